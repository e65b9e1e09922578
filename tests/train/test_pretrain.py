"""What base and the surveyor learn from."""

from random import Random

import numpy as np
import pytest

from steer.dataset.frames import Frames, packing
from steer.sim.grades import GRADES
from steer.sim.render.look import random_look
from steer.sim.scenarios import scenarios
from steer.sim.small.snapshots import lost_snapshots, small_snapshots
from steer.sim.small_car import SMALL_CARS
from steer.survey.surveyor import Surveyor
from steer.train.examples import DRIVING, ROAD, label_of, lost_examples, small_examples


def test_a_highways_asphalt_often_goes_on_beyond_a_dashed_edge_line():
    def shoulders(grade):
        for seed in range(100):
            half_m, (bands, *_), *_ = random_look(GRADES[grade], "clear", Random(seed)).roadside
            line, paved = bands[2], bands[6]
            yield paved[0] > half_m + 0.7 and line[0] == half_m and line[3] < 1

    assert 15 < sum(shoulders("highway")) < 50 and not any(shoulders("lake"))


def test_the_surveyor_finds_lanes_in_new_rooms_and_knows_when_there_is_none():
    surveyor, chosen = Surveyor(SMALL_CARS["wide"][1]), scenarios("validation", 30)
    shots = [each for scenario in chosen for each in small_snapshots(scenario, 5)]
    seen = [surveyor.sight(each.image) for each in shots]
    labels = np.array([label_of(*each[1:4])[ROAD] for each in shots])
    assert np.median(np.abs([its.offsets_m[1] for its in seen] - labels[:, 1])) < 0.3
    assert np.mean([its.track_chance > 0.5 for its in seen]) > 0.9
    lost = [surveyor.sight(view) for scenario in chosen for view in lost_snapshots(scenario, 2)]
    assert np.mean([its.track_chance < 0.5 for its in lost]) > 0.6


@pytest.mark.slow
def test_a_mirrored_example_has_a_mirrored_label_and_a_lost_one_spoils_no_weight(
    tmp_path, params_with
):
    from steer.base_model import BASE, BASE_FOLDERS
    from steer.pilot.card import Parent, checked_card
    from steer.train import pretrain
    from steer.train.fit import Learner

    [scenario], params = scenarios("validation", 1), params_with(pretrain.PARAMETERS)
    jpegs, labels = zip(*small_examples(scenario, 24), *lost_examples(scenario, 8), strict=True)
    with packing(tmp_path) as append:
        list(map(append, jpegs))
    made = list(pretrain.batches(Frames(tmp_path), np.float32(labels), params.balance, 16, 0))
    network = pretrain.build(
        Parent(BASE, folder := BASE_FOLDERS["donkeycar"], checked_card(folder)), "donkeycar"
    )
    images, labels = map(np.concatenate, zip(*made, strict=True))
    driven = np.isfinite(labels[:, DRIVING.start])
    bearings = np.asarray(network(np.float32(images[driven]))[1])
    assert (
        np.corrcoef(bearings[:, 1], labels[driven, 2])[0, 1] > 0.5
    )  # it is 0 if only the frame is mirrored

    errors = Learner(network, params.train, 100, pretrain.losses).run_epoch(made)
    assert np.isfinite(list(errors.values())).all()
    assert all(np.isfinite(weight).all() for weight in network.get_weights())
