"""Training the project's candidate model, and the short drive that chooses among its epochs."""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import steer
from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.car.pilot import Controller
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import Pilot
from steer.dataset.frames import JPEGS, Frames, training_packs
from steer.dataset.table import held_out, is_cut
from steer.fingerprint import network_files
from steer.judge.cost import cost_of
from steer.judge.drive import Course, drive_here, units_of
from steer.judge.road import road_courses
from steer.judge.track import track_courses
from steer.params import Params
from steer.pilot.card import MODEL_FILE, ModelCard, Parent, lineage
from steer.pilot.donkeycar import Replayable
from steer.project import Project
from steer.recordings.inventory import merged_recordings
from steer.registry.tracking import JUDGING_SECTIONS
from steer.sim.habits import CAREFUL
from steer.sim.scenarios import TRACKS_RIG, scenarios
from steer.survey.habits import habits_to_follow
from steer.survey.rows import open_surveyed
from steer.train.export import export_model
from steer.train.feed import Feed
from steer.train.fit import Checkpoint, fit, use_threads
from steer.train.networks import trainable_weights

# Fixed, so that changing how a model is evaluated never retrains it.
TRACKS = 3
TRACK_M = 300
CHOOSING_GRADES = ("lake", "rolling", "hills")  # hairpins cannot be taken at a steady top speed


class Training:
    """Of models/candidate, from the project's samples."""

    def __init__(self, project: Project, params: Params, parent: Parent | None = None) -> None:
        self._project, self._params, self._parent = project, params, parent
        self._frames = Frames(*training_packs(project))
        rows, samples = pd.read_parquet(project.filtered_rows), pd.read_parquet(project.samples)
        self._rows = held_out(rows, "validation", skip_mishaps=True)
        self._recordings = _with_uses(merged_recordings(project), rows, samples)
        self._feed = Feed(
            samples, self._rows, self._frames, params.balance, params.train, project.scratch
        )
        self._controller = Controller(**params.train.controller.model_dump())
        self._simulated = bool(samples["simulated"].any())
        self.data_sha256 = _data_sha256(project)
        self._checkpoint_file = _checkpoint_file(project, params, self.data_sha256, parent)

    def fit(self, on_epoch: Callable[[int, dict[str, float]], None]) -> tuple[Any, Checkpoint]:
        """The network with the chosen epoch's weights. An interrupted training goes on."""
        settings = self._params.train
        if settings.checkpoint == "early_stopping" and self._rows.empty:
            raise SteerError(
                "early stopping needs validation rows, and no clip is longer than 30 s. "
                "Record for longer, or set train.checkpoint to last."
            )
        if settings.checkpoint == "best_driver" and not self._courses:
            raise SteerError(
                "these recordings cannot be replayed, so no epoch can be chosen by its driving. "
                "Set train.checkpoint to last."
            )
        use_threads(settings.threads)
        start = self._parent, self._project.root
        return fit(self._feed, settings, self._checkpoint_file, on_epoch, self._drive, *start)

    def export(self, network: Any, state: Checkpoint) -> ModelCard:
        params, folder, rig = self._params, self._project.candidate, self._frames.rig
        card = ModelCard(
            sha256=export_model(network, params.train.view, folder, self._controller, rig),
            network=params.train.network,
            weights=trainable_weights(network),
            trained_on_simulated=self._simulated,
            data_sha256=self.data_sha256,
            params={
                name: value
                for name, value in params.dotted().items()
                if not name.startswith(JUDGING_SECTIONS)
            },
            samples_seen=self._feed.epoch_samples * len(state.history),
            train_s=round(state.seconds, 1),
            **lineage(self._parent),
            recordings=self._recordings,
            rig=rig,
        )
        card.save(folder)
        self._checkpoint_file.unlink(missing_ok=True)
        return card

    @cached_property
    def _courses(self) -> dict[str, list[Course]]:
        """Of each judge that would gate."""
        settings, recorded = self._params.filter, self._rows[~self._rows["simulated"]]
        replays = road_courses(recorded, self._frames, True, settings.follow)
        judges = {"replay": replays} if replays else {}
        if (self._simulated or not replays) and self._frames.rig.is_same_car(TRACKS_RIG):
            chosen = scenarios("validation", TRACKS, CHOOSING_GRADES)
            habits = habits_to_follow(open_surveyed(self._project)[0], self._params) or CAREFUL
            judges["track"] = track_courses(chosen, TRACK_M, TOP_SPEED_MPS, habits=habits)
        return judges

    def _drive(self, network: Any) -> list[float]:
        """Its cost under those judges, as the gate counts it."""
        view, follow, rig = self._params.train.view, self._params.filter.follow, self._frames.rig

        def pilot_of(exported: Replayable) -> Pilot:
            return exported.on(rig).pilot(TOP_SPEED_MPS, slow_for_bends=True)

        with tempfile.TemporaryDirectory() as folder:
            export_model(network, view, Path(folder), self._controller, rig)
            gating = {
                judge: units_of(drive_here(its, Path(folder, MODEL_FILE), pilot_of, judge), follow)
                for judge, its in self._courses.items()
            }
        return [cost_of(gating)]


def _with_uses(
    recordings: list[dict[str, Any]], rows: pd.DataFrame, samples: pd.DataFrame
) -> list[dict[str, Any]]:
    """Each with the number of its rows that were learnt from, and that were held out."""
    learnt = rows["center"].isin(samples["center"])
    used = rows[learnt | ((rows["split"] != "train") & (rows["drop_reason"] == "") & ~is_cut(rows))]
    counts, uses = used.value_counts(["recording", "split"]), ("train", "validation", "test")
    return [
        each | {"rows": {use: int(counts.get((each["name"], use), 0)) for use in uses}}
        for each in recordings
    ]


def _data_sha256(project: Project) -> str:
    packs = (pack / JPEGS for pack in training_packs(project))
    hashes = map(sha256_of, (project.samples, project.merged_rows, *packs))
    return hashlib.sha256("".join(hashes).encode()).hexdigest()


def _checkpoint_file(
    project: Project, params: Params, data_sha256: str, parent: Parent | None
) -> Path:
    """Named for all that shapes a training, code included, so only that same one resumes it."""
    sources = sorted(Path(steer.__file__).parent.rglob("*.py"))
    sources += network_files(project.root, params.train.network).values()
    inputs = (data_sha256, lineage(parent), params.balance, params.train, *map(sha256_of, sources))
    name = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    return project.scratch / "checkpoints" / f"{name}.npz"
