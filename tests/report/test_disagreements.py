import html
import re

import numpy as np
import pandas as pd
import pytest

from steer.dataset.filter import EXCLUDED, filter_rows
from steer.params import load_params
from steer.report.disagreements import MOST_FRAMES, MOST_SHOWN, find_disagreements
from steer.report.page import render_report
from tests.report.parts import MARKUP, PARAMS_FILE, facts, never_steer, write_plots
from tests.scenes import road_frames, road_rows


@pytest.fixture
def frames(tmp_path):
    return road_frames(tmp_path / "frames")


def swerving(*first_rows, seconds=30, lock=0.6, **columns):
    """Straight ahead, but for two seconds from each of those rows."""
    steering = np.zeros(seconds * 10 + 1)
    for row in first_rows:
        steering[row - 1 : row + 19] = lock
    return road_rows(seconds, steering=steering, **columns)


def test_a_swerve_is_found_with_a_margin(frames):
    [stretch] = find_disagreements(swerving(100), frames, never_steer)
    assert stretch.suspect and stretch.gap == pytest.approx(0.6)
    assert 85 <= stretch.first < 100 and 119 < stretch.last <= 135


def test_key_presses_are_not_suspect_but_the_worst_place_is_still_shown(frames):
    presses = np.where(np.arange(301) % 20 == 0, 0.9, 0)
    presses[201] = 0.9
    [stretch] = find_disagreements(road_rows(30, steering=presses), frames, never_steer)
    assert not stretch.suspect
    assert stretch.first < 201 < stretch.last


@pytest.mark.parametrize(
    "columns",
    [
        {"split": "validation"},
        {"split": "test"},
        {"kind": "recovery"},
        {"simulated": True},
        {"drop_reason": EXCLUDED},
    ],
)
def test_only_rows_that_are_worth_excluding_are_offered(frames, columns):
    assert find_disagreements(swerving(100, **columns), frames, never_steer) == []


def test_the_work_and_the_list_are_bounded(frames):
    asked = []
    rows = swerving(*range(100, 10_000, 500), seconds=1000)
    disagreements = find_disagreements(rows, frames, lambda frame: asked.append(1) or 0.0)
    assert len(disagreements) == MOST_SHOWN
    assert len(asked) <= MOST_FRAMES + 3 * MOST_SHOWN


def paste(lines, into):
    entry = re.compile(r"^  exclude:.*\n(    - .*\n)*", re.MULTILINE)
    into.write_text(entry.sub(lambda _: lines, into.read_text(encoding="utf-8")), encoding="utf-8")


@pytest.mark.parametrize(
    "name", ["lake", MARKUP, "# no: [a, {b}] \\n", "道路 🚗\u2028\x85\t", "a:1-2", "long " * 40]
)
def test_pasting_the_lines_drops_those_rows_and_keeps_earlier_exclusions(frames, tmp_path, name):
    params_file = tmp_path / "params.yaml"
    params_file.write_bytes(PARAMS_FILE.read_bytes())
    paste('  exclude: ["other:5-9"]\n', params_file)
    before = load_params(params_file)
    merged = pd.concat([swerving(100, recording=name), road_rows(recording="other")])
    merged = merged.reset_index(drop=True)
    rows = filter_rows(merged, before.filter)
    [stretch] = find_disagreements(rows, frames, never_steer)
    run = facts(params=before, rows=rows, disagreements=[stretch], plots=write_plots(tmp_path))
    [lines] = re.findall(r'id="exclude">(.*?)</pre>', render_report(run, never_steer), re.DOTALL)

    paste(html.unescape(lines), params_file)
    after = filter_rows(merged, load_params(params_file).filter)
    gone = after[after["drop_reason"] == EXCLUDED].groupby("recording")["row"].agg(list).to_dict()
    assert gone == {name: list(range(stretch.first, stretch.last + 1)), "other": [5, 6, 7, 8, 9]}
    assert not after.loc[after["drop_reason"] == "", "steering"].any()
