"""Reports, as artifacts of their runs. A tag describes each, so that a search finds them."""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from steer.registry import runs
from steer.registry.store import Store

OWN_FILE = "report.html"
TAG_PREFIX = "report."
MOST_RUNS = 50_000  # that MLflow gives in one answer


@dataclass(frozen=True)
class Report:
    run: runs.Run
    file: str
    key: str  # changes when the report would
    experiment: str | None
    at_ms: int


def file_of_visitor(experiment: str | None) -> str:
    """For an evaluation that has no run of its own, and so must not replace the run's report."""
    return f"report-{hashlib.sha256(repr(experiment).encode()).hexdigest()[:8]}.html"


def of_run(run: runs.Run) -> list[Report]:
    return [
        Report(run, name.removeprefix(TAG_PREFIX), **json.loads(value))
        for name, value in run.tags.items()
        if name.startswith(TAG_PREFIX) and name.endswith(".html")
    ]


def all_runs(store: Store) -> list[runs.Run]:
    """Newest first."""
    found = store.client.search_runs([store.experiment_id], max_results=MOST_RUNS)
    return [runs.Run.of(run) for run in found]


def log(
    store: Store, run: runs.Run, file: str, html: str, key: str, experiment: str | None
) -> Report:
    store.client.log_text(run.id, html, file)
    about = {"key": key, "experiment": experiment, "at_ms": runs.now_ms()}
    runs.log_tags(store, run.id, {TAG_PREFIX + file: json.dumps(about)})  # last: it marks it done
    return Report(run, file, key, experiment, runs.now_ms())


def is_stored(store: Store, report: Report) -> bool:
    return report.file in [entry.path for entry in store.client.list_artifacts(report.run.id)]


def read(store: Store, report: Report) -> str:
    with tempfile.TemporaryDirectory() as folder:
        download = store.client.download_artifacts(report.run.id, report.file, folder)
        return Path(download).read_text("utf-8")
