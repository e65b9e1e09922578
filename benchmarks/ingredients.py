"""What each ingredient of the `scratch` recipe contributes.

Run it in a clone, since it changes params.yaml. It may be stopped and run again:
finished experiments are skipped.

    steer add PATH && python -m benchmarks.ingredients
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tabulate import tabulate

from steer.base.errors import run_main
from steer.base.tools import run_dvc
from steer.car.images import Image
from steer.car.pilot import MPS_PER_MPH, Autopilot, Command, Controller
from steer.car.rollout import Pilot
from steer.experiments.recipes import apply_recipe, experiment_names, run_recipe
from steer.judge.drive import drive_all
from steer.judge.track import track_courses, track_metrics
from steer.models.resolve import resolve_model
from steer.models.scores import todays_judges, todays_scorecard
from steer.pilot.network import Network
from steer.project import Project
from steer.sim.scenarios import scenarios

TRACKS, TRACK_M, SPEED_MPS = 20, 500, 30 * MPS_PER_MPH
SCREEN = [
    "train.max_samples=100000", "train.threads=1",
    f"evaluate.tracks={TRACKS}", f"evaluate.track_m={TRACK_M}", "evaluate.test_tracks=0",
]  # fmt: skip
TRAININGS = {
    "everything": [],
    "another-seed": ["train.seed=1"],
    "no-path": ["train.predict_path=false"],
    "no-adapting": ["train.view.colour=rgb"],
    "no-muon": ["train.optimizer=adam"],
    "small-network": ["train.network=small"],
    "no-smoothing": ["filter.smooth_s=0"],
    "no-recovery-filter": ["filter.inward_only=false"],
    "no-balancing": ["balance.straight_keep=1"],
    "no-reprojection": ["balance.reproject=false"],
    "wider-reprojection": ["balance.offset_sigma_m=1.3", "balance.heading_sigma_rad=0.12"],
    "no-simulated": ["balance.simulated_share=0"],
    "simulated-0.4": ["balance.simulated_share=0.4"],
}
COLUMNS = {
    "replay.interventions_2m": "replay interventions",
    "replay.mean_offset_m": "replay offset m",
    "track.departures": "departures",
    "track.interventions_1m": "track interventions",
    "track.mean_offset_m": "track offset m",
    "track.jerk_mps3": "jerk m/s^3",
}
UNSMOOTHED = Controller(smoothing_m=0)


class LagUnseen(Autopilot):
    def act(
        self, frame: Image, speed_mps: float = 0, dt_s: float = 0, wheel: float | None = None
    ) -> Command:
        return super().act(frame, speed_mps, dt_s)


PILOTS: dict[str, tuple[Callable[[Network], Pilot], float]] = {  # each with its delay in seconds
    "no steering filter": (lambda network: Autopilot(network.path, SPEED_MPS, True, UNSMOOTHED), 0),
    "no slowing": (lambda network: Autopilot(network.path, SPEED_MPS, False), 0),
    "200 ms late": (lambda network: Autopilot(network.path, SPEED_MPS, True), 0.2),
    "200 ms late, not allowed for": (lambda network: LagUnseen(network.path, SPEED_MPS, True), 0.2),
}


def trained(project: Project, name: str) -> dict[str, float]:
    if name not in experiment_names(project):
        run_recipe(project, "scratch", TRAININGS[name], name)
    return todays_scorecard(project, todays_judges(project), resolve_model(project, name)).metrics


def piloted(model_file: Path, name: str) -> dict[str, float]:
    pilot_of, delay_s = PILOTS[name]
    courses = track_courses(scenarios("validation", TRACKS), TRACK_M, SPEED_MPS, delay_s)
    metrics = track_metrics(drive_all(courses, lambda: pilot_of(Network(model_file)), name))
    return {f"track.{key}": value for key, value in metrics.items()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    names = [*TRAININGS, *PILOTS]
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="ROW")
    args, project = parser.parse_args(), Project.find()
    apply_recipe(project, "scratch", SCREEN)
    run_dvc(project.root, ["repro", "merge"], "merge the data")
    trained(project, "everything")
    with_pilot = partial(piloted, resolve_model(project, "everything").model_file)
    rows = []
    for name in args.only:
        metrics = trained(project, name) if name in TRAININGS else with_pilot(name)
        rows.append([name, *map(metrics.get, COLUMNS)])
    print(tabulate(rows, ["", *COLUMNS.values()], "github", floatfmt=".3g"))


if __name__ == "__main__":
    run_main(main)
