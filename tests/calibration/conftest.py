from tests.recordings.conftest import merged, project, steer

__all__ = ["merged", "project", "steer"]
