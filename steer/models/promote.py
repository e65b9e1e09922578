"""Moving Production: by the pipeline, by hand, and back again."""

import json
from contextlib import suppress

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.base_model import BASE
from steer.judge.gate import on_its_own
from steer.judge.metrics import describe
from steer.models import scores
from steer.models.catalog import NOT_PULLED, Catalog, open_catalog
from steer.models.decision import Decision
from steer.models.idle import Outcome
from steer.models.names import is_version, next_step
from steer.models.register import Candidate, register_candidate, register_model
from steer.models.resolve import resolve_version
from steer.params import Params
from steer.pilot.card import ModelCard
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from steer.registry import runs, tracking
from steer.registry.production import ROLLBACK
from steer.registry.versions import BEHIND_TAG, Version

__all__ = [
    "promote_by_hand",
    "put_to_gate",
    "register_candidate",
    "register_model",
    "roll_back",
    "try_the_gate",
]


def put_to_gate(catalog: Catalog, params: Params, candidate: Candidate) -> Decision:
    """Promote it or refuse it. An experiment never moves Production: it only gets a verdict."""
    if not catalog.project.experiment:
        return _gate(catalog, params, candidate.version, candidate.scorecard, by_hand=False)
    decision = Decision(catalog, params, candidate.version, candidate.scorecard)
    decision.lines = _experiment_lines(catalog.project.experiment, candidate, decision)
    return decision


def promote_by_hand(project: Project, reference: str, force: bool) -> Outcome:
    with open_catalog(project) as catalog:
        version = catalog.find(reference)
        card = catalog.fetch(version).card
        if force or catalog.is_production(version):
            with catalog.changing_production():
                if catalog.is_production(version):
                    line = f"Nothing to do: {version.label} is Production already."
                else:
                    catalog.versions.tag(version, BEHIND_TAG, "{}")  # a person's choice starts anew
                    catalog.moves.move_to(version, _passed_over(catalog))
                    line = f"Promoted {version.label} to Production, without the gate."
            return Outcome([line, next_step(card.rig)], True)

        params = project.params()
        scorecard = _todays_scorecard(catalog, params, version)
        catalog.note_scores(version, scorecard)
        return _gate(catalog, params, version, scorecard, by_hand=True).outcome


def try_the_gate(project: Project, reference: str) -> tuple[list[str], bool]:
    """What the gate would say of a version, and whether it would pass. Nothing is moved."""
    with open_catalog(project) as catalog:
        params, version = project.params(), catalog.find(reference)
        decision = Decision(catalog, params, version, _todays_scorecard(catalog, params, version))
        return [*describe(decision.scorecard), _foreseen(decision)], decision.verdict.promote


def _todays_scorecard(catalog: Catalog, params: Params, version: Version) -> Scorecard:
    judges = scores.todays_judges(catalog.project, params)
    return scores.todays_scorecard(catalog.project, judges, resolve_version(catalog, version))


def _foreseen(decision: Decision) -> str:
    label, verdict = decision.version.label, decision.verdict
    if decision.is_production:
        today = "" if verdict.promote else f" It would not pass today ({verdict.summary})."
        return f"{label.capitalize()} is Production already.{today}"
    return (
        f"The gate would {'promote' if verdict.promote else 'refuse'} {label} ({verdict.summary})."
    )


def roll_back(project: Project) -> Outcome:
    with open_catalog(project) as catalog, catalog.changing_production():
        production = catalog.required_production()
        if catalog.moves.record.unfinished == ROLLBACK:  # its retry must go no further
            target, line = production, f"Rolled back to {production.label}."
        elif previous := catalog.moves.previous():
            catalog.fetch(previous)  # never move to a model that would not load
            catalog.moves.move_to(previous, _passed_over(catalog), ROLLBACK)
            target = previous
            line = f"Rolled back from {production.label} to {previous.label}."
        else:
            raise SteerError(
                f"this store had no Production model before {production.label}. "
                f"{catalog.what_exists()} Choose one with `steer promote VERSION --force`."
            )
        return Outcome([line, next_step(catalog.fetch(target).card.rig)], True)


def _gate(
    catalog: Catalog, params: Params, version: Version, scorecard: Scorecard, by_hand: bool
) -> Decision:
    """Drive with the lock released, and start again if Production has moved meanwhile."""
    while True:
        decision = Decision(catalog, params, version, scorecard)
        earlier = decision.earlier() if decision.is_production or not by_hand else []
        if not earlier:
            if catalog.lacks_pull:
                raise SteerError(NOT_PULLED)
            decision.is_new = True
            _ = decision.verdict
        with catalog.changing_production() as has_moved:
            if not has_moved:
                hold = _passed_over(catalog) if by_hand else []
                decision.lines = earlier or _carry_out(catalog, params, decision, hold)
                return decision


def _carry_out(catalog: Catalog, params: Params, decision: Decision, hold: list[str]) -> list[str]:
    """Write the verdict down, and move Production if it says so."""
    tag, version, verdict = catalog.versions.tag, decision.version, decision.verdict
    tag(version, "gate", verdict.summary)
    tag(version, "refused_on", "" if verdict.promote else decision.grounds(decision.rival))
    if not verdict.promote:
        tag(version, "remedy", verdict.remedy.format(version.number))
        return [*decision.refusal(), *_promote_base(catalog, params, decision)]
    tag(version, BEHIND_TAG, json.dumps(verdict.behind))
    catalog.moves.move_to(version, hold)
    replaced = f" in place of {decision.rival.label}" if decision.rival else ""
    lines = [f"Promoted {version.label} to Production{replaced} ({verdict.summary})."]
    if verdict.warning:
        lines.append(f"warning: {verdict.warning}")
    if decision.production and not decision.rival:
        other = decision.production.label.capitalize()
        lines.append(f"{other} is for another car, so it was no rival.")
    return [*lines, next_step(decision.scorecard.rig)]


def _promote_base(catalog: Catalog, params: Params, refused: Decision) -> list[str]:
    """In place of a tuning that spoilt it, so that the project still has a driver."""
    if not refused.parent:
        return []
    parent, scorecard = refused.parent
    verdict = on_its_own(scorecard, params.promote)
    if parent.label != BASE or not verdict.promote or catalog.moves.is_held(parent.card.sha256):
        return []
    run = tracking.run_of(catalog.store, parent.card, name=BASE)
    version = catalog.register(parent.folder, run, scorecard)
    catalog.versions.tag(version, "gate", verdict.summary)
    catalog.moves.move_to(version, hold=[])
    # The refusal was reached against that very model, so it stands.
    catalog.versions.tag(refused.version, "refused_on", refused.grounds(version))
    said = f"Promoted base to Production in its place, as version {version.number}."
    return [said, next_step(scorecard.rig)]


def _passed_over(catalog: Catalog) -> list[str]:
    """The models with which a later `dvc repro` would otherwise undo a person's choice."""
    hashes = [production.sha256] if (production := catalog.production()) else []
    with suppress(SteerError):
        hashes.append(ModelCard.load(catalog.project.candidate).sha256)
    return hashes


def _experiment_lines(name: str, candidate: Candidate, decision: Decision) -> list[str]:
    run, version, _ = candidate
    if run.tags.get(runs.EXPERIMENT_TAG) == name:
        what = f"Experiment {name} is version {version.number}."
    else:
        what = (
            f"Experiment {name} trained nothing, so it has no MLflow run of its own: its model is "
            f"version {version.number}, from the run {run.name!r}."
        )
    if decision.is_production:
        return [what, "That version is Production already.", next_step(candidate.scorecard.rig)]
    command = command_line("steer", "promote", str(version.number) if is_version(name) else name)
    return [what, _foreseen(decision), f"Experiments never move Production. Next: {command}"]
