"""Whatever its shape, a recording with 90 s of driving gives the gate enough road."""

import numpy as np
import pytest

from steer.dataset.frames import Frames
from steer.dataset.split import assign_split, with_enough_validation
from steer.dataset.table import held_out
from steer.judge.gate import on_its_own
from steer.judge.replay import pieces_of
from steer.pilot.scorecard import Scorecard, UnitScore
from tests.recordings.builders import merged_rows


def recording(seconds, rate_hz=10, **columns):
    rows = merged_rows([0.1] * (seconds * rate_hz), rate_hz, speed_mps=10.0, curvature_per_m=0.0)
    return rows.assign(**columns)


def between(first_s, last_s, inside, outside):
    return lambda rows: np.where(rows["time_s"].between(first_s, last_s), inside, outside)


SHAPES = {
    "90 s": recording(90),
    "100 s": recording(100),
    "slow camera": recording(90, rate_hz=2),
    "clips of 20 s": recording(100, clip=lambda rows: rows["time_s"] // 20),
    "clips of 4 s": recording(92, clip=lambda rows: rows["time_s"] // 4),
    "a stop": recording(130, speed_mps=between(25, 55, 0.0, 10.0)),
    "a cut": recording(130, cut=between(28, 50, True, False)),
    "a mishap": recording(130, mishap=between(33, 42, "stuck", "")),
}


@pytest.mark.parametrize("across_clips", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_gate_can_judge(shape, across_clips, params_with):
    rows = with_enough_validation(assign_split(SHAPES[shape], across_clips=across_clips))
    pieces = pieces_of(held_out(rows, "validation", skip_mishaps=True), Frames(), by_block=True)
    units = [UnitScore(name, its.duration_s, its.duration_s, 0, 0.1) for name, _, its in pieces]
    assert on_its_own(Scorecard("", "", 30, {}, {"replay": units}), params_with().promote).promote

    training = rows[(rows["split"] == "train") & (rows["drop_reason"] == "")]
    assert len(training) > 0.4 * len(rows)
    held = rows[rows["split"] == "validation"]
    pairs = training.merge(held[["clip", "time_s"]], on="clip")
    assert ((pairs["time_s_x"] - pairs["time_s_y"]).abs() > 0.999).all()


@pytest.mark.parametrize("seconds", [60, 300])
def test_a_short_or_a_long_recording_keeps_the_usual_blocks(seconds):
    usual = assign_split(recording(seconds))
    assert with_enough_validation(usual).equals(usual)
