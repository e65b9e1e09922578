"""MLflow, imported with its telemetry and its chatter off."""

import logging
import os
import warnings

from steer.base.process import heavy_import

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for name, value in {
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_UV_AUTO_DETECT": "false",
    # MLflow's own defaults wait minutes for a server that is gone.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    # A pooled connection would go on writing to a database file that has been deleted.
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",
}.items():
    os.environ.setdefault(name, value)

with heavy_import():
    import mlflow
    import mlflow.store.db.utils
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

mlflow.store.db.utils.MAX_RETRY_COUNT = 2  # likewise for a database that is gone
for name in ("mlflow", "alembic", "urllib3"):
    logging.getLogger(name).setLevel(logging.CRITICAL)
# Stages are deprecated, yet models:/steer/Production needs them.
warnings.filterwarnings("ignore", category=FutureWarning, message=".*(mlflow|registry stages)")
warnings.filterwarnings("ignore", module="mlflow|sqlalchemy")

__all__ = ["get_artifact_repository", "mlflow"]
