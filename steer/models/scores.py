"""Models' scores on today's scenarios. Driving is deterministic, so a model is driven once."""

from contextlib import suppress
from typing import TYPE_CHECKING

from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.base.tools import run_dvc
from steer.models.resolve import ResolvedModel
from steer.params import Params
from steer.pilot.card import Scorecard
from steer.project import Project

if TYPE_CHECKING:
    from steer.judge.evaluate import Judges


def todays_judges(project: Project, params: Params | None = None) -> "Judges":
    from steer.judge.evaluate import Judges  # slow to import, and mostly nothing is driven

    params = params or project.params()
    if not project.merged_rows.is_file():  # recipes run in a copy, and leave nothing here
        print("The judges need the merged data: running `dvc repro merge`.")
        run_dvc(project.root, ["repro", "merge"], "merge the data")
    return Judges(project, params)


def todays_scorecard(project: Project, judges: "Judges", model: ResolvedModel) -> Scorecard:
    """Driving is deterministic, so scores with today's scenario hash stand.

    New scores are kept outside the registry, where they would change the speed it serves at.
    """
    if model.scorecard and model.scorecard.scenarios == judges.scenarios:
        return model.scorecard
    kept = project.scratch / "scores" / f"{sha256_of(model.model_file)}-{judges.scenarios}.json"
    with suppress(SteerError):
        return Scorecard.load(kept)
    print(f"Driving {model.label}.", flush=True)
    scorecard = judges.score(model.model_file, bool(model.card and model.card.trained_on_simulated))
    scorecard.save(kept)
    return scorecard
