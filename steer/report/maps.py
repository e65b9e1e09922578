"""From what the judges saw to the maps, places and frames that the report shows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from steer.base.files import write_text
from steer.car.rig import HALF_TRACK_M
from steer.judge.drive import MOST_FILMED, Drive, Intervention
from steer.judge.evaluate import Findings
from steer.judge.replay import ReplayWorld, stretch_name
from steer.judge.track import JudgedWorld
from steer.params import parse_exclusion
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.report.drives import DriveLog, InterventionSite, Road, SteeringTrace
from steer.sim.track import Place

MAP_POINTS = 400
SAME_PLACE_M = 10.0
APPROACH_M = 15.0  # the road before a site that says whether it is in a bend


def keep_drives(
    project: Project, scorecard: Scorecard, validation: Findings, test: Findings
) -> None:
    write_text(project.drives, drive_log(scorecard, validation, test).model_dump_json())


def drive_log(scorecard: Scorecard, validation: Findings, test: Findings) -> DriveLog:
    roads: list[Road] = []
    traces: list[SteeringTrace] = []
    for split, findings in (("validation", validation), ("test", test)):
        traces += _traces(split, findings)
        # The judges that gate come first.
        for judge in sorted(findings.drives, key=lambda judge: judge not in scorecard.gating):
            its = [_road(judge, split, drive, findings.rows) for drive in findings.drives[judge]]
            roads += sorted(its, key=_trouble, reverse=True)
    _ration_frames(roads, scorecard)
    return DriveLog(
        sha256=scorecard.model_sha256, scenarios=scorecard.scenarios, roads=roads, traces=traces
    )


def _trouble(road: Road) -> tuple[int, int]:
    return sum(site.times for site in road.sites if not site.strict), len(road.sites)


def _road(judge: str, split: str, drive: Drive, held_out: pd.DataFrame) -> Road:
    _, offsets_m, _, along_m = np.array(drive.trace).T
    world, rows, steps = drive.course.build(), None, len(along_m)
    shown = np.unique(np.linspace(0, steps - 1, MAP_POINTS).round().astype(int))
    if isinstance(world, JudgedWorld):
        track = world.track
        at = (along_m // track.step_m).astype(int) % len(track.points)
        bends_per_m = track.curvature_per_m[at]
        points_m = np.array([track.pose(Place(each_m))[:2] for each_m in along_m])
        half_widths_m, sure = np.full(steps, world.half_width_m), np.full(steps, True)
        driver_m = np.array([world.line.place(at_m, world.half_width_m)[1] for at_m in along_m])
        offsets_m = offsets_m + driver_m
    else:  # a recording has no positions, so its map is dead reckoning
        assert isinstance(world, ReplayWorld)
        name, first, last = parse_exclusion(drive.course.unit)
        rows = held_out[(held_out["recording"] == name) & held_out["row"].between(first, last)]
        stretch, line = world.stretch, world.line
        at = np.array([*map(stretch.row_at, along_m)])
        bends_per_m = np.r_[stretch.curvatures_per_m, 0][at]
        centre = np.interp(along_m, stretch.distance_m, world.centre)
        points_m = np.c_[centre.imag, centre.real]
        half_widths_m, sure = line.limit_m[at] + HALF_TRACK_M, line.reliable[at]
        offsets_m = offsets_m + np.interp(along_m, stretch.distance_m, world.aim_m)
        driver_m = np.asarray(np.interp(along_m, stretch.distance_m, -line.right_m))

    def site(intervention: Intervention, times: int, strict: bool) -> InterventionSite:
        step = int(np.abs(along_m - intervention.distance_m).argmin())
        approach = (along_m <= along_m[step]) & (along_m > along_m[step] - APPROACH_M)
        row = None if rows is None else int(rows["row"].iloc[at[step]])
        bend_per_m, point_m = float(bends_per_m[approach].mean()), points_m[step].round(1).tolist()
        return InterventionSite(intervention, times, strict, bend_per_m, row, point_m)

    # A replay is not driven strictly, since 1 m is within the driver's own wander.
    found = [(intervention, False) for intervention in drive.interventions]
    if drive.course.also_strict:
        found += [(intervention, True) for intervention in drive.strict_interventions]
    sites = [site(*place) for place in _places(found)]
    return Road(
        judge,
        split,
        drive.course.unit,
        drive.course.groups,
        length_m=float(along_m[-1]),
        points_m=points_m[shown].round(2).tolist(),
        half_widths_m=half_widths_m[shown].round(1).tolist(),
        sure=sure[shown].tolist(),
        offsets_m=offsets_m[shown].round(2).tolist(),
        driver_m=driver_m[shown].round(2).tolist() if driver_m.any() else [],
        sites=sorted(sites, key=lambda site: site.intervention.distance_m),
    )


def _places(found: list[tuple[Intervention, bool]]) -> Iterator[tuple[Intervention, int, bool]]:
    """The first intervention at each place, how many like it there were, and if it is at 1 m."""
    while found:
        first, strict = found[0]
        near = [abs(other.distance_m - first.distance_m) < SAME_PLACE_M for other, _ in found]
        times = sum(here and kind == strict for here, (_, kind) in zip(near, found, strict=True))
        yield first, times, strict
        found = [each for here, each in zip(near, found, strict=True) if not here]


def _ration_frames(roads: list[Road], scorecard: Scorecard) -> None:
    """Leave frames with MOST_FILMED sites, first those that the gate reads, and departures first.

    Each recording and grade takes its turn, since any of them can decide the verdict.
    """
    queues: dict[tuple[str, ...], list[tuple[Road, int]]] = {}
    for road in roads:
        filmed = [(road, n) for n, site in enumerate(road.sites) if site.intervention.frames]
        queues.setdefault((road.split, road.judge, *road.groups[:1]), []).extend(filmed)

    def precedence(entry: tuple[Road, int]) -> tuple[bool, bool]:
        road, n = entry
        gates = road.split == "validation" and road.judge in scorecard.gating
        return not gates, road.sites[n].strict

    in_turn = [entry for entry in chain(*zip_longest(*queues.values())) if entry]
    in_turn.sort(key=precedence)
    for road, n in in_turn[MOST_FILMED:]:
        site = road.sites[n]
        road.sites[n] = replace(site, intervention=replace(site.intervention, frames=[]))


def _traces(split: str, findings: Findings) -> list[SteeringTrace]:
    """The block with the median error, and that with the largest."""
    if findings.rows.empty:
        return []
    steering = findings.steering.fillna({"label": findings.steering["driver"]})
    rows = findings.rows.assign(**steering.set_axis(findings.rows.index))
    blocks = [block for _, block in rows.groupby(["recording", "clip", "block"])]
    longest = max(map(len, blocks))
    blocks = [block for block in blocks if len(block) >= longest / 3]  # not a clip's last scrap
    blocks.sort(key=lambda block: (block["model"] - block["label"]).abs().mean())
    chosen = {len(blocks) - 1: "largest error"} | {(len(blocks) - 1) // 2: "typical"}
    return [_trace(f"{split}, {chosen[n]}", blocks[n]) for n in sorted(chosen)]


def _trace(title: str, block: pd.DataFrame) -> SteeringTrace:
    return SteeringTrace(
        title,
        stretch_name(block),
        (block["time_s"] - block["time_s"].iloc[0]).round(2).tolist(),
        *(block[name].round(3).tolist() for name in ("driver", "model", "label")),
    )
