"""steer beside a plain training script, in one run.

    python -m benchmarks.one_machine RECORDING --held-out OTHER_RECORDING

Each part works in a fresh clone of the last commit, with that commit's parameters.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from tabulate import tabulate

from benchmarks.workbench import fresh_clone, hardware, run
from steer.base.errors import SteerError, run_main
from steer.dataset.frames import JPEGS
from steer.experiments.recipes import apply_recipe, as_override, read_recipe
from steer.judge.evaluate import Judges
from steer.keras_import.convert import converted_model
from steer.keras_import.preprocessing import Preprocessing
from steer.pilot.card import MODEL_FILE
from steer.project import Project

TIMES_FASTER = 6
LEAST_SHARE = 0.85  # of the speed from memory, for the nvidia network
MOST_CACHE_MB = 20
EPOCH_SAMPLES = {"nvidia": 1920, "default": 10240}  # a few seconds each
DRIVING = itemgetter("replay.interventions_2m", "replay.mean_offset_m")  # in the gate's order


class Row(NamedTuple):
    figure: str
    baseline: str
    steer: str
    target: str = ""
    met: bool | None = None  # None where there is no target


@contextmanager
def quick_project() -> Iterator[Project]:
    with fresh_clone() as project:
        apply_recipe(project, "quick", [])
        yield project


def pipeline(args: argparse.Namespace) -> Iterator[Row]:
    """From a recording to Production against the script's training; then both models drive."""
    with quick_project() as project, quick_project() as judging:
        run(judging, "steer", "add", "--test-only", args.held_out)
        run(judging, "dvc", "repro", "merge")

        adding = run(project, "steer", "add", args.recording)
        repro = run(project, "dvc", "repro")
        if not (project.production / MODEL_FILE).is_file():
            raise SteerError("nothing was promoted:\n" + "".join(t for _, t in repro.lines[-12:]))
        parts = {"steer add": adding.seconds, **repro.stage_seconds()}
        steer_s = adding.seconds + repro.seconds

        keras_file = project.root / "plain.keras"
        script = run(project, "benchmarks.plain_model", args.recording, "--output", keras_file)
        times = script.seconds / steer_s
        yield Row(
            "recording to Production, s", f"{script.seconds:.0f}, training alone",
            f"{steer_s:.0f} ({times:.1f} times faster)", f"{TIMES_FASTER} times",
            times >= TIMES_FASTER,
        )  # fmt: skip
        yield Row("of which, s", "", ", ".join(f"{name} {s:.1f}" for name, s in parts.items()))

        converted = converted_model(project, keras_file, Preprocessing(divide_by=1)).parent
        judges = Judges(judging, judging.params())
        plain, ours = (
            DRIVING(judges.examine(folder / MODEL_FILE, "test").metrics)
            for folder in (converted, project.production)
        )
        figure, show = "held-out replay: interventions at 2 m; mean offset", "{:.0f}; {:.2f} m"
        yield Row(figure, show.format(*plain), show.format(*ours), "no worse", ours <= plain)


def throughput(args: argparse.Namespace) -> Iterator[Row]:
    """With the default augmentation, on recorded frames alone: each is warped, so costs most."""
    from benchmarks.throughput import samples_per_s  # imports TensorFlow

    with fresh_clone() as project:
        unsimulated = section(project, "quick", "simulate")
        apply_recipe(project, "default", [as_override(*each) for each in unsimulated.items()])
        run(project, "steer", "add", args.recording)
        run(project, "dvc", "repro", "balance")
        for name, count in EPOCH_SAMPLES.items():
            changes = section(project, name, "train") | {"train.samples_per_epoch": count}
            rates = samples_per_s(project, changes)
            shares = {source: rate / rates["memory"] for source, rate in rates.items()}
            shown = {source: f"{rates[source]:,.0f} ({shares[source]:.0%})" for source in rates}
            figure = f"samples a second, {name} network"
            row = Row(figure, f"{rates['memory']:,.0f}, from memory", shown["frames"])
            if name == "nvidia":
                row = row._replace(target=f"{LEAST_SHARE:.0%}", met=shares["frames"] >= LEAST_SHARE)
            yield row


def experiment(args: argparse.Namespace) -> Iterator[Row]:
    """What a second experiment costs when it changes only `train`."""
    with quick_project() as project:
        pack, cache = project.merged_frames / JPEGS, project.root / ".dvc/cache"
        run(project, "steer", "add", args.recording)
        run(project, "dvc", "exp", "run")
        first_mb, packed_ns = megabytes(cache), pack.stat().st_mtime_ns
        stages = run(project, "dvc", "exp", "run", "-S", "train.seed=1").stage_seconds()
        added_mb = megabytes(cache) - first_mb
        yield Row(
            "second experiment: MB added to the DVC cache", f"{first_mb:.0f}, the first",
            f"{added_mb:.1f}", f"under {MOST_CACHE_MB}", added_mb < MOST_CACHE_MB,
        )  # fmt: skip
        kept = "merge" not in stages and pack.stat().st_mtime_ns == packed_ns
        yield Row("second experiment: stages run", "", ", ".join(stages), "no repacking", kept)


def section(project: Project, recipe: str, stage: str) -> dict[str, Any]:
    values = read_recipe(project, recipe)
    return {name: value for name, value in values.items() if name.startswith(f"{stage}.")}


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


PARTS = {part.__name__: part for part in (pipeline, throughput, experiment)}


def parse_arguments() -> argparse.Namespace:
    def full_path(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("recording", type=full_path, help="a folder with driving_log.csv and three cameras in IMG")
    add("--held-out", type=full_path, metavar="PATH", help="the recording that both models drive")
    add("--only", nargs="+", choices=PARTS, default=list(PARTS), help="default: all of them")
    args = parser.parse_args()
    if not (args.recording / "driving_log.csv").is_file():
        parser.error(f"{args.recording} has no driving_log.csv, which the plain script needs")
    if "pipeline" in args.only and not args.held_out:
        parser.error("the pipeline part needs --held-out, a recording that is not trained on")
    return args


def main() -> None:
    args = parse_arguments()
    rows: list[Row] = []
    try:
        for name in args.only:
            rows += PARTS[name](args)
    finally:  # a part that fails does not cost the others' figures
        verdicts = {True: "met", False: "MISSED", None: ""}
        table = [(*row[:-1], verdicts[row.met]) for row in rows]
        print(tabulate(table, (*Row._fields[:-1], ""), "github", disable_numparse=bool(table)))
        print(f"\n{hardware()}")
    if any(row.met is False for row in rows):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    run_main(main)
