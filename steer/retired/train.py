"""Apart from the promotion, so that a change to the report never trains a model again."""

from steer.models.parent import starting_point
from steer.params import Params
from steer.pilot.card import ModelCard
from steer.project import Project
from steer.registry.tracking import training_run
from steer.train.candidate import Training
from steer.train.fit import Checkpoint


def train_candidate(project: Project, params: Params) -> tuple[ModelCard, Checkpoint]:
    params, parent = starting_point(project, params)
    training = Training(project, params, parent)
    with training_run(project, params, training.data_sha256, parent) as run:
        network, state = training.fit(run.log_epoch)
        run.log_model(card := training.export(network, state))
    return card, state
