import shutil
import subprocess
import sys

from tests.conftest import ROOT

LOOP = """
from steer.sim.render.jit import kernel
from steer.sim.trial_constant import ANSWER

@kernel
def answer():
    return ANSWER
"""
ASK = "from steer.sim.trial import answer as a; print(a(), len(a.stats.cache_hits))"


def test_a_compiled_loop_is_kept_until_a_constant_in_another_file_changes(tmp_path):
    shutil.copytree(ROOT / "steer", tmp_path / "steer", ignore=shutil.ignore_patterns("__pyc*"))
    (tmp_path / "steer/sim/trial.py").write_text(LOOP)

    def answer_and_cache_hits(constant):
        (tmp_path / "steer/sim/trial_constant.py").write_text(f"ANSWER = {constant}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", ASK], cwd=tmp_path).split()

    assert answer_and_cache_hits(1) == [b"1", b"0"]
    assert answer_and_cache_hits(1) == [b"1", b"1"]
    assert answer_and_cache_hits(2) == [b"2", b"0"]
