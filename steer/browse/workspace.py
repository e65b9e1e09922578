"""What the page has open, and the slow work that goes on behind it."""

import multiprocessing
import os
import queue
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cached_property
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.base.pool import start_worker
from steer.base.terminal import printable
from steer.base_model import BASE
from steer.browse.row import Viewpoint, drawn_row
from steer.browse.view import RecordingView, open_view, packed_view, survey_alone
from steer.models.resolve import resolve_model
from steer.pilot.card import MODEL_FILE
from steer.project import Project
from steer.recordings.cuts import entry_of
from steer.recordings.entries import list_entries
from steer.recordings.stored import opened_recordings
from steer.registry.location import store_exists


class Workspace:
    def __init__(self, project: Project, stack: ExitStack, named: Sequence[str] = ()) -> None:
        """`named` are the models that the command was given."""
        self.project, self._stack, self._named = project, stack, named
        self._views: dict[str, RecordingView] = {}
        self._stamps: dict[str, tuple[str, str]] = {}  # of each one's files, and of the merged data
        self._networks: dict[str, tuple[Path, Any]] = {}
        self._results: dict[tuple[str, str], dict[str, Any]] = {}
        self._opening, self._loading, self._steering = (threading.Lock() for _ in range(3))
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()  # Ctrl-C need not wait for it

    def recordings(self) -> list[str]:
        """Only what was copied in is opened, since that may hold several runs."""
        names = []
        for entry in list_entries(self.project.raw):
            try:
                with opened_recordings([] if entry.tracked else [entry]) as runs:
                    names += [run.name for run in runs] or [entry.name]
            except SteerError:  # it says why when it is chosen
                names.append(entry.name)
        return names

    def caution(self, model: str) -> str:
        from steer.pilot.donkeycar import MAY_HAVE_LEARNT

        return MAY_HAVE_LEARNT.format(model) if self._networks[model][1].takes_own_frames else ""

    def models(self) -> dict[str, str]:
        """What to ask for each by, and what to call it."""
        found = {}
        if store_exists(self.project.home):
            from steer.models.catalog import label_of, open_catalog

            with open_catalog(self.project, reading=True) as catalog:
                for version in reversed(catalog.versions.all()):
                    mark = ", Production" if catalog.is_production(version) else ""
                    found[str(version.number)] = label_of(version) + mark
        elif (self.project.production / MODEL_FILE).is_file():
            found[str(self.project.production)] = "Production"
        return {name: printable(name) for name in self._named} | found | {BASE: BASE}

    def view(self, name: str) -> RecordingView:
        with self._opening:
            if name not in self._views:
                self._stamps[name] = self._stamps_now(name)
                self._views[name] = open_view(self.project, name, self._stack)
            return self._views[name]

    def refresh(self, name: str) -> str:
        """Forget what is known of a recording if that is out of date. Gives its files' stamp."""
        with self._opening:
            if name in self._views:
                (own, merged), now = self._stamps[name], self._stamps_now(name)
                uses_merged = self._views[name].pack == self.project.merged_frames
                if own != now[0] or (uses_merged and merged != now[1]):
                    del self._views[name]
                    self._results = {k: v for k, v in self._results.items() if k[0] != name}
        self.view(name)
        return self._stamps[name][0]

    def check_unchanged(self, name: str, stamp: str | None) -> None:
        """`stamp` is that of the page's timeline."""
        self.view(name)
        if self._stamps_now(name)[0] != (stamp or self._stamps[name][0]):
            raise SteerError(f"{name} has changed since this page read it. Reload the page.")
        self.refresh(name)

    def _stamps_now(self, name: str) -> tuple[str, str]:
        path = entry_of(self.project, name).path
        own = [path, *path.glob("*.csv"), *path.glob("*.catalog")] if path.is_dir() else [path]
        return _stamp_of(own), _stamp_of([self.project.merged_rows])

    def progress(self, name: str, model: str) -> dict[str, Any]:
        """Of the survey, or of a model's drive. The first call starts it."""
        self.view(name)
        with self._opening:
            if (name, model) not in self._results:
                result = self._results[name, model] = {"done": False}
                self._jobs.put(lambda: self._make(name, model, result))
            return dict(self._results[name, model])

    def row(self, name: str, at: int, models: list[str], point: Viewpoint) -> dict[str, Any]:
        # Its drive loads a model, so that scrubbing never waits.
        networks = [self._networks.get(model, (None, None))[1] for model in models]
        return drawn_row(self.view(name), at, networks, point)

    def load(self, model: str) -> Path:
        from steer.models.ancestry import on_this_car
        from steer.pilot.donkeycar import replayable

        with self._loading:
            if model not in self._networks:
                model_file = on_this_car(
                    self.project, resolve_model(self.project, model)
                ).model_file
                self._networks[model] = model_file, replayable(model_file)
            return self._networks[model][0]

    def _make(self, name: str, model: str, result: dict[str, Any]) -> None:
        try:
            view = self.view(name)
            if view.pack is None:
                scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                folder = Path(self._stack.enter_context(scratch))
                rows = self._worker.apply(survey_alone, (self.project, name, folder))
                with self._opening:
                    is_current, view = self._views.get(name) is view, packed_view(rows, folder)
                    if is_current:
                        self._views[name] = view
            if model:
                from steer.browse.model_drive import replay_of, steering_of

                model_file = self.load(model)
                result["caution"] = self.caution(model)
                given = view.rows, view.pack, model_file, self.project.params()
                for job in (steering_of, replay_of):  # the replay takes longer
                    result |= self._worker.apply(job, given)
        except Exception as error:  # the page would otherwise wait for ever
            result["error"] = str(error) if isinstance(error, SteerError) else repr(error)
        result["done"] = True

    @cached_property
    def _worker(self) -> Pool:
        """In a thread of this process, the work would hold the GIL, and scrubbing would wait."""
        return self._stack.enter_context(
            multiprocessing.get_context("spawn").Pool(1, _start_worker)
        )

    def _work(self) -> None:
        while True:
            self._jobs.get()()


def _stamp_of(paths: list[Path]) -> str:
    states = [
        (each.st_size, each.st_mtime_ns) for each in map(Path.stat, filter(Path.exists, paths))
    ]
    return str(hash(tuple(states)))


def _start_worker() -> None:
    start_worker()
    if hasattr(os, "nice"):  # Windows has no such call
        os.nice(10)
