"""Models' scores on today's scenarios. Driving is deterministic, so a model is driven once."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.base.tools import run_dvc
from steer.models.resolve import ResolvedModel
from steer.params import Params
from steer.pilot.scorecard import Scorecard
from steer.project import Project

if TYPE_CHECKING:
    from steer.judge.evaluate import Judges

# How a kept file's name ends: all scores, only those that the gate reads, or all scores of a file
# without its card. The card says which judges gate, so those last must never pass for a version's.
WHOLE, GATE, BARE = ".json", "-gate.json", "-bare.json"


def todays_judges(project: Project, params: Params | None = None) -> "Judges":
    from steer.judge.evaluate import Judges  # slow to import, and mostly nothing is driven

    params = params or project.params()
    if not project.merged_rows.is_file():  # recipes run in a copy, and leave nothing here
        merge_again(project)
    return Judges(project, params)


def merge_again(project: Project) -> None:
    """Not for a stage, which holds DVC's lock."""
    print("The judges need the recordings as they are now: running `dvc repro merge`.")
    run_dvc(project.root, ["repro", "merge"], "merge the data")


def todays_scorecard(project: Project, judges: "Judges", model: ResolvedModel) -> Scorecard:
    """With test scores. New ones stay out of the registry, where they would change its speed."""
    if model.scorecard and model.scorecard.scenarios == judges.scenarios:
        return model.scorecard
    ending = WHOLE if model.card else BARE
    kept = _kept_file(project, sha256_of(model.model_file), judges.scenarios, ending)
    try:
        driven = Scorecard.load(kept)
    except SteerError:
        print(f"Driving {model.label}.", flush=True)
        simulated = bool(model.card and model.card.trained_on_simulated)
        driven = judges.score(model.model_file, simulated)
        driven.save(kept)
    return driven.with_stages_of(model.scorecard)


def drive_for_gate(
    project: Project, judges: "Judges", model_file: Path, simulated: bool
) -> Scorecard:
    """`simulated` says whether the tracks are among the judges that gate."""
    scorecard = judges.score(model_file, simulated, whole=False)
    scorecard.save(_kept_file(project, scorecard.model_sha256, judges.scenarios, GATE))
    return scorecard


def scores_beside(
    project: Project, other: Scorecard, sha256: str, registered: Scorecard | None
) -> Scorecard | None:
    """A model's scores on the scenarios of `other` and under its judges, without driving."""
    known = [registered] if registered and registered.scenarios == other.scenarios else []
    for ending in (WHOLE, GATE):
        with suppress(SteerError):
            known.append(Scorecard.load(_kept_file(project, sha256, other.scenarios, ending)))
    usable = [each for each in known if set(other.gating) <= set(each.units)]
    # The first is whole, if any is.
    return usable[0].with_stages_of(registered) if usable else None


def _kept_file(project: Project, sha256: str, scenarios: str, ending: str) -> Path:
    return project.scratch / "scores" / f"{sha256}-{scenarios}{ending}"
