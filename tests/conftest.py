from pathlib import Path

import pytest

from steer.params import load_params

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """Real recordings and logs, which are other people's and so are not part of the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("needs the real recordings in ../shared")
    return folder


@pytest.fixture(scope="session")
def params_with():
    """The project's parameters with some changed: params_with({"train.epochs": 1})."""
    return lambda overrides=None: load_params(ROOT / "params.yaml", overrides)
