import pytest

from tests.pipeline.clone import Clone, write_winding_road


@pytest.fixture(scope="session")
def promoted(tmp_path_factory):
    """A project after `steer add` and its first `dvc repro`. Tests that change it take `clone`."""
    folder = tmp_path_factory.mktemp("pipeline")
    clone = Clone.create(folder / "project")
    clone.run("steer", "add", write_winding_road(folder / "winding"))
    clone.first_output = clone.run("dvc", "repro")
    clone.commit()
    return clone


@pytest.fixture
def clone(promoted, tmp_path):
    return promoted.copy(tmp_path / "project")
