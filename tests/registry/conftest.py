import shutil

import pytest

from steer.workflow import promotion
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
    monkeypatch.setattr(promotion, "_judges", lambda project, params: judges)
    return Bench(root, judges)


@pytest.fixture
def experiment(bench, monkeypatch):
    """experiment(name, gain): what `dvc exp run --name` does in the workspace."""

    def run(name, gain, interventions=0, **options):
        with monkeypatch.context() as patch:
            patch.setenv("DVC_EXP_NAME", name)
            return bench.repro(gain, interventions, **options)

    return run
