"""What an install needs: a Python that fits, declared packages, and a wheel of each."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
DECLARED = [Requirement(line) for line in PROJECT["dependencies"] + EXTRAS["ray"] + EXTRAS["onnx"]]
PYTHONS = ("3.11", "3.12", "3.13")
SYSTEMS = (
    "x86_64-manylinux_2_28", "aarch64-manylinux_2_28", "x86_64-pc-windows-msvc",
    "aarch64-apple-darwin",
)  # fmt: skip
PURE_PYTHON_SOURCE = "antlr4-python3-runtime"  # Hydra's pin has no wheel, and needs no compiler


def test_what_is_imported_is_declared_and_nothing_else():
    graph = grimp.build_graph("steer", "stages", include_external_packages=True, cache_dir=None)
    tops = {module.partition(".")[0] for module in graph.modules} - {"steer", "stages"}
    providers = packages_distributions() | {n: [n] for n in ("ray", "tf2onnx", "onnxruntime")}
    declared = {canonicalize_name(each.name) for each in DECLARED}
    used = {"pyarrow", "python-engineio"}  # by way of pandas and of python-socketio
    for top in tops - sys.stdlib_module_names:
        its = declared & set(map(canonicalize_name, providers[top]))
        assert its, f"{top} is imported, and pyproject.toml does not ask for it"
        used |= its
    assert used == declared


def test_the_pins_are_versions_that_are_allowed():
    locks = "".join(path.read_text() for path in ROOT.glob("requirements*.lock"))
    for each in DECLARED:
        pins = re.findall(rf"^{canonicalize_name(each.name)}==(\S+)", locks, re.MULTILINE)
        assert pins and all(pin in each.specifier for pin in pins), each


def test_the_command_names_its_release():
    said = subprocess.check_output([sys.executable, "-m", "steer", "--version"], text=True)
    assert said == f"steer {PROJECT['version']}\n"


def test_pip_refuses_the_pythons_that_cannot_install_it():
    every = [f"3.{minor}" for minor in range(8, 20)]
    assert tuple(SpecifierSet(PROJECT["requires-python"]).filter(every)) == PYTHONS


@pytest.mark.parametrize(
    ("installed", "taken"),
    [
        ({"python3": (3, 12)}, "python3"),
        ({"python3": (3, 14), "python3.13": (3, 13)}, "python3.13"),
        ({"python3": (3, 14), "python": (3, 10)}, None),
    ],
)
def test_make_takes_a_python_that_fits_or_says_how_to_get_one(installed, taken, tmp_path):
    for name in ("Makefile", "requirements.lock", "pyproject.toml", "no-telemetry.pth"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "cksum").symlink_to(shutil.which("cksum"))
    for name, version in installed.items():  # each answers to -c, and stops at making a venv
        (tmp_path / name).write_text(
            f'#!/bin/sh\n[ "$1" = -c ] || {{ echo "taken: {name}"; exit 1; }}\n'
            f'exec "{sys.executable}" -c "import sys; sys.version_info = {version}; $2"\n'
        )
        (tmp_path / name).chmod(0o755)
    done = subprocess.run(
        [shutil.which("make"), "setup"], cwd=tmp_path, env={"PATH": str(tmp_path)},
        capture_output=True, text=True,
    )  # fmt: skip
    assert re.findall(r"taken: (\S+)", done.stdout) == ([taken] if taken else [])
    assert ("uv python install 3.13" in done.stderr) == (taken is None)


@pytest.mark.slow
@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_lock_is_whole_and_has_wheels(system, python):
    command = [
        sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "requirements.lock",
        "--python-version", python, "--python-platform", system, "--no-header", "--no-annotate",
        "--only-binary", ":all:", "--no-binary", PURE_PYTHON_SOURCE,
    ]  # fmt: skip
    env = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pinned = re.findall(r"^\S+==\S+", (ROOT / "requirements.lock").read_text(), re.MULTILINE)
    assert set(done.stdout.split()) <= set(pinned)  # `make` installs nothing that the lock lacks
