"""A model's whole pilot, for a program of your own. docs/how-to/hand-over.md shows its use."""

import os
from dataclasses import replace
from pathlib import Path

from steer.calibration.corrections import throttle_for
from steer.car.rollout import Pilot
from steer.models.piloting import Piloting
from steer.models.resolve import resolve_model
from steer.pilot.card import rig_of
from steer.pilot.network import Network
from steer.project import Project


def load_pilot(model: str | os.PathLike[str], speed_mph: float | None = None) -> Pilot:
    """`model` is named as for `stages/drive.py --model`. A file or a folder needs no project."""
    project = Project.find_or(Path.cwd())
    found = resolve_model(project, os.fspath(model))
    rig = rig_of(found.model_file.read_bytes())
    network = Network(found.model_file).on_its_car(throttle_for(rig, project.rig_corrections))
    return replace(Piloting.of(found, speed_mph, False, rig), network=network).new_pilot()
