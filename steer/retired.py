"""Two stages as single calls, as release 0.2's scripts have them. Today's scripts show the steps.

Each imports what it needs itself, so that neither loads the other's heavy packages.
"""

from typing import TYPE_CHECKING

from steer.models.idle import Outcome
from steer.params import Params
from steer.pilot.card import ModelCard
from steer.project import Project

if TYPE_CHECKING:
    from steer.train.fit import Checkpoint


def train_candidate(project: Project, params: Params) -> tuple[ModelCard, "Checkpoint"]:
    from steer.registry.tracking import training_run
    from steer.train.candidate import Training

    training = Training(project, params)
    with training_run(project, params, training.data_sha256) as run:
        network, state = training.fit(run.log_epoch)
        run.log_model(card := training.export(network, state))
    return card, state


def promote_candidate(project: Project, params: Params) -> Outcome:
    from steer.models.catalog import open_catalog
    from steer.models.promote import put_to_gate, register_candidate
    from steer.report.build import report_candidate

    with open_catalog(project) as catalog:
        decision = put_to_gate(catalog, params, candidate := register_candidate(catalog, params))
        outcome = decision.outcome
        report_candidate(catalog, params, candidate, decision)
        decision.remember()
    return outcome
