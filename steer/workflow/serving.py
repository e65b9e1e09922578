"""Choosing the model that the drive server runs, and keeping its drives."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from steer.errors import SteerError
from steer.project import Project
from steer.serve.console import Console
from steer.serve.keeper import Keeper, Summary
from steer.workflow.legacy import KERAS_SUFFIXES, add_legacy_options, converted_model
from steer.workflow.models import ResolvedModel, record_drive, resolve_model


def models_to_drive(
    project: Project, references: list[str], args: argparse.Namespace
) -> list[ResolvedModel]:
    """Whatever `resolve_model` takes, or Keras files, which `args` describes."""
    if not any(map(_is_keras_file, references)):
        _refuse_legacy_options(references[0], args)
    return [_resolve(project, reference, args) for reference in references]


def _is_keras_file(reference: str) -> bool:
    return Path(reference).suffix.lower() in KERAS_SUFFIXES


def _resolve(project: Project, reference: str, args: argparse.Namespace) -> ResolvedModel:
    if not _is_keras_file(reference):
        return resolve_model(project, reference)
    converted = converted_model(project, Path(reference), args)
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
    project: Project, version: int | None, console: Console
) -> Iterator[Callable[[Summary], None]]:
    """Yield a function that keeps a drive's figures with `version`, and returns at once."""
    if version is None:
        yield lambda summary: None
        return

    def store(summary: Summary) -> None:
        record_drive(project, version, summary)
        console.say(f"Kept with version {version}: see `steer models`.")

    keeper = Keeper(store, console)
    try:
        yield keeper.keep
    finally:
        keeper.close()
