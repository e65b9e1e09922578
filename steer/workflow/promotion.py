"""Registering a model and moving Production: by the pipeline, by hand, and back again."""

from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.params import Params
from steer.pilot.card import MODEL_FILE, ModelCard, Scorecard, checked_card
from steer.project import Project
from steer.registry import runs
from steer.registry.versions import Version
from steer.workflow import gating, tracking
from steer.workflow.catalog import label_of, open_catalog
from steer.workflow.gating import DRIVE, judged, same
from steer.workflow.outcome import Outcome, fingerprint, remember
from steer.workflow.reporting import report_candidate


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
        version = catalog.register(folder, run)
        catalog.note_scores(version, scorecard, run_name)
        return version.number


def promote_candidate(project: Project, params: Params) -> Outcome:
    """The promote stage: register the workspace's model, and outside an experiment gate it."""
    scorecard = Scorecard.load(project.scorecard)
    card = _card_of(project.candidate, scorecard)
    with open_catalog(project) as catalog:
        run = tracking.run_of(catalog.store, card, project.experiment)
        tracking.add_evaluation(catalog.store, project, params, run, scorecard)
        version = catalog.register(project.candidate, run)
        catalog.note_scores(version, scorecard, project.experiment)
        rival = catalog.production()
        if project.experiment:
            report_candidate(catalog, params, run, version, scorecard, rival)
            is_production = same(rival, version)
            lines = _experiment_lines(project.experiment, version, run, is_production)
            return judged(scorecard, is_production, *lines)

        decided = gating.standing(catalog, params, version, scorecard)
        outcome = decided or gating.put_to_gate(catalog, params, version, scorecard, by_hand=False)
        catalog.copy_production()
        report_candidate(catalog, params, run, version, scorecard, rival, gated=not decided)
        # In this order, so that a change in between leaves a note that matches nothing.
        state = fingerprint(project, params)
        if state and (standing := gating.standing(catalog, params, version, scorecard)):
            remember(project, state, standing)
        return outcome


def promote_by_hand(project: Project, reference: str, force: bool) -> Outcome:
    with open_catalog(project) as catalog:
        version = catalog.find(reference.removeprefix("models:/steer/"))
        folder, card = catalog.fetch(version)
        if same(catalog.production(), version):
            line = f"Nothing to do: {label_of(version)} is Production already."
            outcome = Outcome([line, DRIVE], True)
        elif force:
            catalog.moves.move_to(version, gating.passed_over(catalog))
            line = f"Promoted {label_of(version)} to Production, without the gate."
            outcome = Outcome([line, DRIVE], True)
        else:
            params = project.params()
            judges = gating.todays_judges(project, params)
            scorecard = catalog.versions.scorecard(version)
            if scorecard is None or scorecard.scenarios != judges.scenarios:
                print(f"Driving {label_of(version)} on today's scenarios.", flush=True)
                scorecard = judges.score(folder / MODEL_FILE, card.trained_on_simulated)
                catalog.note_scores(version, scorecard)
            outcome = gating.put_to_gate(catalog, params, version, scorecard, by_hand=True)
        catalog.copy_production()
        return outcome


def roll_back(project: Project) -> Outcome:
    with open_catalog(project) as catalog, catalog.store.lock:
        production, previous = catalog.required_production(), catalog.moves.previous()
        if previous is None:
            raise SteerError(
                f"this store had no Production model before {label_of(production)}. "
                f"{catalog.what_exists()} Choose one with `steer promote VERSION --force`."
            )
        catalog.fetch(previous)  # never move to a model that would not load
        catalog.moves.roll_back_to(previous, gating.passed_over(catalog))
        catalog.copy_production()
    line = f"Rolled back from {label_of(production)} to {label_of(previous)}."
    return Outcome([line, DRIVE], True)


def _experiment_lines(name: str, version: Version, run: runs.Run, is_production: bool) -> list[str]:
    if run.tags.get(runs.EXPERIMENT_TAG) == name:
        what = f"Experiment {name} is version {version.number}."
    else:
        what = (
            f"Experiment {name} trained nothing, so it has no MLflow run of its own: its model is "
            f"version {version.number}, from the run {run.name!r}."
        )
    if is_production:
        return [what, "That version is Production already.", DRIVE]
    return [what, f"Experiments never move Production. Next: steer promote {command_line(name)}"]


def _card_of(folder: Path, scorecard: Scorecard) -> ModelCard:
    card = checked_card(folder)
    if card.sha256 != scorecard.model_sha256:
        raise SteerError(f"the scores are not those of the model in {folder}. Run `dvc repro`.")
    return card
