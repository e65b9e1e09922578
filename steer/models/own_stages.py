"""The stages that a user has added to dvc.yaml, and their parameters and metrics."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.tools import run_dvc
from steer.base.yaml import read_yaml
from steer.params import flatten
from steer.pilot.scorecard import Scorecard
from steer.project import STAGES, Project, numbers_in


def has_own_stages(project: Project) -> bool:
    """Quick, since DVC is not asked."""
    pipeline = project.root / "dvc.yaml"
    return pipeline.is_file() and bool(set(read_yaml(pipeline).get("stages", {})) - set(STAGES))


def stages_before_gate(project: Project) -> list[Any]:
    """DVC's stages of dvc.yaml, in an order that they can run in: all that need no promotion."""
    import networkx as nx
    from dvc.repo import Repo

    with Repo(str(project.root)) as repo:
        graph = repo.index.graph  # its edges lead from a stage to those that it needs
    promoted = {str(project.metrics_of("promote")), str(project.production)}
    gate = [stage for stage in graph if any(out.fs_path in promoted for out in stage.outs)]
    later = {*gate, *(stage for each in gate for stage in nx.ancestors(graph, each))}
    ours = (s for s in nx.dfs_postorder_nodes(graph) if Path(s.path) == project.root / "dvc.yaml")
    return [stage for stage in ours if stage not in later]


def own_stages(project: Project) -> list[Any]:
    """Those before the gate."""
    stages = stages_before_gate(project) if has_own_stages(project) else []
    return [stage for stage in stages if stage.name not in STAGES]


def reproduce_own_stages(project: Project, stages: list[Any]) -> None:
    """For the promote stage. DVC would leave one that stands below it in dvc.yaml until later."""
    if names := [stage.name for stage in stages]:
        run_dvc(project.root, ["repro", "--single-item", *names], "run your own stages")


def with_stage_results(project: Project, stages: list[Any], scorecard: Scorecard) -> Scorecard:
    """A metric is named for its stage, and a parameter as in its file."""
    params: dict[str, str] = {}
    metrics: dict[str, float] = {}
    for stage in stages:
        for file in stage.params:
            params |= {name: str(value) for name, value in flatten(file.read_params()).items()}
        for file in stage.metrics:
            metrics |= numbers_in({stage.name: _read_metrics(Path(file.fs_path))})
    params = {name: params[name] for name in params if name.partition(".")[0] not in STAGES}
    return replace(
        scorecard, stage_metrics=project.stage_metrics(), own_metrics=metrics, own_params=params
    )


def _read_metrics(path: Path) -> object:
    from dvc.exceptions import DvcException
    from dvc.utils.serialize import LOADERS

    try:
        return LOADERS[path.suffix](path)
    except (OSError, DvcException) as error:
        raise SteerError(
            f"cannot read the metrics in {path} ({error}). Have its stage write JSON or YAML."
        ) from None
