"""With no Production a tuning faces its parent, and only what has passed is exported."""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.base.files import write_text
from steer.base_model import BASE_FOLDER
from steer.car.pilot import VIEW_SHAPE, Model
from steer.car.rig import RIG_FILE, UDACITY, Rig
from steer.cli import main
from steer.models.export import check_passed
from steer.models.promote import promote_by_hand
from steer.pilot.card import MODEL_FILE, ModelCard, rig_of

BASE = ModelCard.load(BASE_FOLDER).sha256


def tune(bench, interventions, bases, rig=UDACITY):
    card = replace(bench.write_candidate(0.1), parent="base", parent_sha256=BASE, rig=rig)
    card.save(bench.project.candidate)
    bench.judges.interventions = defaultdict(lambda: bases)
    replace(bench.judge(card, interventions), rig=rig).save(bench.project.scorecard)
    return card.sha256, bench.promote()


def test_a_tuning_that_is_no_worse_than_base_is_promoted(bench):
    tuned, said = tune(bench, 1, bases=1)
    assert "no worse than base" in said and bench.production() == tuned
    assert len(bench.versions()) == 1


def test_base_is_promoted_in_place_of_a_tuning_that_spoilt_it(bench):
    _, said = tune(bench, 1, bases=0)
    assert "not promoted (worse than its parent" in said and "Promoted base" in said
    assert bench.production() == bench.copied() == BASE
    bench.judges.driven.clear()
    assert "Nothing to do" in bench.promote() and bench.judges.driven == []


def test_base_takes_the_rig_of_a_small_car(bench):
    rig = Rig(width_px=160, height_px=120, horizon_row=40, throttle=-0.3)
    tune(bench, 1, bases=0, rig=rig)
    content = (bench.project.production / MODEL_FILE).read_bytes()
    frame = np.random.default_rng(0).integers(0, 256, VIEW_SHAPE, np.uint8)
    bases = Model((BASE_FOLDER / MODEL_FILE).read_bytes())
    assert rig_of(content) == rig and Model(content).heads == bases.heads
    assert Model(content).outputs(frame).tolist() == bases.outputs(frame).tolist()


def test_a_base_under_the_floor_is_not_promoted_either(bench):
    _, said = tune(bench, 9, bases=5)
    assert "below the floor" in said and "steer report 1" in said and "Promoted" not in said


def test_a_corrected_rig_frees_no_candidate_from_its_rival(bench):
    rig = Rig(width_px=160, height_px=120, horizon_row=40)
    first, _ = tune(bench, 0, bases=0, rig=rig)
    corrected = rig.model_copy(update={"horizon_row": 70, "field_of_view_deg": 50})
    scorecard = bench.judge(bench.write_candidate(0.2), 1)
    replace(scorecard, rig=corrected).save(bench.project.scorecard)
    assert "not promoted (worse" in bench.promote() and bench.production() == first


def test_steer_promote_fails_when_it_refuses(bench, promoted, monkeypatch, capsys):
    promoted(1)
    bench.repro(0.2, interventions=2)
    monkeypatch.setattr(sys, "argv", ["steer", "promote", "2"])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert "was not promoted" in capsys.readouterr().out


def test_only_a_model_that_was_driven_and_passed_is_exported(bench, promoted):
    def check(reference):
        check_passed(bench.project, bench.resolve(reference))

    promoted(1)
    bench.repro(0.2, interventions=2)
    check("production")
    check("base")
    promote_by_hand(bench.project, "2", force=True)
    for reference in ("2", "production", "models/candidate", "models/production"):
        with pytest.raises(SteerError, match=r"the gate refused .*worse.*--force"):
            check(reference)
    card = bench.write_candidate(0.3)
    with pytest.raises(SteerError, match="never been driven"):
        check("models/candidate")
    for judged, cause in (({"road_s": 3}, "not judged"), ({"interventions": 9}, "below the floor")):
        bench.judge(card, **judged)
        with pytest.raises(SteerError, match=cause):
            check("models/candidate")


@pytest.mark.parametrize(
    "change", [{"throttle": -0.3}, {"steering_sign": -1}, {"upside_down": True}]
)
def test_a_pilot_is_not_exported_once_the_car_is_wired_otherwise(bench, change):
    def check_with(rig):
        write_text(bench.project.merged_frames / RIG_FILE, rig.model_dump_json())
        check_passed(bench.project, bench.resolve("production"))

    rig = Rig(width_px=160, height_px=120, horizon_row=40, throttle=0.3)
    tune(bench, 0, bases=0, rig=rig)
    check_with(rig.model_copy(update={"horizon_row": 50}))
    with pytest.raises(SteerError, match="other frames or signs"):
        check_with(rig.model_copy(update=change))


def test_production_is_not_exported_once_it_has_failed_on_new_recordings(bench, promoted):
    [first] = promoted(1)
    bench.judges.scenarios, bench.judges.interventions[first] = "later", 9
    bench.repro(0.2, interventions=20)
    with pytest.raises(SteerError, match=r"on today's recordings .* is below the floor"):
        check_passed(bench.project, bench.resolve("production"))
