"""`steer compare`: models side by side, on the same scenarios."""

import argparse
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from steer.base.errors import SteerError
from steer.cli.model_options import add_keras_options
from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "models",
        nargs="*",
        metavar="MODEL",
        help="versions, experiments or files; default: Production and the newest versions",
    )
    parser.add_argument("--test", action="store_true", help="show test scores, not validation")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: build/compare")
    parser.add_argument(
        "--ray", metavar="ADDRESS", help="drive the tracks on Ray: local, or a cluster's HOST:PORT"
    )
    add_keras_options(parser)


def run(args: argparse.Namespace) -> None:
    from steer.cli.model_options import models_to_drive
    from steer.experiments.compare import default_models, plot_judges
    from steer.experiments.ray import connected, drive_on_ray
    from steer.models.ancestry import on_this_car
    from steer.models.scores import merge_again, todays_judges, todays_scorecard
    from steer.recordings.inventory import changed_since_merge
    from steer.report.table import ComparedModel, Comparison

    project = Project.find()
    folder = args.out or project.root / "build/compare"
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise SteerError(f"{folder} cannot be a folder: a file is in the way. Give another --out.")
    labels = {name: f"version {name}" if name.isdecimal() else name for name in args.models}
    # All are found before any is driven, so that a mistyped name costs no time.
    labels = labels or default_models(project)
    found = zip(models_to_drive(project, list(labels), args), labels.values(), strict=True)
    models = [replace(on_this_car(project, model), label=label) for model, label in found]
    if changed_since_merge(project):
        merge_again(project)
    judges = todays_judges(project)
    if args.ray:
        judges.drive_tracks = drive_on_ray
    with connected(args.ray) if args.ray else nullcontext():
        entries = [
            ComparedModel(m.label, m.card, todays_scorecard(project, judges, m)) for m in models
        ]
    split = "test" if args.test else "validation"
    comparison = Comparison(entries, split)
    print(comparison.as_text())

    written = comparison.save(folder / split)
    if plot_judges(plot := folder / f"{split}.png", comparison.rows):
        written.append(plot)
    print(f"Wrote {', '.join(path.name for path in written)} in {folder}.")
