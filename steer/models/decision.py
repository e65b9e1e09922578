"""A version before the gate: whom it faces, the verdict, and whether an earlier one still holds."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from steer.base.errors import SteerError
from steer.judge.gate import NOT_JUDGED, Verdict, against_parent, decide, on_its_own
from steer.judge.metrics import describe
from steer.models import scores
from steer.models.ancestry import parent_as_driver
from steer.models.catalog import WITHDRAWN, Catalog
from steer.models.idle import Outcome, inputs_hash, remember
from steer.models.names import next_step
from steer.params import Params
from steer.pilot.card import MODEL_FILE, Parent
from steer.pilot.scorecard import Scorecard
from steer.registry import runs
from steer.registry.versions import Version


class Decision:
    """Against the Production of the moment. It changes nothing in the store."""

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

    @property
    def outcome(self) -> Outcome:
        return Outcome([*describe(self.scorecard), *self.lines], self.is_production)

    @cached_property
    def verdict(self) -> Verdict:
        """Reached when first asked for: that may take a drive, and an idle run never asks."""
        rules = self._params.promote
        if self.rival:
            return decide(self.scorecard, self._drive_rival, rules, self.rival.behind)
        if self.parent:
            parent, scorecard = self.parent
            return against_parent(self.scorecard, scorecard, parent.label, rules)
        return on_its_own(self.scorecard, rules)

    @cached_property
    def parent(self) -> tuple[Parent, Scorecard] | None:
        """What a tuning must not be worse than where it has no rival, with its scores."""
        catalog, alone = self._catalog, on_its_own(self.scorecard, self._params.promote)
        if self.rival or self.is_production or alone.outcome == NOT_JUDGED:
            return None
        if not (parent := parent_as_driver(catalog, *catalog.fetch(self.version))):
            return None
        known = scores.scores_beside(catalog.project, self.scorecard, parent.card.sha256, None)
        scorecard = known or self._drive(parent.folder, f"its parent, {parent.label},")
        gating = {judge: scorecard.units[judge] for judge in self.scorecard.gating}
        reported = {judge: its for judge, its in scorecard.units.items() if judge not in gating}
        return parent, replace(scorecard, gating=gating, reported=reported)

    def rival_scorecard(self) -> Scorecard | None:
        """Production's scores on the same scenarios, if it has driven them."""
        if self.rival is None:
            return None
        catalog = self._catalog
        registered = catalog.scorecard(self.rival)
        return scores.scores_beside(catalog.project, self.scorecard, self.rival.sha256, registered)

    def earlier(self) -> list[str]:
        """What to say if an earlier decision on this model still holds."""
        number = self.version.number
        if self.is_production:
            lines = [f"Nothing to do: version {number} is Production already."]
            if not self.verdict.promote:
                lines.append(f"It would not pass today ({self.verdict.summary}).")
            return [*lines, next_step(self.scorecard.rig)]
        if self._catalog.moves.is_held(self.version.sha256):
            said = f"Nothing to do. {WITHDRAWN}"
            if production := self._catalog.production():
                said = (
                    f"Nothing to do: another model was chosen over version {number}, "
                    f"so {production.label} stays Production."
                )
            return [said, f"To put version {number} to the gate: steer promote {number}"]
        if self.version.tags.get("refused_on") == self.grounds(self.rival):
            return self.refusal("Nothing to do. ")
        return []

    def grounds(self, rival: Version | None) -> str:
        """A refusal stands until these change."""
        rules = self._params.promote.model_dump()
        return runs.digest(self.scorecard, rules, rival and rival.sha256)

    def refusal(self, opening: str = "") -> list[str]:
        number, tags = self.version.number, self.version.tags
        return [
            f"{opening}Version {number} was not promoted ({tags['gate']}).",
            tags.get("remedy", "`steer models` compares the versions."),
            f"To promote it anyway: steer promote {number} --force",
        ]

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
                its = self._catalog.fetch(self.production).card.rig
                return its.is_same_car(self.scorecard.rig)
        return True

    def _drive_rival(self) -> Scorecard:
        assert self.rival
        if not self.is_new and (known := self.rival_scorecard()):
            return known
        folder = self._catalog.fetch(self.rival).folder
        return self._drive(folder, f"Production, {self.rival.label},")

    def _drive(self, folder: Path, who: str) -> Scorecard:
        catalog = self._catalog
        judges = scores.todays_judges(catalog.project, self._params)
        if judges.scenarios != self.scorecard.scenarios:
            raise SteerError(
                "the scenarios have changed since the model was judged. Run `dvc repro`."
            )
        print(f"Driving {who} on the same scenarios.", flush=True)
        simulated = catalog.fetch(self.version).card.trained_on_simulated  # so the same judges gate
        return scores.drive_for_gate(catalog.project, judges, folder / MODEL_FILE, simulated)
