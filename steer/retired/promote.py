from steer.models.catalog import open_catalog
from steer.models.idle import Outcome
from steer.models.promote import put_to_gate, register_candidate
from steer.params import Params
from steer.project import Project
from steer.report.build import report_candidate


def promote_candidate(project: Project, params: Params) -> Outcome:

    with open_catalog(project) as catalog:
        decision = put_to_gate(catalog, params, candidate := register_candidate(catalog, params))
        outcome = decision.outcome
        report_candidate(catalog, params, candidate, decision)
        decision.remember()
    return outcome
