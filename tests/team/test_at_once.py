"""Two clones that promote at the same moment, on a server of their own."""

import multiprocessing
import shutil

import pytest

from tests.registry.bench import Bench
from tests.registry.conftest import bench, empty_project
from tests.registry.test_faults import start_child
from tests.team.servers import mlflow_server, postgres

__all__ = ["bench", "empty_project"]
pytestmark = pytest.mark.team


@pytest.fixture
def server(bench, monkeypatch):
    with postgres() as database, mlflow_server(database) as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        yield


def test_the_later_of_two_promotions_faces_the_earlier(bench, server, tmp_path):
    first, judges = bench.repro(0.1, interventions=2), bench.judges
    clones = [Bench(shutil.copytree(bench.root, tmp_path / name), judges) for name in "ab"]
    best, fair = clones[0].train(0.2, interventions=0), clones[1].train(0.3, interventions=1)
    both_have_driven = multiprocessing.get_context("fork").Barrier(2, timeout=300)
    score = judges.score

    def score_in_step(*arguments, **options):
        """Each has beaten the first Production before either moves it."""
        scorecard = score(*arguments, **options)
        if scorecard.model_sha256 == first:
            both_have_driven.wait()
        return scorecard

    def promote(clone):
        clone.promote()
        (clone.root / "faced").write_text(" ".join(sha256 for sha256, *_ in judges.driven))

    judges.score = score_in_step
    children = [start_child(lambda clone=clone: promote(clone)) for clone in clones]
    for child in children:
        child.join()
    assert [child.exitcode for child in children] == [0, 0]
    faced = [(clone.root / "faced").read_text().split() for clone in clones]
    assert faced in ([[first], [first, best]], [[first, fair], [first]])
    assert bench.production() == best
    assert [model.name for model in bench.client().search_registered_models()] == ["steer"]
