"""Whether the workspace's model was made from the recordings and the parameters that are there."""

from steer.base.errors import SteerError
from steer.base.yaml import read_yaml
from steer.project import STAGES, Project
from steer.recordings.inventory import check_merged_as_they_are


def check_made_from_today(project: Project) -> None:
    """They can be changed while the pipeline runs, behind a stage that has already passed."""
    check_merged_as_they_are(project)
    if not (project.root / "dvc.lock").is_file():
        return
    params, stages = read_yaml(project.params_file), read_yaml(project.root / "dvc.yaml")["stages"]
    for name, locked in read_yaml(project.root / "dvc.lock").get("stages", {}).items():
        if name == "promote" or name not in set(STAGES) & set(stages) or stages[name].get("frozen"):
            continue
        for section, values in locked.get("params", {}).get("params.yaml", {}).items():
            if params.get(section, values) != values:
                raise SteerError(
                    f"`{section}` has changed in params.yaml since {name} ran, so nothing was "
                    "registered. Run `dvc repro` again."
                )
