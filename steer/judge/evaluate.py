"""Today's scenarios, and a model's scores on them."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from steer.base.files import sha256_of
from steer.car.pilot import MPS_PER_MPH
from steer.car.rig import Rig
from steer.car.rollout import Pilot
from steer.dataset.filter import steering_to_road
from steer.dataset.table import (
    CAMERAS,
    DRIVER,
    NO_FRAME,
    NOTHING,
    PILOTED,
    held_out,
    in_mishap,
    is_cut,
    is_sure,
    lane_width_m,
    rests_on,
)
from steer.fingerprint import code_hash
from steer.judge.cost import cost_of
from steer.judge.drive import Drive, Driving, drive_all, drive_here, units_of
from steer.judge.kept import KeptDrives, Route
from steer.judge.offline import label_errors, offline_errors, side_response
from steer.judge.replay import driver_courses, replay_metrics
from steer.judge.road import road_courses, road_metrics
from steer.judge.track import group_metrics, track_courses, track_metrics
from steer.params import Params
from steer.pilot.donkeycar import Replayable, replayable, steering_on
from steer.pilot.network import never_steering
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.sim.habits import CAREFUL
from steer.sim.scenarios import TRACKS_RIG, scenarios
from steer.survey.habits import habits_to_follow
from steer.survey.rows import open_surveyed

DECODED_FRAMES_MB = 300  # each block is replayed several times
Metrics = dict[str, float]


@dataclass
class Findings:
    """What the judges saw on one split."""

    metrics: Metrics = field(default_factory=dict)
    recordings: dict[str, Metrics] = field(default_factory=dict)
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)  # held out; `steering` is for these
    steering: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame({"driver": [], "model": [], "label": []})
    )
    drives: dict[str, list[Drive]] = field(default_factory=dict)  # those that the gate reads

    def note(self, prefix: str, metrics: Metrics, recording: str | None = None) -> None:
        noted = self.metrics if recording is None else self.recordings.setdefault(recording, {})
        noted |= {f"{prefix}.{name}": round(float(value), 6) for name, value in metrics.items()}


class _Trial(NamedTuple):
    judge: str
    routes: list[Route]  # of the same courses; the one that is driven worst counts
    measure: Callable[[list[Drive]], Metrics]


class Judges:
    def __init__(self, project: Project, params: Params) -> None:
        rows, self._frames = open_surveyed(project, DECODED_FRAMES_MB)
        self._settings, self.rig = params.evaluate, self._frames.rig
        self._drives_tracks = self.rig.is_same_car(TRACKS_RIG)
        skip = params.evaluate.skip_mishaps
        # A model's drive has no driver's line to be judged by.
        lined = rows[(rows["kind"] != PILOTED) | (params.filter.follow != DRIVER)]
        self._rows = {split: held_out(lined, split, skip) for split in ("validation", "test")}
        recorded = rows[~rows["simulated"] & (rows["drop_reason"] == "")]
        self._left_out = recorded[["split", "recording"]].assign(
            cut_share=is_cut(recorded),
            mishap_share=in_mishap(recorded) & skip,
            drivers_line_share=rests_on(recorded, DRIVER),
            no_line_share=rests_on(recorded, NOTHING),
        )
        self._speed_mps = params.evaluate.speed_mph * MPS_PER_MPH
        self._follow = params.filter.follow
        self._habits = habits_to_follow(rows, params) or CAREFUL
        self._kept_folder = project.scratch / "drives"
        self.drive_tracks: Driving = drive_here  # replay needs the frames, so it always stays

    @cached_property
    def scenarios(self) -> str:
        """A hash of the roads, and of all the code that makes, drives and scores them."""
        return hashlib.sha256(f"{self._asked} {self._recorded}".encode()).hexdigest()[:12]

    @cached_property
    def _asked(self) -> str:
        return f"{code_hash(__name__)} {self._settings, self.rig, self._follow, self._habits!r}"

    @cached_property
    def _recorded(self) -> dict[str, str]:
        """A hash of each split. It leaves out the survey, whose last digits go by the processor."""
        columns = ["recording", "row", "time_s", "steering", "speed_mps", "clip", "block"]
        hashes = {}
        for split, rows in self._rows.items():
            digest = hashlib.sha256(rows[columns].to_csv(index=False, lineterminator="\n").encode())
            numbers = rows[list(CAMERAS)].to_numpy()
            for number in numbers[numbers != NO_FRAME].tolist():
                digest.update(self._frames.jpeg(number))
            hashes[split] = digest.hexdigest()
        return hashes

    def score(self, model_file: Path, trained_on_simulated: bool, whole: bool = True) -> Scorecard:
        """If not `whole`, it is driven only where the gate looks."""
        validation = self.examine(model_file, "validation", whole)
        test = self.examine(model_file, "test") if whole else Findings()
        return self.scorecard(model_file, trained_on_simulated, validation, test)

    def examine(self, model_file: Path, split: str, whole: bool = True) -> Findings:
        findings, network = Findings(rows=self._rows[split]), replayable(model_file).on(self.rig)
        trials = [its for its in self._trials(split) if whole or its.measure is not replay_metrics]
        with ThreadPoolExecutor(1) as aside:
            offline = aside.submit(self._examine_offline, network, findings, whole)
            driven = self._drive(model_file, trials, split)
            offline.result()

        for judge, routes, measure in trials:
            tried = [(route, driven[route.key]) for route in routes]
            route, drives = max(
                tried, key=lambda its: cost_of({judge: units_of(its[1], self._follow)})
            )
            baseline = self._never_steer(route)
            findings.drives.setdefault(judge, drives)
            for prefix, whose in ((judge, drives), (f"{judge}.never_steer", baseline)):
                findings.note(prefix, measure(whose))
                for name in dict.fromkeys(c.groups[0] for c in route.courses if judge == "replay"):
                    its = [drive for drive in whose if drive.course.groups[0] == name]
                    findings.note(prefix, measure(its), name)
        self._note_left_out(findings, split)
        if "replay" in findings.drives:
            findings.note("replay", {"lane_m": lane_width_m(findings.rows)})
        findings.note("track", group_metrics(findings.drives.get("track", [])))
        return findings

    def scorecard(
        self, model_file: Path, trained_on_simulated: bool, validation: Findings, test: Findings
    ) -> Scorecard:
        units = {
            judge: units_of(validation.drives.get(judge, []), self._follow)
            for judge in ("replay", "track")
        }
        gates = {
            "replay": not self._rows["validation"]["simulated"].all(),
            "track": trained_on_simulated and self._drives_tracks,
        }
        return Scorecard(
            sha256_of(model_file),
            self.scenarios,
            self._settings.speed_mph,
            validation.metrics | {f"test.{name}": value for name, value in test.metrics.items()},
            gating={judge: its for judge, its in units.items() if gates[judge]},
            slow_for_bends=self._settings.slow_for_bends,
            reported={judge: its for judge, its in units.items() if not gates[judge]},
            recordings={"validation": validation.recordings, "test": test.recordings},
            rig=self.rig,
            follow=self._follow,
        )

    def _drive(self, model_file: Path, trials: list[_Trial], split: str) -> dict[str, list[Drive]]:
        """Under each route's key. All are driven in one go, so that no core is left waiting."""
        kept, driven = KeptDrives(self._kept_folder, sha256_of(model_file)), {}
        waiting: dict[Driving, list[Route]] = {}
        for judge, routes, _ in reversed(trials):  # the tracks take longest, so they start first
            driving = self.drive_tracks if judge == "track" else drive_here
            for route in routes:
                if drives := kept.find(route):
                    driven[route.key] = drives
                else:
                    waiting.setdefault(driving, []).append(route)

        # Not a method: it may be sent to another machine, and `self` holds open files.
        pilot_of = partial(_pilot_on, self.rig, self._speed_mps, self._settings.slow_for_bends)
        for driving, routes in waiting.items():
            courses = [course for route in routes for course in route.courses]
            new = iter(driving(courses, model_file, pilot_of, f"driving, {split}"))
            driven |= {its.key: kept.keep(its, [*islice(new, len(its.courses))]) for its in routes}
        return driven

    def _never_steer(self, route: Route) -> list[Drive]:
        kept = KeptDrives(self._kept_folder, "never steering")
        straight_on = partial(never_steering, self._speed_mps, self.rig)
        return kept.find(route) or kept.keep(
            route, drive_all(route.courses, straight_on, "never steering", blind=True)
        )

    def _examine_offline(self, network: Replayable, findings: Findings, whole: bool) -> None:
        if (rows := findings.rows).empty:
            return
        label = rows["steering"].where(rows["kind"] != PILOTED)
        if self._follow != DRIVER:
            label = steering_to_road(rows[is_sure(rows)]).reindex(rows.index).fillna(label)
        driver = rows["steering"].where(rows["kind"] != PILOTED, label).fillna(0).to_numpy()
        model = steering_on(network, self._frames, rows["center"])
        findings.steering = pd.DataFrame(
            {"driver": driver, "model": model, "label": label.to_numpy()}
        )
        findings.note("offline", offline_errors(driver, model))
        findings.note("offline", label_errors(label.to_numpy(), model))
        if whole:
            findings.note("offline", side_response(network, self._frames, rows))
        for name, at in rows.groupby("recording", sort=False).indices.items():
            findings.note("offline", offline_errors(driver[at], model[at]), str(name))

    def _note_left_out(self, findings: Findings, split: str) -> None:
        """A score is flattered by what was taken out of its road."""
        its = self._left_out[self._left_out["split"] == split].drop(columns="split")
        if len(its):
            findings.note("replay", its.mean(numeric_only=True).to_dict())
        for name, shares in its.groupby("recording").mean().iterrows():
            findings.note("replay", shares.to_dict(), str(name))

    def _trials(self, split: str) -> list[_Trial]:
        """Each judge's first is the one that the gate reads."""
        settings, rows, by_block = self._settings, self._rows[split], split == "validation"
        count = settings.tracks if by_block else settings.test_tracks
        chosen = scenarios(split, count, settings.grades) if self._drives_tracks else []
        tracks = track_courses(
            chosen, settings.track_m, self._speed_mps, settings.delay_s, self._habits
        )
        roads = partial(road_courses, rows, self._frames, by_block, self._follow)
        driven = driver_courses(rows[rows["kind"] != PILOTED], self._frames, by_block)

        # Another recording moves the frames' numbers, and changes nothing here.
        surveyed = pd.util.hash_pandas_object(rows.drop(columns=list(CAMERAS)), index=False)
        digest = hashlib.sha256(surveyed.to_numpy().tobytes()).hexdigest()
        replay = f"{self._asked} {split} {self._recorded[split]} {digest}"
        by_road = [Route(roads(share), f"{replay} {share}") for share in self.rig.speed_shares]
        trials = [
            _Trial("replay", by_road, road_metrics),
            _Trial("replay", [Route(driven, f"{replay} driver")], replay_metrics),
            _Trial("track", [Route(tracks, f"{self._asked} {split} tracks")], track_metrics),
        ]
        return [trial for trial in trials if trial.routes[0].courses]


def _pilot_on(rig: Rig, speed_mps: float, slow_for_bends: bool, network: Replayable) -> Pilot:
    return network.on(rig).pilot(speed_mps, slow_for_bends)
