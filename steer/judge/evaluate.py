"""Today's scenarios, and a model's scores on them."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from steer.base.files import sha256_of
from steer.car.rig import MPS_PER_MPH
from steer.car.rollout import Pilot
from steer.dataset.frames import open_merged
from steer.dataset.table import held_out
from steer.judge.drive import Course, Drive, Driving, drive_all, drive_here
from steer.judge.offline import offline_errors, side_response
from steer.judge.replay import block_courses, clip_courses, replay_metrics, replay_units
from steer.judge.track import group_metrics, track_courses, track_metrics, track_units
from steer.params import Params
from steer.pilot.card import Scorecard
from steer.pilot.network import Network, SteeringPilot, never_steer, pilot_for, predict
from steer.project import Project
from steer.sim.scenarios import scenarios

# Raise it when a change to the judges or the simulator makes earlier scores incomparable.
JUDGES_VERSION = 3
DECODED_FRAMES_MB = 300  # each block is replayed up to ten times


@dataclass
class Findings:
    """What the judges saw on one split."""

    metrics: dict[str, float] = field(default_factory=dict)
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)  # held out; `steering` is for these
    steering: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame({"driver": [], "model": []})
    )
    drives: dict[str, list[Drive]] = field(default_factory=dict)

    def note(self, prefix: str, metrics: dict[str, float]) -> None:
        self.metrics |= {f"{prefix}.{name}": round(value, 6) for name, value in metrics.items()}


class Judges:
    def __init__(self, project: Project, params: Params) -> None:
        rows, self._frames = open_merged(project, DECODED_FRAMES_MB)
        self._rows = {split: held_out(rows, split) for split in ("validation", "test")}
        self._replays: dict[str, list[Course]] = {}
        self._settings = params.evaluate
        self._speed_mps = params.evaluate.speed_mph * MPS_PER_MPH
        self.drive_tracks: Driving = drive_here  # replay needs the frames, so it always stays

    @cached_property
    def scenarios(self) -> str:
        digest = hashlib.sha256(f"{JUDGES_VERSION} {self._settings!r}".encode())
        for rows in self._rows.values():
            columns = ["recording", "row", "steering", "speed_mps", "clip", "block"]
            digest.update(rows[columns].to_csv(index=False, lineterminator="\n").encode())
            for number in rows["center"]:
                digest.update(self._frames.jpeg(number))
        return digest.hexdigest()[:12]

    def score(
        self, model_file: Path, trained_on_simulated: bool, with_test: bool = True
    ) -> Scorecard:
        validation = self.examine(model_file, "validation")
        test = self.examine(model_file, "test") if with_test else Findings()
        return self.scorecard(model_file, trained_on_simulated, validation, test)

    def examine(self, model_file: Path, split: str) -> Findings:
        rows = self._rows[split]
        findings = Findings(rows=rows)
        if not rows.empty:
            network = Network(model_file)
            driver = rows["steering"].to_numpy()
            model = predict(network, self._frames.each(rows["center"]))
            findings.steering = pd.DataFrame({"driver": driver, "model": model})
            findings.note("offline", offline_errors(driver, model))
            findings.note("offline", side_response(network, self._frames, rows))

        # Not a method: it may be sent to another machine, and `self` holds open files.
        slows = self._settings.slow_for_bends
        pilot_of = partial(pilot_for, speed_mps=self._speed_mps, slow_for_bends=slows)
        for judge, courses, driving, measure in (
            ("replay", self._replay_courses(split), drive_here, replay_metrics),
            ("track", self._track_courses(split), self.drive_tracks, track_metrics),
        ):
            if courses:
                findings.drives[judge] = driving(courses, model_file, pilot_of, f"{judge}, {split}")
                findings.note(judge, measure(findings.drives[judge]))
                baseline = drive_all(courses, self._never_steering, "never steering", blind=True)
                findings.note(f"{judge}.never_steer", measure(baseline))
        findings.note("track", group_metrics(findings.drives.get("track", [])))
        return findings

    def scorecard(
        self, model_file: Path, trained_on_simulated: bool, validation: Findings, test: Findings
    ) -> Scorecard:
        gating = {}
        if not self._rows["validation"]["simulated"].all():
            gating["replay"] = replay_units(validation.drives.get("replay", []))
        if trained_on_simulated:
            gating["track"] = track_units(validation.drives.get("track", []))
        metrics = validation.metrics | {f"test.{k}": value for k, value in test.metrics.items()}
        speed_mph, slows = self._settings.speed_mph, self._settings.slow_for_bends
        return Scorecard(sha256_of(model_file), self.scenarios, speed_mph, metrics, gating, slows)

    def _replay_courses(self, split: str) -> list[Course]:
        """Kept for the next model, since laying them out tracks every frame."""
        if split not in self._replays:
            courses = block_courses if split == "validation" else clip_courses
            self._replays[split] = courses(self._rows[split], self._frames)
        return self._replays[split]

    def _track_courses(self, split: str) -> list[Course]:
        settings = self._settings
        chosen = (
            scenarios("validation", settings.tracks, settings.grades)
            if split == "validation"
            else scenarios("test", settings.test_tracks, settings.grades)
        )
        return track_courses(chosen, settings.track_m, self._speed_mps, settings.delay_s)

    def _never_steering(self) -> Pilot:
        return SteeringPilot(never_steer, self._speed_mps)
