"""Putting a version to the gate against Production, and the decisions that stand afterwards."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from steer.base.errors import SteerError
from steer.judge.gate import Verdict, decide
from steer.judge.metrics import describe
from steer.params import Params
from steer.pilot.card import MODEL_FILE, ModelCard, Scorecard
from steer.registry import runs
from steer.registry.versions import Version
from steer.workflow import production_copy
from steer.workflow.catalog import NOT_PULLED, Catalog, label_of
from steer.workflow.comparison import todays_judges
from steer.workflow.outcome import Outcome

DRIVE = "Drive it: python stages/drive.py"


def standing(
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
            if not by_hand and (decided := standing(catalog, params, version, scorecard)):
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
