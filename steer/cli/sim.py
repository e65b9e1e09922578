"""`steer sim`: the built-in simulator, as a car for the drive server or as a recorder."""

import argparse
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from math import inf
from pathlib import Path

from tabulate import tabulate

from steer.base.errors import SteerError
from steer.base.terminal import command_line, progress
from steer.car.pilot import MPS_PER_MPH
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH, TOP_SPEED_MPH
from steer.car.rollout import Observed, Step, rollout
from steer.cli.track_options import add_track_options, chosen_scenario, within
from steer.judge.drive import LANE_M, DriveScore
from steer.pilot.donkeycar import DonkeycarPilot
from steer.pilot.network import never_steering
from steer.serve.client import RemotePilot, remote_pilot
from steer.serve.wire import DEFAULT_PORT
from steer.sim.drivers import DRIVERS
from steer.sim.record import record
from steer.sim.record_tub import SMALL_DRIVERS, record_tub
from steer.sim.scenarios import Scenario
from steer.sim.small.course import KINDS
from steer.sim.small.world import SmallWorld
from steer.sim.small_car import SMALL_CARS, SmallCarWorld
from steer.sim.world import RATE_HZ, TrackWorld, track_of
from steer.video.encode import video_writer

STANDSTILL_MPS, STANDSTILL_S = 0.1, 10.0
SMALL_CAR_LAPS = 10
NOT_FOR_SMALL_CARS = "grade", "distance", "delay", "strict", "real_time", "video", "speed", "stock"


def configure(parser: argparse.ArgumentParser) -> None:
    add_track_options(parser.add_argument)

    add = parser.add_argument_group("driving, against `python stages/drive.py`").add_argument
    add("--host", default="127.0.0.1", help="default: %(default)s")
    add("--port", type=within(int, 1, 65535), default=DEFAULT_PORT, help="default: %(default)s")
    add("--wait", type=within(float, 0, inf), default=15, metavar="S", help="for it; default: 15")
    add("--delay", type=within(float, 0, 5), default=0, metavar="S", help="of the controls")
    add("--strict", action="store_true", help=f"intervene at {LANE_M:g} m, not at the road's edge")
    add("--real-time", action="store_true", help="go no faster than a real car, to be watched")
    add("--stock", action="store_true", help="tell no true offset; a person takes over instead")
    add("--video", type=Path, metavar="FILE.mp4", help="save what the car sees")

    add = parser.add_argument_group("recording, with no server").add_argument
    add("--record", type=Path, metavar="DIR", help="write driving_log.csv and IMG/ here")
    drivers = [*{**DRIVERS, **SMALL_DRIVERS}]
    add("--driver", choices=drivers, help="without this, a --car wanders (default: expert)")
    speeds = within(float, 1, TOP_SPEED_MPH)
    add("--speed", type=speeds, metavar="MPH", help=f"default: {TOP_SPEED_MPH:g}")

    add = parser.add_argument_group("a small car on a short circuit, with no server").add_argument
    add("--car", choices=SMALL_CARS, help="with --record it writes a Donkeycar tub")
    add("--world", choices=KINDS, help="a random one of this kind, in place of the circuit")
    add("--pilot", type=Path, metavar="FILE.tflite", help="a Donkeycar's, to drive that circuit")
    add("--laps", type=within(float, 0.01, 1000), help=f"default: {SMALL_CAR_LAPS}")


def run(args: argparse.Namespace) -> None:
    if args.car or args.pilot or args.laps or args.world:
        _run_small_car(args)
        return
    if args.record and (args.video or args.strict or args.delay or args.real_time or args.stock):
        raise SteerError(
            "--real-time, --video, --strict, --stock and --delay do not go with --record. "
            "Leave them out."
        )
    if not args.record and (args.driver or args.speed):
        raise SteerError(
            "--driver and --speed go with --record. Otherwise the server drives: "
            "`python stages/drive.py --speed MPH`."
        )
    if args.driver and args.driver not in DRIVERS:
        raise SteerError(f"--driver {args.driver} goes with --car. On a road, give keyboard.")
    (_record if args.record else _drive)(args)


def _road(args: argparse.Namespace, is_recorded: bool) -> tuple[Scenario, float]:
    """Recordings are trained on, so they must never show a track that is driven for a score."""
    scenario = chosen_scenario(args, "train" if is_recorded else "test")
    return scenario, args.distance or track_of(scenario).length_m


def _run_small_car(args: argparse.Namespace) -> None:
    if not args.car or bool(args.record) == bool(args.pilot):
        raise SteerError("give --car, with either --record DIR or --pilot FILE.tflite.")
    if given := [name for name in NOT_FOR_SMALL_CARS if getattr(args, name)]:
        raise SteerError(f"--{given[0].replace('_', '-')} does not go with --car. Leave it out.")
    if args.driver and (args.pilot or args.driver not in SMALL_DRIVERS):
        raise SteerError(
            f"with --car, --driver can only be {', '.join(SMALL_DRIVERS)}, and goes with --record."
        )
    if args.world and args.weather:
        raise SteerError("--weather does not go with --world, whose --track sets the light too.")
    # A Donkeycar drives the track that it was recorded on.
    drive = args.car, chosen_scenario(args, "train"), args.laps or SMALL_CAR_LAPS
    world = SmallWorld(args.world, *drive) if args.world else SmallCarWorld(*drive)
    if args.record:
        rows = record_tub(args.record, world, args.driver or "wandering")
        print(f"Wrote {rows:,} rows. Next: {command_line('steer', 'add', str(args.record))}")
        return
    pilot = DonkeycarPilot(args.pilot)
    score = DriveScore.of(progress(rollout(world, pilot), "frames"))
    blind = never_steering(world.usual_mps, world.rig)
    _print_scores("the pilot", score, DriveScore.of(rollout(world, blind, blind=True)), False)


def _record(args: argparse.Namespace) -> None:
    scenario, distance_m = _road(args, is_recorded=True)
    driver, speed_mph = args.driver or "expert", args.speed or TOP_SPEED_MPH
    print(f"Recording {distance_m:,.0f} m of {scenario.name}, driver {driver}.", flush=True)
    rows = record(args.record, scenario, driver, distance_m, speed_mph * MPS_PER_MPH)
    kind = ["--kind", driver] if driver.startswith("recovery") else []
    print(f"Wrote {rows:,} rows. Next: {command_line('steer', 'add', *kind, str(args.record))}")


def _drive(args: argparse.Namespace) -> None:
    scenario, distance_m = _road(args, is_recorded=False)
    limit_m = LANE_M if args.strict else inf
    world = TrackWorld(scenario, distance_m, 0.0, args.delay)  # from rest, as in Unity
    with ExitStack() as stack:
        size = FRAME_WIDTH, FRAME_HEIGHT
        film = args.video and stack.enter_context(video_writer(args.video, RATE_HZ, *size))
        world.frame()  # the first one compiles the renderer, for longer than a link may be silent
        pilot = stack.enter_context(remote_pilot(args.host, args.port, 1 / RATE_HZ, args.wait))
        if pilot.is_recorded:
            print("The server records, so this is a training track, and not a test track.")
            scenario, distance_m = _road(args, is_recorded=True)
            world = TrackWorld(scenario, distance_m, 0.0, args.delay)
        print(f"Driving {distance_m:,.0f} m of {scenario.name}.", flush=True)
        steps = rollout(world, Observed(pilot, film) if film else pilot, limit_m)
        steps = _with_evidence(steps, world, pilot, args.stock)
        steps = _in_real_time(steps) if args.real_time else steps
        score = DriveScore.of(progress(_moving(steps), "frames"))

    speed_mps = score.distance_m / score.time_s
    straight = TrackWorld(scenario, distance_m, speed_mps), never_steering(speed_mps)
    baseline = DriveScore.of(rollout(*straight, limit_m, blind=True))
    _print_scores("the server", score, baseline, args.strict)
    if args.video:
        print(f"Wrote {args.video}.")


def _print_scores(who: str, score: DriveScore, baseline: DriveScore, strict: bool) -> None:
    ours, theirs = _figures(score, strict), _figures(baseline, strict)
    rows = [(name, ours[name], theirs.get(name, "0")) for name in ours]
    print(tabulate(rows, ("", who, "never steering"), disable_numparse=True))


def _figures(score: DriveScore, strict: bool) -> dict[str, str]:
    lane = f"{LANE_M:g} m"
    event, limit = (f"interventions at {lane}", lane) if strict else ("departures", "the edge")
    return {
        "distance": f"{score.distance_m:,.0f} m",
        "mean speed": f"{score.distance_m / score.time_s / MPS_PER_MPH:.1f} mph",
        event: f"{score.interventions - score.false_stops}",
        **({"false stops": f"{score.false_stops}"} if score.false_stops else {}),
        **({} if strict else {f"times past {lane}": f"{score.excursions}"}),
        f"autonomy at {limit}": f"{score.autonomy:.0%}",
        "mean offset": f"{score.mean_offset_m:.2f} m",
        "jerk": f"{score.jerk_mps3:.1f} m/s^3",
    }


def _with_evidence(
    steps: Iterable[Step], world: TrackWorld, pilot: RemotePilot, is_stock: bool
) -> Iterator[Step]:
    """The server hears of each fault as from a fork, or as from Unity when a person watches."""
    departures = 0
    if not is_stock:
        pilot.more = lambda: {"cte": f"{world.position.offset_m:.4f}", "tot_obes": f"{departures}"}
    for step in steps:
        departures += step.reached.off_road
        if step.intervened and is_stock:
            pilot.take_over()
        yield step


def _moving(steps: Iterable[Step]) -> Iterator[Step]:
    moved_s = 0.0
    for step in steps:
        if step.reached.speed_mps > STANDSTILL_MPS:
            moved_s = step.reached.time_s
        elif step.reached.time_s - moved_s > STANDSTILL_S:
            raise SteerError(
                f"the car has stood still for {STANDSTILL_S:g} s. Give the server a higher "
                "--speed, or see its console for warnings."
            )
        yield step


def _in_real_time(steps: Iterable[Step]) -> Iterator[Step]:
    started_s = time.monotonic()
    for step in steps:
        time.sleep(max(0.0, started_s + step.reached.time_s - time.monotonic()))
        yield step
