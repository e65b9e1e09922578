"""Choosing the model that the drive server runs, making its pilot, and keeping its drives."""

import argparse
import operator
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import Console
from steer.keras_import.convert import (
    KERAS_SUFFIXES,
    add_legacy_options,
    converted_model,
    describe_imported,
)
from steer.models.resolve import (
    Call,
    ResolvedModel,
    path_of,
    record_drive,
    resolve_model,
)
from steer.pilot.card import MODEL_FILE
from steer.pilot.file_kinds import is_keras, is_litert, refuse_foreign
from steer.project import Project
from steer.serve.keeper import Keeper

Summary = dict[str, float]


def models_to_drive(
    project: Project, references: list[str], args: argparse.Namespace, call: Call = operator.call
) -> list[ResolvedModel]:
    """Whatever `resolve_model` takes, or Keras files, which `args` describes."""
    for path in filter(None, map(path_of, references)):
        refuse_foreign(path)  # before any talk of options, or any slow conversion
    if not any(map(_is_keras_file, references)):
        _refuse_legacy_options(references[0], args)
    return [_resolve(project, reference, args, call) for reference in references]


def _is_keras_file(reference: str) -> bool:
    """By content; and by name, so that a missing or broken one is explained as such."""
    path = path_of(reference)
    if path is None or is_litert(path) or (path / MODEL_FILE).is_file():
        return False
    return is_keras(path) or path.suffix.lower() in KERAS_SUFFIXES


def _resolve(
    project: Project, reference: str, args: argparse.Namespace, call: Call
) -> ResolvedModel:
    if not _is_keras_file(reference):
        model = resolve_model(project, reference, call)
        if model.card and model.card.network == "imported":
            describe_imported(model.label, model.model_file, model.card)
        return model
    converted = converted_model(project, Path(reference).expanduser(), args)
    return replace(resolve_model(project, str(converted)), label=reference)


def _refuse_legacy_options(reference: str, args: argparse.Namespace) -> None:
    parser = argparse.ArgumentParser()
    add_legacy_options(parser)
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default:
            raise SteerError(
                f"--{name.replace('_', '-')} describes an old Keras file, and {reference} has its "
                "preprocessing inside it. Leave that option out."
            )


@contextmanager
def keeping_drives(
    project: Project, call: Call, console: Console
) -> Iterator[Callable[[int | None, Summary], None]]:
    """Yield a function that keeps a drive's figures with a version, and returns at once."""

    def store(drive: tuple[int | None, Summary]) -> None:
        version, summary = drive
        if version is not None:
            call(record_drive, project, version, summary)
            console.say(f"Kept with version {version}: see `steer models`.")

    with closing(Keeper(store, console)) as keeper:
        yield lambda version, summary: keeper.keep((version, summary))
