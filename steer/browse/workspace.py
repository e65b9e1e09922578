"""What the page has open, and the slow work that goes on behind it."""

import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from steer.base.errors import SteerError
from steer.base.pool import Helper
from steer.base.terminal import printable
from steer.base_model import BASE
from steer.browse.view import RecordingView, open_view, packed_view, survey_alone
from steer.models.resolve import resolve_model
from steer.pilot.card import MODEL_FILE
from steer.project import Project
from steer.recordings.cuts import entry_of
from steer.recordings.entries import list_entries
from steer.recordings.stored import opened_recordings
from steer.registry.location import store_exists

if TYPE_CHECKING:
    from steer.pilot.donkeycar import Replayable


@dataclass
class OpenRecording:
    """A recording as it was when it was read, and all that has been worked out from it since."""

    name: str
    view: RecordingView
    stamp: str  # of its own files
    merged_stamp: str
    results: dict[str, dict[str, Any]] = field(default_factory=dict)  # by model; "" is the survey


class Workspace:
    def __init__(self, project: Project, stack: ExitStack, named: Sequence[str] = ()) -> None:
        """`named` are the models that the command was given."""
        self.project, self._stack, self._named = project, stack, named
        self.networks: dict[str, Replayable] = {}  # those that are loaded
        self._model_files: dict[str, Path] = {}
        self._open: dict[str, OpenRecording] = {}
        self._opening, self._loading, self._working = (threading.Lock() for _ in range(3))
        self._scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        # In a thread of this process, the work would hold the GIL, and scrubbing would wait.
        worker = Helper("the process that surveys and drives", "Start `steer browse` again.")
        self._worker = stack.enter_context(closing(worker))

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

    def models(self) -> dict[str, str]:
        """What to ask for each by, and what to call it."""
        found = {}
        if store_exists(self.project.home):
            from steer.models.catalog import open_catalog

            with open_catalog(self.project, reading=True) as catalog:
                for version in reversed(catalog.versions.all()):
                    mark = ", Production" if catalog.is_production(version) else ""
                    found[str(version.number)] = version.label + mark
        elif (self.project.production / MODEL_FILE).is_file():
            found[str(self.project.production)] = "Production"
        return {name: printable(name) for name in self._named} | found | {BASE: BASE}

    def up_to_date(self, name: str) -> OpenRecording:
        """It is read afresh if the files that it came from have changed."""
        with self._opening:
            stamp, merged_stamp = self._stamp(name), _stamp_of([self.project.merged_rows])
            if (known := self._open.get(name)) and known.stamp == stamp:
                uses_merged = known.view.pack == self.project.merged_frames
                if not uses_merged or known.merged_stamp == merged_stamp:
                    return known
            view = open_view(self.project, name, self._stack)
            self._open[name] = OpenRecording(name, view, stamp, merged_stamp)
            return self._open[name]

    def unchanged(self, name: str, stamp: str | None) -> OpenRecording:
        """The recording, if it is still the one whose timeline gave the page that `stamp`."""
        known = self._open.get(name) or self.up_to_date(name)
        if self._stamp(name) != (stamp or known.stamp):
            raise SteerError(f"{name} has changed since this page read it. Reload the page.")
        return self.up_to_date(name)

    def progress(self, recording: OpenRecording, model: str) -> dict[str, Any]:
        """Of the survey, or of a model's drive. The first call starts it."""
        if model:
            self._load(model)
        with self._opening:
            if model not in recording.results:
                recording.results[model] = {"done": False}
                # A daemon, so that Ctrl-C need not wait for it.
                threading.Thread(target=self._work, args=(recording, model), daemon=True).start()
            result = dict(recording.results[model])
            if "error" in result:  # it is told once, and a reload tries again
                del recording.results[model]
            return result

    def _load(self, model: str) -> None:
        from steer.models.ancestry import on_this_car
        from steer.pilot.donkeycar import replayable

        with self._loading:
            if model not in self.networks:
                resolved = on_this_car(self.project, resolve_model(self.project, model))
                self._model_files[model] = resolved.model_file
                self.networks[model] = replayable(resolved.model_file)

    def _work(self, recording: OpenRecording, model: str) -> None:
        result = recording.results[model]
        try:
            with self._working:  # so that a recording is surveyed only once
                if recording.view.pack is None:
                    self._survey(recording)
                if model:
                    self._drive(recording.view, model, result)
        except Exception as error:  # the page would otherwise wait for ever
            result["error"] = str(error) if isinstance(error, SteerError) else repr(error)
        result["done"] = True

    def _survey(self, recording: OpenRecording) -> None:
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        rows = self._worker.call(_politely, survey_alone, self.project, recording.name, folder)
        recording.view = packed_view(rows, folder)

    def _drive(self, view: RecordingView, model: str, result: dict[str, Any]) -> None:
        from steer.browse.model_drive import replay_of, steering_of
        from steer.pilot.donkeycar import MAY_HAVE_LEARNT

        if self.networks[model].takes_own_frames:
            result["caution"] = MAY_HAVE_LEARNT.format(model)
        given = view.rows, view.pack, self._model_files[model]
        result |= self._worker.call(_politely, steering_of, *given)  # first, as it is the quicker
        result |= self._worker.call(_politely, replay_of, *given, self.project.params())

    def _stamp(self, name: str) -> str:
        path = entry_of(self.project, name).path
        logs = [*path.glob("*.csv"), *path.glob("*.catalog")] if path.is_dir() else []
        return _stamp_of([path, *logs])


def _stamp_of(paths: list[Path]) -> str:
    stats = [path.stat() for path in paths if path.exists()]
    return str(hash(tuple((stat.st_size, stat.st_mtime_ns) for stat in stats)))


def _politely(job: Callable[..., Any], *arguments: object) -> Any:
    """Run it in the worker, which gives way to the page's server."""
    _lower_priority()
    return job(*arguments)


@cache
def _lower_priority() -> None:
    if hasattr(os, "nice"):  # Windows has no such call
        os.nice(10)
