"""The project as each trial gets it: one archive, with the stages that all of them share run."""

import json
import shutil
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from steer.base.files import replacing, write_text
from steer.base.tools import run_git
from steer.base_model import BASE
from steer.experiments.sweep.space import Trial
from steer.experiments.sweep.trial import run_in_copy
from steer.models.own_stages import stages_before_gate
from steer.models.parent import find_parent
from steer.params import flatten, params_tree
from steer.pilot.card import copy_model
from steer.project import Project

# With hard links, a file that is also in DVC's cache is in the archive only once.
DVC_CONFIG = """\
[core]
    no_scm = true
    analytics = false
    check_update = false
[cache]
    type = "hardlink,copy"
"""


def pack(project: Project, trials: list[Trial], archive: Path) -> None:
    """Each trial's parameters are in it, as trials/NAME.json."""
    from dvc.repo import Repo

    archive.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=archive.parent) as folder:
        root = Path(folder)
        listed = run_git(project.root, "ls-files", "-z", "-c", "-o", "--exclude-standard")
        for name in listed.split("\0"):
            if (project.root / name).is_file():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(project.root / name, root / name)
        write_text(root / ".dvc/config", DVC_CONFIG)
        trees = [_params_of(project, trial, root) for trial in trials]
        for trial, tree in zip(trials, trees, strict=True):
            write_text(root / f"trials/{trial.name}.json", json.dumps(tree, ensure_ascii=False))
        shutil.copy(root / f"trials/{trials[0].name}.json", root / "params.yaml")  # JSON is YAML

        with Repo(str(project.root)) as repo:
            write_text(
                root / ".dvc/config.local",
                f'[remote "workspace"]\nurl = "{repo.cache.local_cache_dir}"\n',
            )
        run_in_copy(root, "pull", "--remote", "workspace", "--allow-missing", "--force")
        if shared := _shared_stages(Project(root), trees):
            print(f"Every trial shares {', '.join(shared)}.", flush=True)
            run_in_copy(root, "repro", *shared)
        with replacing(archive) as scratch, tarfile.open(scratch, "w") as tar:
            tar.add(root, ".")


def _params_of(project: Project, trial: Trial, root: Path) -> dict[str, Any]:
    """A node has `base`, but neither this project's store nor all of its folders."""
    settings, parent = dict(trial.settings), find_parent(project, trial.params.train)
    if parent and trial.params.train.start_from != BASE:
        settings["train.start_from"] = folder = f"trials/{parent.card.sha256[:12]}"
        copy_model(parent.folder, root / folder)
    return params_tree(project.params_file, settings)


def _shared_stages(copy: Project, trees: list[dict[str, Any]]) -> list[str]:
    """Those that no differing parameter reaches, by way of any other stage."""
    first, *others = map(flatten, trees)
    differing = [f"{key}." for key in first if any(its.get(key) != first[key] for its in others)]
    stages, reached = stages_before_gate(copy), set[Any]()
    for stage in stages:
        keys = tuple(f"{key}." for file in stage.params for key in file.params)
        inputs = stage.repo.index.graph.successors(stage)
        if any(key.startswith(keys) for key in differing) or reached.intersection(inputs):
            reached.add(stage)
    return [stage.name for stage in stages if stage not in reached]
