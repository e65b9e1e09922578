"""How a model is driven. It stands apart so that the store's process need not load LiteRT."""

import math
from dataclasses import dataclass

from steer.base.errors import SteerError
from steer.calibration.corrections import throttle_for
from steer.car.pilot import MPS_PER_MPH, CarPilot, Image, Plan, plan_of
from steer.car.rig import DONKEY_SIMULATOR, TOP_SPEED_MPH, UDACITY, Rig, rig_in
from steer.car.rollout import Pilot
from steer.models.ancestry import on_this_car
from steer.models.resolve import ResolvedModel
from steer.pilot.card import MODEL_FILE, rig_of
from steer.pilot.donkeycar import Replayable, replayable
from steer.pilot.network import Network
from steer.project import Project


@dataclass(frozen=True)
class Piloting:
    """How a model is driven."""

    network: Replayable
    speed_mps: float
    slows_for_bends: bool

    @classmethod
    def of(
        cls, model: ResolvedModel, speed_mph: float | None, steady: bool, rig: Rig = UDACITY
    ) -> "Piloting":
        """As its judges drove it, but for what the arguments change. `rig` is the frames'."""
        network, scorecard = replayable(model.model_file).on(rig), model.scorecard
        if speed_mph is None:
            speed_mph = scorecard.speed_mph if scorecard else TOP_SPEED_MPH
        slows = network.predicts_path and (
            scorecard.slow_for_bends if scorecard else network.predicts_pace
        )
        return cls(network, speed_mph * MPS_PER_MPH, slows and not steady)

    @property
    def pace(self) -> str:
        speed = f"{self.speed_mps / MPS_PER_MPH:g} mph"
        if self.slows_for_bends and self.network.predicts_pace:
            return f"at its driver's speed, up to {speed}"
        return f"at up to {speed}" if self.slows_for_bends else f"at {speed}"

    def new_pilot(self) -> Pilot:
        return self.network.pilot(self.speed_mps, self.slows_for_bends)


@dataclass(frozen=True)
class PartPiloting:
    """As a Donkeycar's part drives, on the car's own frames."""

    network: Network
    stops_when_lost: bool  # a camera that is only guessed at could keep a car at the start for ever

    @classmethod
    def of(cls, project: Project, model: ResolvedModel) -> "PartPiloting":
        """`base` gets the rig of the project's tubs, or else the Donkey simulator's usual one."""
        has_tubs = rig_in(project.merged_frames).car == DONKEY_SIMULATOR.car
        network = Network(
            on_this_car(project, model, None if has_tubs else DONKEY_SIMULATOR).model_file
        )
        if network.rig.car != DONKEY_SIMULATOR.car:
            raise SteerError(
                f"{model.label} is for {network.rig}, and cannot drive the Donkey simulator's. "
                "Give --model base, or one that was trained on that simulator's tubs."
            )
        throttle = throttle_for(network.rig, project.rig_corrections)
        return cls(network.on_its_car(throttle), network.rig != DONKEY_SIMULATOR)

    @property
    def pace(self) -> str:
        return f"with {self.network.throttles} of throttle"

    def new_pilot(self) -> Pilot:
        def undoubting(frame: Image) -> Plan:
            return plan_of(self.network.see(frame))._replace(track_odds=math.inf)

        policy = self.network.see if self.stops_when_lost else undoubting
        return CarPilot(policy, self.network.controller, self.network.car)


def has_a_cars_production(project: Project) -> bool:
    """By its copy in the project, so that the store need not be opened."""
    file = project.production / MODEL_FILE
    return file.is_file() and rig_of(file.read_bytes()).car == DONKEY_SIMULATOR.car
