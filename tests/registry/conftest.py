import shutil

import pytest

from steer.models import scores
from tests.registry.bench import ROOT, Bench, ScriptedJudges

OUTER_SETTINGS = ("MLFLOW_TRACKING_URI", "DVC_EXP_NAME", "DVC_EXP_BASELINE_REV", "DVC_ROOT")


@pytest.fixture(scope="session")
def empty_project(tmp_path_factory):
    """With its store, whose schema takes seconds to make."""
    root = tmp_path_factory.mktemp("empty")
    for folder in (".dvc", "stages", "data/raw", "models"):
        (root / folder).mkdir(parents=True)
        (root / folder / ".gitkeep").touch()
    for name in ("params.yaml", ".gitignore", ".dvcignore", ".dvc/config", ".dvc/.gitignore"):
        shutil.copy(ROOT / name, root / name)
    (root / "dvc.yaml").write_text("stages: {}\n")
    bench = Bench(root, None)
    bench.git("init")
    bench.git("add", ".")
    bench.git("commit", "-m", "Start")
    with pytest.MonkeyPatch.context() as patch:
        for name in OUTER_SETTINGS:
            patch.delenv(name, raising=False)
        bench.versions()
    return root


@pytest.fixture
def bench(empty_project, tmp_path, monkeypatch):
    for name in OUTER_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "dvc-site"))
    root = shutil.copytree(empty_project, tmp_path / "my project")
    monkeypatch.chdir(root)
    judges = ScriptedJudges()
    monkeypatch.setattr(scores, "todays_judges", lambda project, params: judges)
    return Bench(root, judges)


@pytest.fixture(scope="session")
def snapshots():
    return {}


@pytest.fixture
def promoted(bench, snapshots, tmp_path_factory):
    """promoted(n): the hashes of n models, of gain 0.1, 0.2..., that were promoted in turn."""

    def promote(count):
        if count not in snapshots:
            earlier = promote(count - 1) if count > 1 else []
            hashes = [*earlier, bench.repro(count / 10)]
            folder = shutil.copytree(bench.root, tmp_path_factory.mktemp("promoted") / "project")
            snapshots[count] = folder, hashes
        else:
            folder, hashes = snapshots[count]
            bench.replace_with(folder)
        bench.judges.interventions |= dict.fromkeys(hashes, 0)
        bench.judges.driven.clear()
        return hashes

    return promote


@pytest.fixture
def experiment(bench, monkeypatch):
    """experiment(name, gain): what `dvc exp run --name` does in the workspace."""

    def run(name, gain, interventions=0, **options):
        with monkeypatch.context() as patch:
            patch.setenv("DVC_EXP_NAME", name)
            return bench.repro(gain, interventions, **options)

    return run
