"""Several models' scores on today's scenarios, driving only those that have none yet."""

from typing import TYPE_CHECKING

from steer.base.errors import SteerError
from steer.project import Project

if TYPE_CHECKING:
    pass

NEWEST = 12  # room for one run of every recipe


def default_models(project: Project) -> dict[str, str]:
    """Production and the newest versions: the number of each, and what to call it."""
    from steer.models.catalog import label_of, open_catalog

    with open_catalog(project) as catalog:
        production = catalog.production()
        labels = {str(v.number): label_of(v) for v in catalog.versions.all()[-NEWEST:]}
    if production:
        labels.pop(str(production.number), None)
        labels = {str(production.number): f"{label_of(production)}, Production", **labels}
    if not labels:
        raise SteerError(
            "there is no model to compare. Train one with `dvc repro` or `steer recipe NAME`."
        )
    return labels
