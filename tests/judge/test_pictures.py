"""Replay's pictures, on a patterned plain whose true picture is known from any pose."""

import numpy as np
import pytest

from steer.car.camera import BONNET_ROW, CENTRE, RECORDING_CAMERAS, turned_right
from steer.car.images import encode_jpeg
from steer.car.path import dead_reckoning
from steer.car.pilot import steering_for
from steer.car.warp import reproject
from steer.dataset.frames import Frames, packing
from steer.dataset.table import CAMERAS, NO_FRAME
from steer.judge.pictures import Pictures
from steer.survey.stretch import Stretch
from tests.scenes import road_rows

BEND_PER_M, ROW = 1 / 10, 10
NEAR_GROUND = slice(80, BONNET_ROW)


def plain(point, heading_rad, camera=CENTRE):
    """Red and green tell the place on the ground, and blue the direction in the sky."""
    columns, rows = np.meshgrid(np.arange(320), np.arange(160))
    turn = turned_right(heading_rad)
    x, y, z = turn @ camera.pixel_to_ray @ [columns.ravel(), rows.ravel(), np.ones(rows.size)]
    eye, reach = turn @ camera.position, camera.height_m / np.maximum(-y, 0.03)
    places_m = point.imag + eye[0] + reach * x, point.real + eye[2] + reach * z
    near = np.clip((-y - 0.03) * 100, 0, 1)
    waves = np.c_[*(near * np.sin(2 * each) for each in places_m), np.sin(3 * np.arctan2(x, z))]
    waves[:, 2] *= 1 - near
    picture = (128 + 100 * waves).reshape(160, 320, 3).astype(np.uint8)
    picture[BONNET_ROW:] = 0
    return picture


@pytest.fixture(scope="module")
def hairpin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    poses = zip(*dead_reckoning(np.ones(20), np.full(20, BEND_PER_M)), strict=True)
    with packing(folder) as append:
        numbers = [
            [append(encode_jpeg(plain(*pose, camera), 98)) for camera in RECORDING_CAMERAS]
            for pose in poses
        ]
    cameras = dict(zip(CAMERAS, np.transpose(numbers), strict=True))
    return road_rows(2, steering=steering_for(BEND_PER_M), **cameras), Frames(folder)


def beside(stretch, offset_m, turned_rad):
    heading_rad = stretch.headings_rad[ROW]
    return stretch.points[ROW] + 1j * offset_m * np.exp(1j * heading_rad), heading_rad + turned_rad


def error(picture, truth, rows=NEAR_GROUND):
    return np.abs(picture.astype(int) - truth)[rows].mean()


def test_on_the_recorded_path_the_picture_is_the_recorded_frame(hairpin):
    stretch = Stretch(*hairpin)
    picture = Pictures(stretch).seen_from(*beside(stretch, 0, 0), ROW)
    assert np.array_equal(picture, stretch.frames[stretch.frame_numbers[ROW, 0]])


@pytest.mark.parametrize("sides", [{}, {"left": NO_FRAME, "right": NO_FRAME}], ids=["3", "1"])
@pytest.mark.parametrize(("offset_m", "turned_rad"), [(-2, 0), (-1, -0.4), (0, -0.3)])
def test_ground_that_a_row_lacks_comes_from_its_neighbours(hairpin, sides, offset_m, turned_rad):
    rows, frames = hairpin
    stretch = Stretch(rows.assign(**sides), frames)
    pose = beside(stretch, offset_m, turned_rad)
    smeared = reproject(frames[stretch.frame_numbers[ROW, 0]], CENTRE, offset_m, turned_rad)
    pieced = Pictures(stretch).seen_from(*pose, ROW)
    assert error(pieced, plain(*pose)) < error(smeared, plain(*pose)) / 3


def test_so_does_the_sky(hairpin):
    stretch = Stretch(*hairpin)
    pose = beside(stretch, 0, -0.4)
    assert error(Pictures(stretch).seen_from(*pose, ROW), plain(*pose), slice(20, 55)) < 1.5


def test_the_bonnet_stays_where_it_is(hairpin):
    stretch = Stretch(*hairpin)
    picture = Pictures(stretch).seen_from(*beside(stretch, 2.5, 0.6), ROW)
    assert picture[: BONNET_ROW - 1].max(axis=2).min() > 15 > picture[BONNET_ROW + 1 :].max()
