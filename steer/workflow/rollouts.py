"""Driving generated tracks on Ray. A worker gets the model's bytes and builds the track itself."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from steer.car.rollout import Pilot
from steer.judge.drive import Course, Drive, drive
from steer.pilot.card import MODEL_FILE
from steer.pilot.network import Network
from steer.workflow.cluster import spread


def drive_on_ray(
    courses: list[Course], model_file: Path, pilot_of: Callable[[Network], Pilot], label: str
) -> list[Drive]:
    """The same drives as `drive_all` gives. Call it inside `cluster.connected`."""
    return spread(partial(_drive, model_file.read_bytes(), pilot_of), courses, label)


def _drive(model: bytes, pilot_of: Callable[[Network], Pilot], course: Course) -> Drive:
    with tempfile.TemporaryDirectory() as folder:
        model_file = Path(folder, MODEL_FILE)
        model_file.write_bytes(model)
        network = Network(model_file)
    return drive(course, pilot_of(network))
