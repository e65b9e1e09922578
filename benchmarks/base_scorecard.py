"""Judge the shipped `base`, and store its scorecard: python -m benchmarks.base_scorecard

Run it in a clone with no recording, after `dvc repro survey`.
"""

from steer.base.errors import run_main
from steer.base_model import BASE_FOLDER
from steer.judge.evaluate import Judges
from steer.judge.metrics import describe
from steer.pilot.card import MODEL_FILE, SCORECARD_FILE
from steer.project import Project


def main() -> None:
    project = Project.find()
    scorecard = Judges(project, project.params()).score(BASE_FOLDER / MODEL_FILE, True)
    scorecard.save(BASE_FOLDER / SCORECARD_FILE)
    print(*describe(scorecard), sep="\n")


if __name__ == "__main__":
    run_main(main)
