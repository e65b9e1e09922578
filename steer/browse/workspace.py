"""What the page has open, and the slow work that goes on behind it."""

import base64
import multiprocessing
import os
import queue
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from steer.base.errors import SteerError
from steer.base.pool import start_worker
from steer.base_model import BASE
from steer.browse.view import RecordingView, open_view, packed_view, survey_alone
from steer.car.images import decode_jpeg
from steer.car.lens import ground_pixels
from steer.car.path import dead_reckoning
from steer.car.pilot import curvature_of, points_of
from steer.car.rig import Rig
from steer.dataset.augment import brighten
from steer.dataset.table import CAMERAS, is_sure
from steer.models.resolve import resolve_model
from steer.pilot.card import MODEL_FILE
from steer.project import Project
from steer.recordings.cuts import entry_of
from steer.recordings.entries import list_entries
from steer.recordings.source import SIMULATORS
from steer.recordings.stored import opened_recordings
from steer.registry.location import store_exists
from steer.survey.picture import lines_ahead, rows_ahead

ARC_STEPS_M = np.full(12, 1.0)  # drawn for a model that gives no path


class Workspace:
    def __init__(self, project: Project, stack: ExitStack) -> None:
        self.project, self._stack = project, stack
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
        return found | {BASE: BASE}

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

    def row(
        self, name: str, at: int, models: list[str], gain: float, blur_px: float
    ) -> dict[str, Any]:
        """Its frames, and lines to draw. The models see it brightened and blurred so much."""
        view = self.view(name)
        ahead = rows_ahead(view.rows, at)
        steered_per_m = ahead["steering"].fillna(0).map(curvature_of)
        lines = lines_ahead(ahead.fillna({"curvature_per_m": steered_per_m}))
        rig = view.rig.mounted(ahead.iloc[0].to_dict())
        found: dict[str, Any] = {key: _pixels(points, rig) for key, points in lines.items()}
        found |= {"sure": bool(is_sure(ahead).iloc[0]), "models": [None] * len(models)}
        jpegs = [view.jpeg(at, camera) or b"" for camera in CAMERAS]
        found["jpegs"] = [base64.b64encode(jpeg).decode() for jpeg in jpegs]
        seen = view.seen(at) or b""
        found["bent"] = base64.b64encode(seen).decode() if seen != jpegs[0] else ""
        # Its drive loads a model, so that scrubbing never waits.
        loaded = {model: self._networks[model][1] for model in models if model in self._networks}
        networks = {model: its for model, its in loaded.items() if its.rig.is_same_car(view.rig)}
        if not networks:
            return found
        try:
            frame = brighten(decode_jpeg(seen), gain)
        except ValueError:
            return found
        if blur_px:
            frame = np.asarray(cv2.GaussianBlur(frame, (0, 0), blur_px), np.uint8)
        for number, model in enumerate(models):
            if model in networks and frame.shape[1::-1] == SIMULATORS:  # a tub's, once rectified
                found["models"][number] = self._path_of(networks[model], frame, view.rig, rig)
        return found

    def _path_of(self, network: Any, frame: Any, rig: Rig, mounted: Rig) -> dict[str, Any]:
        with self._steering:
            network = network.on(rig)
            steering = float(np.nan_to_num(np.clip(network(frame), -1, 1)))
            bearings = network.path(frame) if network.predicts_path else None
        arc = dead_reckoning(ARC_STEPS_M, np.full(len(ARC_STEPS_M), curvature_of(steering)))[0]
        path = arc if bearings is None else points_of(bearings)
        return {"steering": round(steering, 3), "path": _pixels(path, mounted)}

    def load(self, model: str) -> Path:
        from steer.models.ancestry import on_this_car
        from steer.pilot.network import Network

        with self._loading:
            if model not in self._networks:
                model_file = on_this_car(
                    self.project, resolve_model(self.project, model)
                ).model_file
                self._networks[model] = model_file, Network(model_file)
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
                from steer.browse.model_drive import departures_of, steering_of

                model_file = self.load(model)
                self._networks[model][1].rig.check_drives(view.rig)
                for job in (steering_of, departures_of):  # the replay takes longer
                    result |= self._worker.apply(job, (view.rows, view.pack, model_file))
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


def _pixels(points: np.ndarray, rig: Rig) -> list[list[float]]:
    return list(ground_pixels(points, rig).round(1).tolist())
