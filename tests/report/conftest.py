from tests.registry.conftest import bench, empty_project, experiment, promoted, snapshots

__all__ = ["bench", "empty_project", "experiment", "promoted", "snapshots"]
