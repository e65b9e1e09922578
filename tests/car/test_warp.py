import cv2
import numpy as np
import pytest

from steer.car.camera import BONNET_ROW, CENTRE, DRIVING, LEFT, RIGHT
from steer.car.warp import WHOLE_FRAME, Window, look_through, nearest_camera, reproject
from tests.scenes import line_column, road_picture


def test_the_horizon_is_where_it_was_measured_in_unity():
    far_ahead = np.array([0, 0, 1e9])
    assert CENTRE.project(far_ahead)[1] == pytest.approx(61, abs=0.5)
    assert CENTRE.project(far_ahead)[1] - DRIVING.project(far_ahead)[1] == pytest.approx(4, abs=0.3)
    left_edge, right_edge = (CENTRE.project(np.array([x, 0, 1e9]))[1] for x in (-1.15e9, 1.15e9))
    assert right_edge - left_edge == pytest.approx(6, abs=1)


@pytest.mark.parametrize("source", [CENTRE, LEFT, RIGHT])
@pytest.mark.parametrize(("offset_m", "heading_rad"), [(0, 0), (0.7, 0), (0, 0.1), (-0.6, -0.08)])
def test_on_flat_ground_the_warp_gives_the_true_view(source, offset_m, heading_rad):
    warped = reproject(road_picture(source), source, offset_m, heading_rad)
    true = road_picture(CENTRE, offset_m, heading_rad)
    for row in (75, 90, 120):
        assert line_column(warped, row) == pytest.approx(line_column(true, row), abs=0.3)


def test_moving_sideways_leaves_the_sky_in_place():
    image = np.random.default_rng(0).integers(256, size=(160, 320, 3), dtype=np.uint8)
    assert np.array_equal(reproject(image, CENTRE, 1.0, 0)[:55], image[:55])


def test_the_bonnet_is_not_spread_over_the_road():
    image = road_picture()
    image[BONNET_ROW:] = (255, 0, 0)
    assert reproject(image, CENTRE, 1.5, 0.15)[..., 1].min() > 0


def test_a_window_crops_and_resizes_as_opencv_does():
    image = cv2.GaussianBlur(road_picture(), (5, 5), 0)
    seen = look_through(image, Window.of_rows(55, 135, 128, 32))
    assert np.abs(seen.astype(int) - cv2.resize(image[55:135], (128, 32))).max() <= 2


def test_a_half_size_frame_is_seen_in_the_same_place():
    half = cv2.resize(road_picture(LEFT), (160, 80), interpolation=cv2.INTER_AREA)
    column = line_column(look_through(half, WHOLE_FRAME), 100)
    assert column == pytest.approx(line_column(road_picture(LEFT), 100), abs=0.3)


def test_the_nearest_camera_is_one_that_was_recorded():
    assert [nearest_camera(offset_m, [0, 1, 2]) for offset_m in (-1, 0.3, 0.5)] == [1, 0, 2]
    assert nearest_camera(-1, [0]) == 0
