"""Registering a model and moving Production: by the pipeline, by hand, and back again."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from steer.base.errors import SteerError
from steer.base.terminal import command_line
from steer.base_model import BASE
from steer.car.rig import Rig
from steer.judge.cost import Figures
from steer.judge.gate import NOT_JUDGED, Behind, Verdict, against_parent, decide, on_its_own
from steer.judge.metrics import describe
from steer.models import scores
from steer.models.ancestry import parent_as_driver
from steer.models.catalog import (
    BEHIND_TAG,
    NOT_PULLED,
    WITHDRAWN,
    Catalog,
    behind_of,
    label_of,
    open_catalog,
)
from steer.models.idle import Outcome, inputs_hash, remember
from steer.models.inputs import check_made_from_today
from steer.models.names import is_version, way_to_use
from steer.params import Params
from steer.pilot.card import MODEL_FILE, ModelCard, Parent, Scorecard, checked_card
from steer.project import Project
from steer.registry import runs, tracking
from steer.registry.production import ROLLBACK
from steer.registry.versions import Version

TAG_CHARACTERS = 5000
REMEDY_TAG = "remedy"


class Candidate(NamedTuple):
    run: runs.Run
    version: Version
    scorecard: Scorecard


class Decision:
    """A version against the Production of the moment: the gate's verdict, and what came of it."""

    def __init__(
        self, catalog: Catalog, params: Params, version: Version, scorecard: Scorecard
    ) -> None:
        self._catalog, self._params = catalog, params
        self.version, self.scorecard = version, scorecard
        self.production = catalog.production()  # as it was before any move
        self.rival = self.production if not self.is_production and self._shares_rig() else None
        self.is_new = False  # the gate is being applied now, so Production is driven afresh
        self.lines: list[str] = []  # what happened, and the next command

    @property
    def is_production(self) -> bool:
        return self._catalog.is_production(self.version)

    @cached_property
    def verdict(self) -> Verdict:
        """Reached when first asked for: that may take a drive, and an idle run never asks."""
        rules = self._params.promote
        if self.rival:
            return decide(self.scorecard, self._drive_rival, rules, behind_of(self.rival))
        if self._parent:
            parent, scorecard = self._parent
            return against_parent(self.scorecard, scorecard, parent.label, rules)
        return on_its_own(self.scorecard, rules)

    @cached_property
    def _parent(self) -> tuple[Parent, Scorecard] | None:
        """What a tuning must not be worse than where it has no rival, with its scores."""
        catalog, alone = self._catalog, on_its_own(self.scorecard, self._params.promote)
        if self.rival or self.is_production or alone.outcome == NOT_JUDGED:
            return None
        folder, card = catalog.fetch(self.version)
        if not (parent := parent_as_driver(catalog, folder, card)):
            return None
        known = scores.scores_beside(catalog.project, self.scorecard, parent.card.sha256, None)
        scorecard = known or self._drive(parent.folder, f"its parent, {parent.label},")
        gating = {judge: scorecard.units[judge] for judge in self.scorecard.gating}
        reported = {judge: its for judge, its in scorecard.units.items() if judge not in gating}
        return parent, replace(scorecard, gating=gating, reported=reported)

    @property
    def outcome(self) -> Outcome:
        return Outcome([*describe(self.scorecard), *self.lines], self.is_production)

    def rival_scorecard(self) -> Scorecard | None:
        """Production's scores on the same scenarios, if it has driven them."""
        if self.rival is None:
            return None
        catalog = self._catalog
        registered = catalog.scorecard(self.rival)
        return scores.scores_beside(catalog.project, self.scorecard, self.rival.sha256, registered)

    def earlier(self) -> list[str]:
        """What to say if an earlier decision on this model still holds."""
        production, number = self._catalog.production(), self.version.number
        if self.is_production:
            failing = f"It would not pass today ({self._summary})."
            said = f"Nothing to do: version {number} is Production already."
            return [
                said,
                *([] if self.verdict.promote else [failing]),
                next_step(self.scorecard.rig),
            ]
        if production and self._catalog.moves.is_held(self.version):
            return [
                f"Nothing to do: another model was chosen over version {number}, "
                f"so {label_of(production)} stays Production.",
                f"To put version {number} to the gate: steer promote {number}",
            ]
        if self._catalog.moves.is_withdrawn(self.version):
            return [
                f"Nothing to do. {WITHDRAWN}",
                f"To put that model to the gate again: steer promote {number}",
            ]
        if self.version.tags.get("refused_on") == self._grounds:
            return self._refusal("Nothing to do. ")
        return []

    def carry_out(self, hold: list[str]) -> list[str]:
        """Write the verdict down, and move Production if it says so."""
        versions, version = self._catalog.versions, self.version
        versions.tag(version, "gate", self._summary[:TAG_CHARACTERS])
        versions.tag(version, "refused_on", "" if self.verdict.promote else self._grounds)
        if not self.verdict.promote:
            versions.tag(version, REMEDY_TAG, self.verdict.remedy.format(version.number))
            return [*self._refusal(), *self._promote_base()]
        versions.tag(version, BEHIND_TAG, _fitting(self.verdict.behind))
        self._catalog.moves.move_to(version, hold)
        replaced = f" in place of {label_of(self.rival)}" if self.rival else ""
        said = f"Promoted {label_of(version)} to Production{replaced} ({self._summary})."
        warning = [f"warning: {self.verdict.warning}"] * bool(self.verdict.warning)
        if self.production and not self.rival:
            warning.append(
                f"{label_of(self.production).capitalize()} is for another car, so it was no rival."
            )
        return [said, *warning, next_step(self.scorecard.rig)]

    def _promote_base(self) -> list[str]:
        """In place of a tuning that spoilt it, so that the project still has a driver."""
        catalog, moves = self._catalog, self._catalog.moves
        if not self._parent or self._parent[0].label != BASE:
            return []
        base, scorecard = self._parent
        if not (verdict := on_its_own(scorecard, self._params.promote)).promote:
            return []
        version = catalog.register(
            base.folder, tracking.run_of(catalog.store, base.card, name=BASE)
        )
        if moves.is_held(version) or moves.is_withdrawn(version):
            return []
        catalog.note_scores(version, scorecard)
        catalog.versions.tag(version, "gate", f"{verdict.outcome}: {verdict.reason}")
        moves.move_to(version)
        # This refusal was reached against that very model, so it stands.
        catalog.versions.tag(self.version, "refused_on", self._grounds_against(version))
        said = f"Promoted base to Production in its place, as version {version.number}."
        return [said, next_step(scorecard.rig)]

    def remember(self) -> None:
        """Leave the note that spares the next `dvc repro` the store."""
        project = self._catalog.project
        # In this order, so that a change in between leaves a note that matches nothing.
        state = inputs_hash(project, self._params)
        if state and not self._catalog.moves.refresh() and (lines := self.earlier()):
            said = [*describe(self.scorecard), *lines]
            remember(project, state, Outcome(said, self.is_production))

    def _shares_rig(self) -> bool:
        """With Production. One that cannot be fetched says so when it is to be driven."""
        with suppress(SteerError):
            if self.production:
                its = self._catalog.fetch(self.production)[1].rig
                return its.is_same_car(self.scorecard.rig)
        return True

    @property
    def _summary(self) -> str:
        return f"{self.verdict.outcome}: {self.verdict.reason}"

    @property
    def _grounds(self) -> str:
        return self._grounds_against(self.rival)

    def _grounds_against(self, rival: Version | None) -> str:
        """A refusal stands until these change."""
        rules = self._params.promote.model_dump()
        return runs.digest(self.scorecard, rules, rival and rival.sha256)

    def _refusal(self, opening: str = "") -> list[str]:
        number, tags = self.version.number, self.version.tags
        return [
            f"{opening}Version {number} was not promoted ({tags['gate']}).",
            tags.get(REMEDY_TAG, "`steer models` compares the versions."),
            f"To promote it anyway: steer promote {number} --force",
        ]

    def _drive_rival(self) -> Scorecard:
        assert self.rival
        if not self.is_new and (known := self.rival_scorecard()):
            return known
        folder = self._catalog.fetch(self.rival)[0]
        return self._drive(folder, f"Production, {label_of(self.rival)},")

    def _drive(self, folder: Path, who: str) -> Scorecard:
        catalog = self._catalog
        judges = scores.todays_judges(catalog.project, self._params)
        if judges.scenarios != self.scorecard.scenarios:
            raise SteerError(
                "the scenarios have changed since the model was judged. Run `dvc repro`."
            )
        print(f"Driving {who} on the same scenarios.", flush=True)
        simulated = catalog.fetch(self.version)[1].trained_on_simulated  # so the same judges gate
        return scores.drive_and_keep(catalog.project, judges, folder / MODEL_FILE, simulated, False)


def next_step(rig: Rig) -> str:
    return ": ".join(way_to_use(rig, "production"))


def register_candidate(catalog: Catalog, params: Params) -> Candidate:
    """Make the workspace's model a version, with its run and its scores."""
    project = catalog.project
    check_made_from_today(project)
    scorecard = Scorecard.load(project.scorecard)
    run = tracking.run_of(catalog.store, _card_of(project.candidate, scorecard), project.experiment)
    tracking.add_evaluation(catalog.store, project, params, run, scorecard)
    version = catalog.register(project.candidate, run)
    catalog.note_scores(version, scorecard, project.experiment)
    return Candidate(run, version, scorecard)


def put_to_gate(catalog: Catalog, params: Params, candidate: Candidate) -> Decision:
    """Promote it or refuse it. An experiment never moves Production: it only gets a verdict."""
    if not catalog.project.experiment:
        return _gate(catalog, params, candidate.version, candidate.scorecard, by_hand=False)
    decision = Decision(catalog, params, candidate.version, candidate.scorecard)
    decision.lines = _experiment_lines(catalog.project.experiment, candidate, decision)
    return decision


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


def promote_by_hand(project: Project, reference: str, force: bool) -> Outcome:
    with open_catalog(project) as catalog:
        version = catalog.find(reference)
        folder, card = catalog.fetch(version)
        if force or catalog.is_production(version):
            with catalog.changing_production():
                if catalog.is_production(version):
                    line = f"Nothing to do: {label_of(version)} is Production already."
                else:
                    catalog.versions.tag(version, BEHIND_TAG, "{}")  # a person's choice starts anew
                    catalog.moves.move_to(version, _passed_over(catalog))
                    line = f"Promoted {label_of(version)} to Production, without the gate."
            return Outcome([line, next_step(card.rig)], True)

        params = project.params()
        judges = scores.todays_judges(project, params)
        scorecard = catalog.versions.scorecard(version)
        if scorecard is None or scorecard.scenarios != judges.scenarios:
            print(f"Driving {label_of(version)} on today's scenarios.", flush=True)
            scorecard = judges.score(folder / MODEL_FILE, card.trained_on_simulated)
            catalog.note_scores(version, scorecard)
        return _gate(catalog, params, version, scorecard, by_hand=True).outcome


def roll_back(project: Project) -> Outcome:
    with open_catalog(project) as catalog, catalog.changing_production():
        production, previous = catalog.required_production(), catalog.moves.previous()
        if catalog.moves.cut_short == ROLLBACK:  # this is its retry, so it must go no further
            return Outcome(
                [
                    f"Rolled back to {label_of(production)}.",
                    next_step(catalog.fetch(production)[1].rig),
                ],
                True,
            )
        if previous is None:
            raise SteerError(
                f"this store had no Production model before {label_of(production)}. "
                f"{catalog.what_exists()} Choose one with `steer promote VERSION --force`."
            )
        _, card = catalog.fetch(previous)  # never move to a model that would not load
        catalog.moves.roll_back_to(previous, _passed_over(catalog))
    line = f"Rolled back from {label_of(production)} to {label_of(previous)}."
    return Outcome([line, next_step(card.rig)], True)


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
                decision.lines = earlier or decision.carry_out(hold)
                return decision


def _fitting(behind: Behind) -> str:
    """As a tag. With very many recordings, the smallest losses are forgiven."""
    kept = sorted(behind.items(), key=lambda entry: -Figures(*entry[1]).cost)
    while len(text := json.dumps(dict(kept))) > TAG_CHARACTERS:
        kept.pop()
    return text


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
    return [what, f"Experiments never move Production. Next: {command}"]


def _card_of(folder: Path, scorecard: Scorecard) -> ModelCard:
    card = checked_card(folder)
    if card.sha256 != scorecard.model_sha256:
        raise SteerError(f"the scores are not those of the model in {folder}. Run `dvc repro`.")
    return card
