"""Registering a model and moving Production: by the pipeline, by hand, and back again."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.judge.gate import Verdict, decide
from steer.judge.metrics import describe
from steer.models import production_copy
from steer.models.catalog import NOT_PULLED, Catalog, label_of, open_catalog
from steer.models.idle import Outcome, inputs_hash, remember
from steer.models.scores import todays_judges
from steer.params import Params
from steer.pilot.card import MODEL_FILE, ModelCard, Scorecard, checked_card
from steer.project import Project
from steer.registry import runs, tracking
from steer.registry.versions import Version
from steer.report.build import report_candidate

DRIVE = "Drive it: python stages/drive.py"


def earlier_decision(
    catalog: Catalog, params: Params, version: Version, scorecard: Scorecard
) -> Outcome | None:
    """An earlier decision on this model that still holds."""
    production, number = catalog.production(), version.number
    if same(production, version):
        lines = [f"Nothing to do: version {number} is Production already."]
        if not (verdict := decide(scorecard, None, params.promote)).promote:
            lines.append(f"It would not pass today ({verdict.outcome}: {verdict.reason}).")
        return judged(scorecard, True, *lines, DRIVE)
    if production and catalog.moves.is_held(version.sha256):
        return judged(
            scorecard,
            False,
            f"Nothing to do: another model was chosen over version {number}, "
            f"so {label_of(production)} stays Production.",
            f"To put version {number} to the gate: steer promote {number}",
        )
    if version.tags.get("refused_on") == _grounds(scorecard, params):
        return _refusal(version, scorecard, "Nothing to do. ")
    return None


def put_to_gate(
    catalog: Catalog, params: Params, version: Version, scorecard: Scorecard, by_hand: bool
) -> Outcome:
    """Drive with the lock released, and start again if Production moved meanwhile."""
    while True:
        production = catalog.production()
        if production is None and production_copy.pointer_of(catalog.project).is_file():
            raise SteerError(NOT_PULLED)
        verdict = _verdict(catalog, params, version, scorecard, production)
        with catalog.store.lock:
            if not by_hand and (decided := earlier_decision(catalog, params, version, scorecard)):
                return decided  # a person chose meanwhile
            if not same(catalog.production(), production):
                continue
            result = f"{verdict.outcome}: {verdict.reason}"
            catalog.versions.tag(version, "gate", result)
            grounds = "" if verdict.promote else _grounds(scorecard, params)
            catalog.versions.tag(version, "refused_on", grounds)
            if not verdict.promote:
                return _refusal(version, scorecard)
            catalog.moves.move_to(version, passed_over(catalog) if by_hand else [])
        replaced = f" in place of {label_of(production)}" if production else ""
        line = f"Promoted {label_of(version)} to Production{replaced} ({result})."
        return judged(scorecard, True, line, DRIVE)


def _verdict(
    catalog: Catalog,
    params: Params,
    version: Version,
    scorecard: Scorecard,
    production: Version | None,
) -> Verdict:
    alone = decide(scorecard, None, params.promote)
    if production is None or not alone.promote:
        return alone
    rival = drive_rival(catalog, params, version, scorecard, production)
    return decide(scorecard, rival, params.promote)


def drive_rival(
    catalog: Catalog, params: Params, version: Version, scorecard: Scorecard, production: Version
) -> Scorecard:
    """Production's scores under the judges that gate `version`. They are kept for the report."""
    judges = todays_judges(catalog.project, params)
    if judges.scenarios != scorecard.scenarios:
        raise SteerError("the scenarios have changed since the model was judged. Run `dvc repro`.")
    print(f"Driving Production, {label_of(production)}, on the same scenarios.", flush=True)
    simulated = catalog.fetch(version)[1].trained_on_simulated
    rival = judges.score(catalog.fetch(production)[0] / MODEL_FILE, simulated, with_test=False)
    rival.save(_rival_file(catalog, production, scorecard))
    return rival


def known_scores(catalog: Catalog, production: Version, scorecard: Scorecard) -> Scorecard | None:
    """Those of Production that can stand beside `scorecard`, without driving."""
    known = [catalog.versions.scorecard(production)]
    with suppress(SteerError):
        known.append(Scorecard.load(_rival_file(catalog, production, scorecard)))
    alike = [each for each in known if each and each.scenarios == scorecard.scenarios]
    if not alike or not set(scorecard.gating) <= set(alike[-1].gating):
        return None
    return replace(alike[-1], metrics=alike[0].metrics | alike[-1].metrics)  # with any test scores


def _rival_file(catalog: Catalog, production: Version, scorecard: Scorecard) -> Path:
    name = "-".join([production.sha256, scorecard.scenarios, "rival", *scorecard.gating])
    return catalog.project.scratch / "scores" / f"{name}.json"


def _refusal(version: Version, scorecard: Scorecard, opening: str = "") -> Outcome:
    return judged(
        scorecard,
        False,
        f"{opening}Version {version.number} was not promoted ({version.tags['gate']}).",
        f"`steer models` compares. To promote it anyway: steer promote {version.number} --force",
    )


def judged(scorecard: Scorecard, is_production: bool, *lines: str) -> Outcome:
    """An outcome that begins with how the model drove."""
    return Outcome([*describe(scorecard), *lines], is_production)


def _grounds(scorecard: Scorecard, params: Params) -> str:
    """A refusal stands until these change."""
    return runs.digest(scorecard, params.promote.model_dump())


def passed_over(catalog: Catalog) -> list[str]:
    """The models with which a later `dvc repro` would otherwise undo a person's choice."""
    hashes = [production.sha256] if (production := catalog.production()) else []
    with suppress(SteerError):
        hashes.append(ModelCard.load(catalog.project.candidate).sha256)
    return hashes


def same(one: Version | None, other: Version | None) -> bool:
    return (one and one.number) == (other and other.number)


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

        decided = earlier_decision(catalog, params, version, scorecard)
        outcome = decided or put_to_gate(catalog, params, version, scorecard, by_hand=False)
        catalog.copy_production()
        report_candidate(catalog, params, run, version, scorecard, rival, gated=not decided)
        # In this order, so that a change in between leaves a note that matches nothing.
        state = inputs_hash(project, params)
        if state and (standing := earlier_decision(catalog, params, version, scorecard)):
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
            catalog.moves.move_to(version, passed_over(catalog))
            line = f"Promoted {label_of(version)} to Production, without the gate."
            outcome = Outcome([line, DRIVE], True)
        else:
            params = project.params()
            judges = todays_judges(project, params)
            scorecard = catalog.versions.scorecard(version)
            if scorecard is None or scorecard.scenarios != judges.scenarios:
                print(f"Driving {label_of(version)} on today's scenarios.", flush=True)
                scorecard = judges.score(folder / MODEL_FILE, card.trained_on_simulated)
                catalog.note_scores(version, scorecard)
            outcome = put_to_gate(catalog, params, version, scorecard, by_hand=True)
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
        catalog.moves.roll_back_to(previous, passed_over(catalog))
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
