"""The shipped surveyor on a generated road, whose true centre is known."""

import math

import numpy as np
import pandas as pd
import pytest

from steer.car.images import encode_jpeg
from steer.car.pilot import RANGES_M
from steer.dataset.frames import packing
from steer.dataset.paths import with_lap_paths
from steer.dataset.split import assign_split
from steer.dataset.table import (
    BEARINGS,
    CAMERAS,
    MERGED_COLUMNS,
    NO_FRAME,
    held_out,
    is_sure,
    write_table,
)
from steer.project import Project
from steer.sim.record import drive
from steer.sim.scenarios import Scenario
from steer.survey import clip
from steer.survey.rows import describe_survey, open_surveyed, save_survey, survey
from tests.recordings.builders import merged_rows


@pytest.fixture(scope="module")
def lap():
    return list(drive(Scenario(4, "rolling", "clear"), "wandering", 130, 13.0))


def merged(root, *recordings):
    """Each is a name, its instants and how many cameras it has."""
    project, tables = Project(root), []
    with packing(project.simulated_frames), packing(project.merged_frames) as append:
        for name, instants, cameras in recordings:
            numbers = np.full((len(instants), len(CAMERAS)), NO_FRAME)
            numbers[:, :cameras] = [[append(j) for j in at.jpegs[:cameras]] for at in instants]
            log = pd.DataFrame(instants)
            columns = dict(zip(CAMERAS, numbers.T, strict=True)) | {"speed_mps": log["speed_mps"]}
            tables.append(merged_rows(log["steering"], 15, recording=name, **columns))
    write_table(project.merged_rows, pd.concat(tables), MERGED_COLUMNS)
    return project


@pytest.mark.parametrize("cameras", [3, 1])
def test_it_finds_the_centre_and_the_edges_beside_a_wandering_driver(lap, tmp_path, cameras):
    rows, truth = survey(merged(tmp_path, ("lap", lap, cameras))), pd.DataFrame(lap)
    assert truth["centre_m"].abs().max() > 1.5
    assert is_sure(rows).mean() > 0.9 and set(rows["mishap"]) == {""}
    assert (rows["centre_m"] - truth["centre_m"]).abs().quantile(0.9) < 0.4
    assert (rows["half_width_m"] - truth["half_width_m"]).abs().median() < 0.4
    missed_m = (rows[list(BEARINGS)].to_numpy() - np.stack(truth["path"])) * RANGES_M
    assert np.nanmedian(np.abs(missed_m[:, :4])) < 0.25
    assert math.isfinite(missed_m[-1, 0]) and math.isnan(missed_m[-1, -1])  # as far as it sees


def test_where_frames_show_no_road_it_is_not_sure_and_the_path_is_the_drivers(lap, tmp_path):
    fog = encode_jpeg(np.full((160, 320, 3), 120, np.uint8))
    rows = survey(merged(tmp_path, ("fog", [at._replace(jpegs=[fog]) for at in lap], 1)))
    assert not is_sure(rows).any()
    by_driver = with_lap_paths(rows.assign(follows="driver", label=rows["steering"]))
    assert list(rows[BEARINGS[2]][:99]) == pytest.approx(
        list(by_driver[BEARINGS[2]][:99]), abs=0.02
    )
    assert describe_survey(rows) == ["fog: sure of the road in 0% of its rows."]


def test_adding_a_recording_does_not_survey_the_others_again(lap, tmp_path, monkeypatch):
    project = merged(tmp_path, ("old", lap[:30], 1))
    save_survey(project, before := survey(project))
    surveyed, original = [], clip.survey_clip

    def noting(rows, *rest):
        surveyed.append(rows["recording"].iloc[0])
        return original(rows, *rest)

    noting.__module__ = original.__module__
    monkeypatch.setattr(clip, "survey_clip", noting)
    after, _ = open_surveyed(merged(tmp_path, ("new", lap[30:50], 1), ("old", lap[:30], 1)))
    assert surveyed == ["new"]
    assert list(after["centre_m"][20:]) == list(before["centre_m"])


def test_a_car_that_never_moves_or_a_clip_of_one_row_is_no_error(lap, tmp_path):
    parked = [lap[0]._replace(speed_mps=0.0)] * 20
    rows = survey(merged(tmp_path, ("parked", parked, 3), ("single", lap[:1], 3)))
    assert rows["centre_m"].notna().tolist() == [True] * 20 + [False]


def test_no_training_label_rests_on_a_held_out_frame(lap, tmp_path):
    def labels(name, instants):
        project = merged(tmp_path / name, ("lap", instants, 1))
        rows = pd.read_parquet(project.merged_rows)
        split = np.where(rows["row"].between(61, 100), "validation", "train")
        write_table(project.merged_rows, rows.assign(split=split), MERGED_COLUMNS)
        return survey(project)[["centre_m", *BEARINGS]].to_numpy()

    others = [at._replace(jpegs=other.jpegs) for at, other in zip(lap[60:100], lap, strict=False)]
    true, altered = labels("true", lap), labels("altered", [*lap[:60], *others, *lap[100:]])
    training = np.r_[:60, 100 : len(lap)]
    assert np.array_equal(true[training], altered[training], equal_nan=True)
    assert np.abs(true[60:100, 0] - altered[60:100, 0]).max() > 0.5


def test_only_a_row_whose_line_rests_on_the_survey_is_surveyed(lap, tmp_path):
    references = ("survey", "truth", "nothing")
    project = merged(tmp_path, *((name, lap[:20], 1) for name in references))
    rows = pd.read_parquet(project.merged_rows)
    rows = rows.assign(reference=rows["recording"], simulated=rows["recording"] == "truth")
    write_table(project.merged_rows, rows, MERGED_COLUMNS)
    rows = survey(project)
    assert set(rows.dropna(subset="centre_error_m")["reference"]) == {"survey"}
    assert set(rows[is_sure(rows)]["reference"]) == {"survey", "truth"}
    assert "nothing: no line is known." in describe_survey(rows)


def test_a_mishap_in_the_held_out_blocks_costs_the_gate_no_road(lap, tmp_path):
    project = merged(tmp_path, ("lap", (lap[:1] * 390), 1))
    rows = pd.read_parquet(project.merged_rows).assign(time_s=np.arange(390) / 3, speed_mps=1.0)
    is_stuck = rows["time_s"].between(36, 38)
    rows = rows.assign(pedal=1.0, speed_mps=rows["speed_mps"].mask(is_stuck, 0.0))
    write_table(project.merged_rows, assign_split(rows), MERGED_COLUMNS)
    rows = survey(project)
    assert set(rows.loc[is_stuck, "mishap"]) == {"stuck"}
    assert len(held_out(rows, "validation", skip_mishaps=True)) > 30 * 3
