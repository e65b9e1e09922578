"""The gate with the real judges, on a straight road and a scene whose colour flickers."""

import pandas as pd

from steer.base.files import write_json
from steer.base.yaml import read_yaml
from steer.dataset.frames import packing
from steer.dataset.table import MERGED_COLUMNS, NO_FRAME, write_table
from steer.judge.evaluate import Judges
from steer.pilot.card import MODEL_FILE
from steer.report.build import fetch_report
from tests.serve.parts import picture

RATE_HZ = 5


def record_straight_road(project, blocks=3):
    numbers = pd.RangeIndex(blocks * 15 * RATE_HZ)
    with packing(project.simulated_frames), packing(project.merged_frames) as append:
        center = [append(picture(red=(240, 30)[number % 2], blue=120)) for number in numbers]
    rows = pd.DataFrame({"row": numbers + 1, "time_s": numbers / RATE_HZ, "center": center})
    rows = rows.assign(recording="straight", kind="normal", steering=0.0, speed_mps=10.0)
    rows = rows.assign(left=NO_FRAME, right=NO_FRAME, simulated=False, clip=0, drop_reason="")
    rows = rows.assign(block=numbers // (15 * RATE_HZ), split="validation")
    write_table(project.merged_rows, rows, MERGED_COLUMNS)


def test_the_stage_drives_production_again_and_refuses_a_model_that_pulls_aside(bench):
    record_straight_road(bench.project)
    params_file = bench.root / "params.yaml"
    tree = read_yaml(params_file)
    tree["evaluate"] |= {"tracks": 0, "test_tracks": 0}
    tree["promote"]["min_autonomy"] = 0.0
    write_json(params_file, tree)  # JSON is YAML

    def repro(gain):
        sha256 = bench.write_candidate(gain).sha256
        judges = Judges(bench.project, bench.params)
        judges.score(bench.project.candidate / MODEL_FILE, False).save(bench.project.scorecard)
        return sha256, bench.python("-m", "stages.promote")

    steady, said = repro(0.01)
    assert "Promoted version 1" in said
    _, said = repro(1.0)
    assert "Driving Production, version 1" in said and "not promoted (worse" in said
    assert bench.production() == steady

    # No drives were kept, so the stage wrote no report, and the command has to make it.
    assert "no report of version 2 yet" in bench.python("-m", "steer", "report", "2", "--no-open")
    assert "Worse than version 1" in fetch_report(bench.project, "2").read_text("utf-8")
