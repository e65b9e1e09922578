"""Running the trials as a tree: those that agree up to a stage share all the work up to there."""

import asyncio
import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from steer.base.errors import SteerError
from steer.base.yaml import read_yaml
from steer.base_model import BASE
from steer.experiments.ray import RETRIES, explain, load_ray, most_cores
from steer.experiments.sweep.space import Trial
from steer.experiments.sweep.worker import Files, StageKilled, keep, pack, run_stages, without
from steer.fingerprint import code_changed, network_files
from steer.models.parent import find_parent
from steer.params import Params
from steer.pilot.card import CARD_FILE, KERAS_FILE, MODEL_FILE
from steer.project import Project
from steer.recordings.inventory import check_merged_as_they_are
from steer.template import EXPECTATIONS

STAGES = ("simulate", "merge", "validate", "survey", "filter", "balance", "train", "evaluate")
SOURCES = ("dvc.yaml", "stages", EXPECTATIONS)
RESULTS = ("metrics", "models", "mlflow.db", "mlruns")
RAW = "data/raw"

OnResult = Callable[[Trial, Files | SteerError], None]


def reusable_stages(project: Project, trials: list[Trial]) -> tuple[str, ...]:
    """The leading stages that no trial changes and that DVC finds up to date in the workspace."""
    command = [sys.executable, "-m", "dvc", "status", "--json"]
    status = subprocess.run(command, cwd=project.root, capture_output=True)
    stale = STAGES
    with suppress(ValueError):  # DVC is busy, or there is no repository
        stale = json.loads(status.stdout)
    ours, count = project.params(), 0
    for stage in STAGES[:-1]:
        swept = any(_of(stage, trial.params) != _of(stage, ours) for trial in trials)
        if swept or stage in stale or code_changed(project.root, stage):
            break
        count += 1
    return STAGES[:count]


def run_trials(
    project: Project, trials: list[Trial], reused: tuple[str, ...], on_result: OnResult
) -> None:
    """Call `on_result` once for each trial, as it ends. Ray must be connected."""
    if "merge" in reused:
        check_merged_as_they_are(project)
    graph = read_yaml(project.root / "dvc.yaml")["stages"]
    outputs = [
        entry if isinstance(entry, str) else next(iter(entry))  # a path, or {path: options}
        for stage in reused
        for kind in ("outs", "metrics", "plots")
        for entry in graph.get(stage, {}).get(kind, [])
    ]
    files = pack(project.root, [*SOURCES, *outputs, *([] if "merge" in reused else [RAW])])
    if "train" not in reused:
        trials = [_with_parent_packed(project, trial, files) for trial in trials]
        for network in {trial.params.train.network for trial in trials}:
            files |= pack(project.root, network_files(project.root, network))
    asyncio.run(_fork(STAGES[len(reused) :], trials, files, on_result))


def _with_parent_packed(project: Project, trial: Trial, files: Files) -> Trial:
    """A worker has `base`, but neither this project's store nor its folders."""
    parent = find_parent(project, trial.params.train)
    if parent is None or trial.params.train.start_from == BASE:
        return trial
    folder = f"parents/{parent.card.sha256[:12]}"
    if f"{folder}/{MODEL_FILE}" not in files:
        packed = pack(parent.folder, [MODEL_FILE, KERAS_FILE, CARD_FILE])
        files |= {f"{folder}/{name}": pieces for name, pieces in packed.items()}
    return replace(trial, sent_start_from=folder)


async def _fork(
    stages: tuple[str, ...], trials: list[Trial], files: Files, on_result: OnResult
) -> None:
    groups = _groups(stages[0], trials)
    await asyncio.gather(*(_branch(stages, group, files, on_result) for group in groups))


async def _branch(
    stages: tuple[str, ...], trials: list[Trial], files: Files, on_result: OnResult
) -> None:
    """Run, as one task, the stages on which these trials agree."""
    parting = (n for n, stage in enumerate(stages) if len(_groups(stage, trials)) > 1)
    count = next(parting, len(stages))
    shared, rest = stages[:count], stages[count:]
    if "merge" not in stages:
        files = without(files, RAW)
    if rest:
        print(f"Running {', '.join(shared)} once for {len(trials)} trials.", flush=True)
    result: Files | SteerError
    try:
        result = files | await _run(shared, trials, files, ("data", *RESULTS) if rest else RESULTS)
    except SteerError as error:
        result = error
    if rest and not isinstance(result, SteerError):
        await _fork(rest, trials, result, on_result)
    else:
        for trial in trials:
            on_result(trial, result)


async def _run(
    stages: tuple[str, ...], trials: list[Trial], files: Files, wanted: tuple[str, ...]
) -> Files:
    ray, params = load_ray(), trials[0].params
    if trials[0].sent_start_from:
        params = params.with_train(start_from=trials[0].sent_start_from)
    # Ray's own retry would join the first pieces of one attempt to the last of the next.
    task = ray.remote(num_cpus=min(params.train.threads, most_cores()), max_retries=0)(run_stages)
    retries = 0
    while True:
        written: Files = {}
        try:
            async for piece in task.remote(stages, params, files, wanted):
                keep(written, *await piece)
            return written
        except ray.exceptions.RayError as error:
            cause = getattr(error, "cause", None)
            if retries == RETRIES or (cause and not isinstance(cause, StageKilled)):
                raise SteerError(explain(error)) from None
        retries += 1
        names = ", ".join(trial.name for trial in trials)
        print(f"The worker for {names} was lost. Trying again.", flush=True)


def _groups(stage: str, trials: list[Trial]) -> list[list[Trial]]:
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        groups.setdefault(_of(stage, trial.params), []).append(trial)
    return list(groups.values())


def _of(stage: str, params: Params) -> str:
    return repr(params.read_by(stage))
