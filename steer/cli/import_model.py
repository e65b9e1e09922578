"""`steer import-model`: an old Keras file becomes a registered, judged version."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

from steer.cli.model_options import add_keras_options, preprocessing_of
from steer.keras_import.convert import converted_model
from steer.models.names import checked_name
from steer.project import Project


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, help="model.h5, model.keras, or either of model.json and its weights"
    )
    parser.add_argument("--name", help="what to call it; default: imported- and the file's stem")
    add_keras_options(parser)


def run(args: argparse.Namespace) -> None:
    from steer.judge.metrics import describe
    from steer.models.promote import register_model
    from steer.models.resolve import resolve_model
    from steer.models.scores import todays_judges, todays_scorecard

    project = Project.find()
    params = project.params()
    name = checked_name(args.name or re.sub(r"\W+", "-", f"imported-{args.file.stem:.60}"))
    model_file = converted_model(project, args.file, preprocessing_of(args))
    model = replace(resolve_model(project, str(model_file)), label=name)
    scorecard = todays_scorecard(project, todays_judges(project), model)
    print(*describe(scorecard), sep="\n")
    version = register_model(project, params, model_file.parent, scorecard, name)
    print(f"{name} is version {version}. Drive it: python stages/drive.py --model {version}")
    print(f"To put it to the gate: steer promote {version}")
