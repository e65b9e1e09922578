"""Each augmentation's effect on the pixels and on the label."""

import cv2
import numpy as np
import pytest

from steer.car.camera import CENTRE
from steer.car.pilot import RANGES_M, curvature_of
from steer.car.warp import WHOLE_FRAME
from steer.dataset.augment import Sample, augment, cast_shadow, path_from, steering_back
from steer.dataset.balance import ANY_CAMERA
from tests.scenes import line_column, road_frames, road_picture

NOTHING = {
    "reproject": False, "flip_chance": 0, "shift_x_px": 0, "shift_y_px": 0, "steering_per_px": 0,
    "rotation_deg": 0, "zoom": 0, "brightness": 0, "shadow_chance": 0, "squares": 0,
    "pixel_noise": 0, "label_noise": 0, "side_correction": 0.25, "augment_fills_only": False,
}  # fmt: skip
PLAIN = Sample(0, 1, 2, label=0.1, camera=0, copy="", fill=False, on_path=True)


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return road_frames(tmp_path_factory.mktemp("frames"))


@pytest.fixture
def draws(frames, params_with):
    def draws(count=1, sample=PLAIN, **changes):
        settings = params_with({f"balance.{k}": v for k, v in (NOTHING | changes).items()}).balance
        rng = np.random.default_rng(0)
        return [augment(sample, frames, WHOLE_FRAME, settings, rng)[:2] for _ in range(count)]

    return draws


def horizon_row(image, column=20):
    return np.count_nonzero(image[:, column, 2] > 140)


def test_with_everything_off_a_sample_is_as_recorded(draws, frames):
    [(image, label)] = draws()
    assert np.array_equal(image, frames[0])
    assert label == 0.1


@pytest.mark.parametrize(("camera", "expected"), [(1, 0.35), (2, -0.15)])
def test_a_side_camera_steers_back_to_the_middle(draws, frames, camera, expected):
    [(image, label)] = draws(sample=PLAIN._replace(camera=camera))
    assert np.array_equal(image, frames[camera])
    assert label == pytest.approx(expected)


def test_a_random_camera_is_one_that_was_recorded(draws):
    sample = PLAIN._replace(camera=ANY_CAMERA, right=-1)
    assert {round(label, 2) for _, label in draws(20, sample)} == {0.1, 0.35}


def test_labels_stay_within_full_lock(draws):
    assert draws(sample=PLAIN._replace(camera=1, label=0.9))[0][1] == 1


@pytest.mark.parametrize("how", [{"flip_chance": 1}, {"sample": PLAIN._replace(copy="mirror")}])
def test_a_flip_mirrors_the_picture_and_negates_the_label(draws, frames, how):
    [(image, label)] = draws(**how)
    assert np.array_equal(image, frames[0][:, ::-1])
    assert label == -0.1


def test_a_sideways_shift_steers_after_the_road(draws, frames):
    examples = draws(10, shift_x_px=16, steering_per_px=0.005)
    shifts_px = [line_column(image, 100) - line_column(frames[0], 100) for image, _ in examples]
    assert np.ptp(shifts_px) > 16
    labels = [label for _, label in examples]
    assert labels == pytest.approx(0.1 + 0.005 * np.array(shifts_px), abs=1e-3)


def test_the_default_vertical_shift_covers_unitys_driving_camera(draws, frames, params_with):
    examples = draws(60, shift_y_px=params_with().balance.shift_y_px)
    shifts = [horizon_row(image) - horizon_row(frames[0]) for image, _ in examples]
    assert min(shifts) <= -5 and max(shifts) >= 5
    assert {label for _, label in examples} == {0.1}


def test_rotation_tilts_the_horizon(draws):
    examples = draws(30, rotation_deg=2)
    tilts = [horizon_row(image, 300) - horizon_row(image, 20) for image, _ in examples]
    assert np.ptp(tilts) == pytest.approx(280 * np.radians(4), abs=3)
    assert {label for _, label in examples} == {0.1}


def test_zoom_moves_the_horizon_about_the_middle(draws, frames):
    def height(image):
        return 80 - (horizon_row(image, 20) + horizon_row(image, 299)) / 2

    scales = np.array([height(image) for image, _ in draws(60, zoom=0.3)]) / height(frames[0])
    assert (scales.min(), scales.max()) == pytest.approx((0.7, 1.3), abs=0.06)


def test_brightness_scales_the_pixels_within_its_range(draws, frames):
    examples = draws(30, brightness=0.3)
    gains = [image[100:, :40].mean() / frames[0][100:, :40].mean() for image, _ in examples]
    assert (min(gains), max(gains)) == pytest.approx((0.7, 1.3), abs=0.05)
    assert {label for _, label in examples} == {0.1}


@pytest.mark.parametrize("shape", [(160, 320, 3), (120, 160, 3), (32, 128, 3)])
def test_a_shadow_darkens_part_of_a_frame_of_any_size(shape):
    image = np.full(shape, 200, np.uint8)
    dark, light = np.unique(cast_shadow(image, np.random.default_rng(0)))
    assert dark <= 150 and light == 200
    assert image.min() == 200


def test_shadows_come_as_often_as_asked(draws, frames):
    shaded = [(image != frames[0]).any() for image, _ in draws(100, shadow_chance=0.3)]
    assert np.mean(shaded) == pytest.approx(0.3, abs=0.1)


def test_a_square_blacks_out_its_size(draws):
    [(image, label)] = draws(squares=1, square_px=25)
    assert (np.count_nonzero(image.max(axis=2) == 0), label) == (25 * 25, 0.1)


def test_pixel_noise_only_adds(draws, frames):
    added = draws(pixel_noise=20)[0][0].astype(int) - frames[0]
    assert (added.min(), added.max()) == (0, 20)


def test_label_noise_leaves_the_pixels(draws, frames):
    examples = draws(100, label_noise=0.005)
    assert np.std([label for _, label in examples]) == pytest.approx(0.005, rel=0.2)
    assert np.array_equal(examples[0][0], frames[0])


def test_blurred_and_grey_copies_keep_the_label(draws, frames):
    [(blurred, one)], [(grey, other)] = (
        draws(sample=PLAIN._replace(copy=copy)) for copy in ("blur", "grey")
    )
    assert np.array_equal(blurred, cv2.GaussianBlur(frames[0], (3, 3), 0))
    assert not np.ptp(grey, axis=2).any()
    assert one == other == 0.1


def test_augmentation_can_be_kept_for_the_copies_that_fill_bins(draws, frames):
    changes = {"augment_fills_only": True, "shift_x_px": 16, "pixel_noise": 20}
    assert np.array_equal(draws(**changes)[0][0], frames[0])
    assert not np.array_equal(draws(sample=PLAIN._replace(fill=True), **changes)[0][0], frames[0])


def test_pure_pursuit_steers_towards_the_path():
    assert curvature_of(steering_back(0, 0.81, 0, 10)) == pytest.approx(-2 * 0.81 / 10**2)
    assert steering_back(0, 0.81, 0, 10) == pytest.approx(-0.1, abs=0.005)
    assert steering_back(0.2, -1, 0.1, 10) == pytest.approx(0.2)  # already aimed at the goal


@pytest.mark.parametrize("flip_chance", [0, 1])
def test_a_reprojected_label_is_the_one_that_its_picture_calls_for(draws, flip_chance):
    # With one of offset and heading fixed, the label gives the pose, and the pose the picture.
    sample = PLAIN._replace(camera=ANY_CAMERA, label=0)
    common = {"reproject": True, "flip_chance": flip_chance, "lookahead_m": 10}
    moved = draws(8, sample, offset_sigma_m=0.5, heading_sigma_rad=0, **common)
    turned = draws(8, sample, offset_sigma_m=0, heading_sigma_rad=0.07, **common)
    for examples, pose_per_miss_m in ((moved, (1, 0)), (turned, (0, 0.1))):
        assert np.ptp([label for _, label in examples]) > 0.1
        for image, label in examples:
            pose = np.multiply(pose_per_miss_m, -curvature_of(label) * 10**2 / 2)
            true = road_picture(CENTRE, *pose)
            assert line_column(image, 90) == pytest.approx(line_column(true, 90), abs=0.6)


def test_a_zigzag_is_not_reprojected(draws):
    assert {label for _, label in draws(5, PLAIN._replace(on_path=False), reproject=True)} == {0.1}


@pytest.mark.parametrize(("beside_m", "moved_m"), [(2.2, 1.0), (2.2, -2.2), (0.0, 1.5)])
def test_a_path_far_to_one_side_is_right_from_a_displaced_pose(beside_m, moved_m):
    moved = path_from(np.arcsin(-beside_m / RANGES_M), moved_m, 0.0)
    assert moved == pytest.approx(np.arcsin(-(beside_m + moved_m) / RANGES_M), abs=0.02)
