from tests.serve.conftest import env, project, registered, run, steer

__all__ = ["env", "project", "registered", "run", "steer"]
