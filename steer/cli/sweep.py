"""`steer sweep`: a grid or random search over params.yaml, on Ray Tune."""

import argparse
import json
from datetime import datetime
from typing import TYPE_CHECKING

from tabulate import tabulate

from steer.base.terminal import command_line
from steer.experiments.ray import LOCAL, load_ray
from steer.experiments.sweep.space import plan
from steer.judge.cost import ranked_figures
from steer.judge.metrics import JUDGED_BY
from steer.models.names import checked_name
from steer.project import Project
from steer.recordings.entries import check_recordings_present

if TYPE_CHECKING:
    from steer.experiments.sweep.search import Ranking, Result

MOST_OWN_COLUMNS = 4


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-S",
        "--set-param",
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help="one value, A,B,C or range(START,STOP); with --random also interval(LOW,HIGH), "
        "int(interval(LOW,HIGH)) or tag(log,interval(LOW,HIGH))",
    )
    parser.add_argument("--random", type=int, metavar="N", help="draw N trials, not the whole grid")
    parser.add_argument("--seed", type=int, default=0, help="of those draws; default: 0")
    parser.add_argument("-n", "--name", help="trials are NAME-1, NAME-2...; default: from the time")
    parser.add_argument(
        "--ray", default=LOCAL, metavar="HOST:PORT", help="a cluster's head; default: this machine"
    )


def run(args: argparse.Namespace) -> None:
    project = Project.find()
    name = checked_name(args.name or f"sweep-{datetime.now():%m%d-%H%M%S}")
    trials = plan(project, name, args.set_param, args.random, args.seed)
    check_recordings_present(project)
    from steer.models.idle_keys import check_sweep

    # Nothing is known of what a parameter of the user's own does.
    if all(trial.settings.keys() <= trial.params.dotted().keys() for trial in trials):
        for line in check_sweep(project, [trial.params for trial in trials]):
            print(line)
    load_ray()
    from steer.experiments.sweep import search  # imports MLflow, which is slow

    folder = search.folder_of(project, (args.name, args.set_param, args.random, args.seed))
    count = "1 trial" if len(trials) == 1 else f"{len(trials)} trials"
    if earlier := search.unfinished_name(folder):
        name, trials = earlier, plan(project, earlier, args.set_param, args.random, args.seed)
    print(f"{'Going on with the sweep' if earlier else 'Sweep'} {name}: {count}.", flush=True)
    rankings, failed = search.sweep(project, name, trials, args.ray, folder)
    if len(rankings) > 1:
        print("\nThe trials drove different scenarios. Scores compare only within a table.")
    for ranking in rankings:
        _show(ranking)
    if failed:
        print(f"\nFailed, as said above: {', '.join(failed)}.")


def _show(ranking: "Ranking") -> None:
    winner = ranking.places[0]
    rows = [_row(result, ranking.judges) for result in ranking.places]
    print(f"\nOn validation ({' and '.join(ranking.judges)}; scenarios {ranking.scenarios}):")
    print(tabulate(rows, "keys", disable_numparse=True))
    for result in ranking.places:
        if result.broken_limits:
            print(f"{result.trial.name} is outside your limit: {'; '.join(result.broken_limits)}.")
    print(JUDGED_BY[winner.trial.params.filter.follow])
    print(f"\nThe winner is {winner.trial.name}. To make it again in the workspace:")
    print(f"  {winner.trial.command}")
    if winner.version:
        print(f"It is version {winner.version}. To put it to the gate as it is:")
        print(f"  steer promote {command_line(winner.trial.name)}")


def _row(result: "Result", judges: list[str]) -> dict[str, str]:
    cost, its = ranked_figures(result.scorecard, judges)
    own_metrics = [*result.scorecard.own_metrics.items()][:MOST_OWN_COLUMNS]
    return (
        {"trial": result.trial.name}
        | {key: json.dumps(v, ensure_ascii=False) for key, v in result.trial.settings.items()}
        | {"departures": f"{its.departures:.0f}", "interventions": f"{its.interventions:.0f}"}
        | {"mean\noffset m": f"{its.offset_m:.3f}", "pace\nerror": f"{its.pace_error:.0%}"}
        | {"cost": f"{cost:.1f}"}
        | {name: f"{value:g}" for name, value in own_metrics}
    )
