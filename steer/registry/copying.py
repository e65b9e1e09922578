"""Taking a run out of a store that was made on another machine."""

from collections import defaultdict
from pathlib import Path

from steer.registry import database, runs
from steer.registry.backend import mlflow
from steer.registry.store import NAME, Store

# They describe where it ran, and the target has its own.
LEFT_BEHIND = ("mlflow.", "git.")


def copy_only_run(source_file: Path, store: Store, run_id: str) -> None:
    """Put all that the one run in that SQLite store holds on the run `run_id`."""
    source = mlflow.MlflowClient(database.uri_of(source_file))
    (run,) = source.search_runs([source.get_experiment_by_name(NAME).experiment_id])
    steps: dict[int, dict[str, float]] = defaultdict(dict)
    for name in run.data.metrics:
        history = source.get_metric_history(run.info.run_id, name)
        for entry in sorted(history, key=lambda entry: entry.timestamp):
            steps[entry.step][name] = entry.value
    for step in sorted(steps):
        runs.log_metrics(store, run_id, steps[step], step)
    artifacts = source_file.with_name("mlruns") / NAME / run.info.run_id / "artifacts"
    if artifacts.is_dir():
        store.client.log_artifacts(run_id, str(artifacts))
    tags = run.data.tags
    runs.log_tags(store, run_id, {k: tags[k] for k in tags if not k.startswith(LEFT_BEHIND)})
