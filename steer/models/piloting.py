"""How a model is driven. It stands apart so that the store's process need not load LiteRT."""

from dataclasses import dataclass

from steer.car.pilot import MPS_PER_MPH
from steer.car.rig import TOP_SPEED_MPH, UDACITY, Rig
from steer.car.rollout import Pilot
from steer.models.resolve import ResolvedModel
from steer.pilot.donkeycar import Replayable, replayable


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
