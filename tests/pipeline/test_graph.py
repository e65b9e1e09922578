"""dvc.yaml names exactly what each stage uses, so a change reruns just what it affects."""

import re
from pathlib import Path

import grimp
import pytest

from steer.params import read_yaml

ROOT = Path(__file__).parents[2]
STAGES = read_yaml(ROOT / "dvc.yaml")["stages"]
CACHED_STAGES = [name for name, stage in STAGES.items() if not stage.get("always_changed")]


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("steer", "stages", cache_dir=None)


@pytest.mark.parametrize("name", CACHED_STAGES)
def test_a_stage_depends_on_exactly_the_modules_it_imports(name, imports):
    modules = {f"stages.{name}", *imports.find_upstream_modules(f"stages.{name}")}
    files = {f"{module.replace('.', '/')}.py" for module in modules}
    listed = {path for path in STAGES[name]["deps"] if path.endswith(".py")}
    assert listed == {path for path in files if (ROOT / path).is_file()}


@pytest.mark.parametrize("name", CACHED_STAGES)
def test_a_stage_depends_on_exactly_the_parameters_it_reads(name):
    sources = "".join((ROOT / p).read_text() for p in STAGES[name]["deps"] if p.endswith(".py"))
    read = re.findall(r"\bparams(?:\(\))?\.(\w+)", sources.replace(".validation", ".validate"))
    assert set(read) & set(STAGES) == set(STAGES[name]["params"])


def test_each_stage_has_one_name_for_its_script_parameters_and_metrics():
    assert list(STAGES) == list(read_yaml(ROOT / "params.yaml"))
    for name, stage in STAGES.items():
        assert stage["cmd"] == f"python -m stages.{name}"
        assert name in stage["params"]
        assert stage["metrics"] == [{f"metrics/{name}.json": {"cache": False}}]
