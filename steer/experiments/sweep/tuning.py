"""Trials on Ray Tune, which places them on the nodes and starts one again if its worker dies."""

import io
import logging
import os
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from steer.base.files import write_text
from steer.experiments.ray import RETRIES, explain, load_ray, most_cores
from steer.experiments.sweep.space import Trial
from steer.experiments.sweep.trial import ERROR_FILE, run_trial

TUNE_SETTINGS = {
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # Ctrl-C stops it at once
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # MLflow has the results
    "RAY_AIR_NEW_OUTPUT": "0",  # the new one cannot be silenced
}


def tune_trials(
    trials: list[Trial], archive: Path, folder: Path, on_end: Callable[[Trial], None]
) -> None:
    """Each leaves its results in `folder`, under its name. Ray must be connected."""
    os.environ.update(TUNE_SETTINGS)
    ray, by_name = load_ray(), {trial.name: trial for trial in trials}
    from ray import tune

    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)
    # The nodes share no disk, so this runs here, and not where its caller was placed.
    here = {"ray.io/node-id": ray.get_runtime_context().get_node_id()}
    deliver = ray.remote(num_cpus=0, label_selector=here, scheduling_strategy="DEFAULT")(_unpack)
    cores = {trial.name: min(trial.params.train.threads, most_cores()) for trial in trials}

    def trainable(config: dict[str, str], project: Any) -> dict[str, bool]:
        ray.get(deliver.remote(run_trial(config["name"], project), folder / config["name"]))
        return {"delivered": True}  # of a trial with no result, Tune would say so

    class Ending(tune.Callback):
        def __reduce__(self) -> tuple[Any, ...]:
            return tune.Callback, ()  # Tune pickles its callbacks, and `on_end` holds the store

        def on_trial_complete(self, trial: Any, **_: object) -> None:
            on_end(by_name[trial.config["name"]])

        def on_trial_recover(self, trial: Any, **_: object) -> None:
            print(f"The worker for {trial.config['name']} was lost. Trying again.", flush=True)

        def on_trial_error(self, trial: Any, **_: object) -> None:
            write_text(folder / trial.config["name"] / ERROR_FILE, explain(trial.get_error()))
            self.on_trial_complete(trial)

    with_project = tune.with_parameters(
        trainable, project=np.memmap(archive, mode="r").view(np.ndarray)
    )
    with tempfile.TemporaryDirectory() as notes:
        tune.Tuner(
            tune.with_resources(with_project, lambda config: {"cpu": cores[config["name"]]}),
            param_space={"name": tune.grid_search(list(by_name))},
            run_config=tune.RunConfig(
                storage_path=notes,
                callbacks=[Ending()],
                failure_config=tune.FailureConfig(max_failures=RETRIES),
                verbose=0,
            ),
        ).fit()


def _unpack(results: bytes, target: Path) -> None:
    """Whole or not at all, since a trial whose folder is there has ended."""
    with tarfile.open(fileobj=io.BytesIO(results)) as tar:
        tar.extractall(partial := tempfile.mkdtemp(dir=target.parent), filter="data")
    if not target.exists():
        Path(partial).rename(target)
