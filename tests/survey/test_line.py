"""The centre line from sightings whose truth is known, with no network and no frame."""

import numpy as np
import pytest

from steer.car.camera import RECORDING_CAMERAS
from steer.dataset.frames import Frames
from steer.dataset.table import SURE_M
from steer.survey.line import FADING_M, bridged, centre_line
from steer.survey.stretch import Stretch
from steer.survey.surveyor import PROBES_M, Sighting
from tests.recordings.builders import merged_rows

ROWS = 200  # half a metre apart


def drive(curvature_per_m=0.0):
    rows = merged_rows([0.0] * ROWS, 20, speed_mps=10.0, curvature_per_m=curvature_per_m)
    return Stretch(rows, Frames())


def sighted(stretch, road, camera=0, error_m=0.1):
    """`road` gives a point's offset from the centre line, and that line's heading there."""
    eyes = PROBES_M + 1j * RECORDING_CAMERAS[camera].x_m
    headings_rad = stretch.headings_rad[:, None]
    offsets_m, roads_rad = road(stretch.points[:, None] + eyes * np.exp(1j * headings_rad))
    each, one = np.ones_like(offsets_m), np.ones((ROWS, 1))
    turned_rad = headings_rad - roads_rad * each
    return Sighting(offsets_m, turned_rad, 4 * one, error_m * each, 0.2 * one, one)


def found(stretch, seen, camera=0):
    line = centre_line(stretch, np.arange(ROWS), np.full(ROWS, camera), seen)
    values = line.right_m, line.error_m, line.half_width_m
    return [np.interp(stretch.distance_m, line.along_m, each) for each in values]


def straight(right_m):
    return lambda points: (points.imag - right_m, 0.0)


@pytest.mark.parametrize("camera", range(3))
def test_every_camera_finds_the_same_line(camera):
    stretch = drive()
    right_m, error_m, half_width_m = found(stretch, sighted(stretch, straight(1.5), camera), camera)
    assert right_m == pytest.approx(1.5, abs=0.02)
    assert half_width_m == pytest.approx(4) and error_m.max() < SURE_M / 2


def test_a_weaving_driver_does_not_bend_a_straight_road():
    stretch = drive(0.02 * np.cos(np.arange(ROWS) / 20))
    right_m, *_ = found(stretch, sighted(stretch, straight(0)))
    assert np.ptp(stretch.points.imag) > 3
    assert right_m * np.cos(stretch.headings_rad) == pytest.approx(-stretch.points.imag, abs=0.1)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_driver_on_the_inside_of_a_bend_is_not_taken_for_its_middle(side):
    middle = side * 25j

    def bend(points):
        return side * (27 - np.abs(points - middle)), np.angle((points - middle) / -middle)

    stretch = drive(side / 25)
    seen = sighted(stretch, bend)
    seen = seen._replace(headings_rad=np.angle(np.exp(1j * seen.headings_rad)))
    assert found(stretch, seen)[0] == pytest.approx(-side * 2, abs=0.1)


def test_a_few_wild_sightings_move_nothing():
    stretch = drive()
    seen = sighted(stretch, straight(1))
    seen.offsets_m[::12] += 4
    assert found(stretch, seen)[0][10:] == pytest.approx(1, abs=0.1)


def test_sightings_that_disagree_or_doubt_themselves_are_not_sure():
    stretch = drive()
    quarrelling = sighted(stretch, straight(0))
    quarrelling.offsets_m[:] += np.random.default_rng(0).normal(0, 2, (ROWS, len(PROBES_M)))
    for seen in (quarrelling, sighted(stretch, straight(0), error_m=1.0)):
        assert np.median(found(stretch, seen)[1]) > SURE_M


def test_a_doubt_is_bridged_and_a_long_one_fades_to_the_drivers_line():
    along_m = np.arange(200.0)
    sure = (along_m < 20) | ((along_m > 24) & (along_m < 40))
    right_m = bridged(np.where(sure, 2.0, 9.0), sure, along_m)
    assert right_m[:40] == pytest.approx(2, abs=0.21)
    assert (np.diff(right_m[40:]) <= 0).all() and not right_m[40 + int(FADING_M) :].any()
    assert not bridged(right_m, sure & False, along_m).any()
