import gc
import importlib
import sys

import pytest

from steer.base.process import heavy_import


def test_a_package_is_absent_only_inside_the_block_even_if_that_fails(tmp_path, monkeypatch):
    (tmp_path / "spare_part.py").write_text("NAME = 'spare'\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError), heavy_import(without=["spare_part"]):
        importlib.import_module("spare_part")
    assert importlib.import_module("spare_part").NAME == "spare"
    assert gc.isenabled()


def test_a_package_that_is_in_use_stays_as_it_is():
    with heavy_import(without=["pytest"]):
        assert importlib.import_module("pytest") is pytest
    assert sys.modules["pytest"] is pytest
