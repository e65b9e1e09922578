"""Training the project's candidate model, and the short drive that chooses among its epochs."""

import hashlib
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import steer
from steer.base.errors import SteerError
from steer.base.files import sha256_of
from steer.car.rig import TOP_SPEED_MPS
from steer.car.rollout import Pilot
from steer.dataset.frames import JPEGS, Frames, open_merged
from steer.dataset.table import held_out
from steer.judge.drive import drive_all, total
from steer.judge.replay import STARTS, block_courses
from steer.judge.track import track_courses
from steer.params import Params
from steer.pilot.card import MODEL_FILE, ModelCard
from steer.pilot.network import Network, pilot_for
from steer.project import Project
from steer.registry.tracking import JUDGING_SECTIONS, training_run
from steer.sim.scenarios import scenarios
from steer.train.export import export_model
from steer.train.feed import Feed
from steer.train.fit import Checkpoint, fit, use_threads
from steer.train.networks import trainable_weights

DECODED_FRAMES_MB = 1000  # decoding a frame costs more than learning from it

# Fixed, so that changing how a model is evaluated never retrains it.
TRACKS = 3
TRACK_M = 300


def train_candidate(project: Project, params: Params) -> tuple[ModelCard, Checkpoint]:
    rows, frames = open_merged(project, DECODED_FRAMES_MB)
    samples, validation_rows = pd.read_parquet(project.samples), held_out(rows, "validation")
    simulated = bool(samples["simulated"].any())
    data_sha256 = _data_sha256(project)
    checkpoint_file = _checkpoint_file(project, params, data_sha256)

    def drive(network: Any) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            export_model(network, params.train.view, Path(folder))
            return drive_checkpoint(Path(folder) / MODEL_FILE, validation_rows, frames, simulated)

    with training_run(project, params, data_sha256) as run:
        if params.train.checkpoint == "early_stopping" and validation_rows.empty:
            raise SteerError(
                "early stopping needs validation rows, and no clip is longer than 30 s. "
                "Record for longer, or set train.checkpoint to last."
            )
        use_threads(params.train.threads)
        feed = Feed(samples, validation_rows, frames, params.balance, params.train)
        network, state = fit(feed, params.train, checkpoint_file, run.log_epoch, drive)
        card = ModelCard(
            sha256=export_model(network, params.train.view, project.candidate),
            network=params.train.network,
            weights=trainable_weights(network),
            trained_on_simulated=simulated,
            data_sha256=data_sha256,
            params={
                name: value
                for name, value in params.dotted().items()
                if not name.startswith(JUDGING_SECTIONS)
            },
            samples_seen=feed.epoch_samples * len(state.history),
            train_s=round(state.seconds, 1),
        )
        card.save(project.candidate)
        run.log_model(card)
    checkpoint_file.unlink(missing_ok=True)
    return card, state


def _data_sha256(project: Project) -> str:
    packs = (project.merged_frames / JPEGS, project.simulated_frames / JPEGS)
    hashes = map(sha256_of, (project.samples, project.merged_rows, *packs))
    return hashlib.sha256("".join(hashes).encode()).hexdigest()


def _checkpoint_file(project: Project, params: Params, data_sha256: str) -> Path:
    """Named for all that shapes a training, code included, so only that same one resumes it."""
    sources = sorted(Path(steer.__file__).parent.rglob("*.py"))
    inputs = (data_sha256, params.balance, params.train, [sha256_of(file) for file in sources])
    name = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    return project.scratch / "checkpoints" / f"{name}.npz"


def drive_checkpoint(
    model_file: Path, validation_rows: pd.DataFrame, frames: Frames, trained_on_simulated: bool
) -> list[float]:
    """Interventions at 1 m, then mean offset, under each judge that would gate; less is better."""

    def new_pilot() -> Pilot:
        return pilot_for(Network(model_file), TOP_SPEED_MPS, slow_for_bends=False)

    drives = []
    courses = block_courses(validation_rows[~validation_rows["simulated"]], frames)[:: len(STARTS)]
    if courses:
        drives.append(drive_all(courses, new_pilot, "replay"))
    if trained_on_simulated or not courses:
        drives.append(
            drive_all(
                track_courses(scenarios("validation", TRACKS), TRACK_M, TOP_SPEED_MPS),
                new_pilot,
                "tracks",
            )
        )
    scores = [total(drive.strict for drive in judged) for judged in drives]
    return [*(s.interventions for s in scores), *(s.mean_offset_m for s in scores)]
