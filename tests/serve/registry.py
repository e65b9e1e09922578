"""Real registered versions of the model in `parts`."""

from steer.base.files import sha256_of
from steer.models.catalog import open_catalog
from steer.models.promote import promote_by_hand, register_model
from steer.pilot.card import MODEL_FILE, ModelCard
from steer.pilot.scorecard import Scorecard
from steer.project import Project
from tests.serve.parts import write_model


def register(folder, gain, speed_mph, name=None):
    """With a `gain` of None, a file that matches its card and is no model."""
    project, model = Project(folder), folder / f"gain {gain}"
    model.mkdir()
    if gain is None:
        (model / MODEL_FILE).write_bytes(b"no model")
    else:
        write_model(model / MODEL_FILE, gain)
    sha256 = sha256_of(model / MODEL_FILE)
    ModelCard(sha256, "imported", 1, False, "", {}, 0, 0.0).save(model)
    scorecard = Scorecard(sha256, "none", speed_mph, {}, {})
    return register_model(project, project.params(), model, scorecard, name)


def promote(folder, version):
    promote_by_hand(Project(folder), str(version), force=True)


def drives_of(folder, version):
    with open_catalog(Project(folder)) as catalog:
        return catalog.find(str(version)).drives
