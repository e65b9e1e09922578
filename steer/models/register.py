"""Making a model a version, with its run and its scores."""

from pathlib import Path
from typing import NamedTuple

from steer.base.errors import SteerError
from steer.models.catalog import Catalog, open_catalog
from steer.models.inputs import check_made_from_today
from steer.models.own_stages import own_stages, reproduce_own_stages, with_stage_results
from steer.params import Params
from steer.pilot.card import ModelCard, checked_card
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry import runs, tracking
from steer.registry.versions import Version


class Candidate(NamedTuple):
    run: runs.Run
    version: Version
    scorecard: Scorecard


def register_candidate(catalog: Catalog, params: Params) -> Candidate:
    """Register the workspace's model."""
    project = catalog.project
    check_made_from_today(project)
    stages = own_stages(project)
    reproduce_own_stages(project, stages)
    scorecard = with_stage_results(project, stages, Scorecard.load(project.scorecard))
    run = tracking.run_of(catalog.store, _card_of(project.candidate, scorecard), project.experiment)
    tracking.add_evaluation(catalog.store, project, params, run, scorecard)
    tracking.add_own_results(catalog.store, run, scorecard, project.experiment)
    version = catalog.register(project.candidate, run, scorecard, project.experiment)
    return Candidate(run, version, scorecard)


def register_model(
    project: Project,
    params: Params,
    folder: Path,
    scorecard: Scorecard,
    run_name: str | None = None,
) -> int:
    """Register a model from outside the pipeline, which `run_name` then names."""
    card = _card_of(folder, scorecard)
    with open_catalog(project) as catalog:
        run = tracking.run_of(catalog.store, card, name=run_name)
        if "scorecard" not in run.tags and tracking.judged_alike(run, params):
            tracking.add_scores(catalog.store, params, run, scorecard)
        return catalog.register(folder, run, scorecard, run_name).number


def _card_of(folder: Path, scorecard: Scorecard) -> ModelCard:
    card = checked_card(folder)
    if card.sha256 != scorecard.model_sha256:
        raise SteerError(f"the scores are not those of the model in {folder}. Run `dvc repro`.")
    return card
