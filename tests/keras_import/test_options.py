"""What is said about an old model's options: those missing, those in force and the likely ones."""

import re

import cv2
import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.car.images import decode_jpeg, encode_jpeg
from steer.cli.model_options import models_to_drive, preprocessing_of
from steer.keras_import.convert import converted_model
from steer.keras_import.guess import Guess, offer, range_problem
from steer.keras_import.preprocessing import Preprocessing
from steer.keras_import.read import read_old_model
from steer.keras_import.rebuild import steering_from
from steer.keras_import.sample import recorded_sample
from steer.keras_import.search import search
from steer.keras_import.shapes import fits
from steer.keras_import.usual import check_fit
from steer.project import Project
from steer.train.backend import keras
from tests.keras_import.old_files import KERAS_2_0, OldNet, lambda_layer, layer
from tests.keras_import.test_convert import options, refusal
from tests.recordings.builders import new_project, python, write_recording

WHOLE = (160, 320, 3)
TRAINED_WITH = "--crop 60 25 --size 64x32 --colour yuv --divide-by 127.5 --offset -1"


@pytest.mark.parametrize(
    ("seen", "words", "cause", "remedy"),
    [
        ((64, 64, 3), "", "--size or --crop is missing|--size is missing", "--size 64x64"),
        ((66, 200, 3), "--crop 60 25", "--size is missing", "--size 200x66"),
        ((64, 320, 3), "", "--crop is missing", "--crop 70 25"),
        ((64, 64, 3), "--size 32x32", "--size 32x32 does not fit", "--size 64x64"),
        ((160, 320, 1), "", "grey pictures", "--colour grey"),
    ],
)
def test_what_a_lambda_did_is_asked_for_by_option(seen, words, cause, remedy, tmp_path):
    path = OldNet(KERAS_2_0, seen, WHOLE, [lambda_layer()]).save(tmp_path / "m.h5")
    message = refusal(path, "--divide-by", "1", *words.split())
    assert re.search(cause, message)
    assert remedy in message
    assert "weights are" not in message


def test_a_size_that_the_lambda_states_is_the_one_offered(tmp_path):
    resize = layer("Lambda", "resize", output_shape=[22, 50, 3])
    path = OldNet(KERAS_2_0, (22, 50, 3), WHOLE, [resize]).save(tmp_path / "m.h5")
    assert "a resize: --size 50x22\n" in refusal(path, "--divide-by", "1")


def test_an_unusual_size_is_worked_out_from_the_weights(tmp_path):
    path = OldNet(KERAS_2_0, (44, 104, 3), WHOLE, [lambda_layer()]).save(tmp_path / "m.h5")
    sizes = re.findall(r"--size (\d+)x(\d+)", refusal(path, "--divide-by", "1"))
    assert sizes
    for width, height in sizes:
        check_fit(read_old_model(path), Preprocessing(1.0, size=(int(height), int(width))))


def test_the_arithmetic_agrees_with_keras(tmp_path):
    layers = keras.layers
    picture = keras.Input((40, 60, 3))
    x = layers.ZeroPadding2D((1, 2))(layers.Cropping2D(((3, 1), (0, 2)))(picture))
    x = layers.BatchNormalization()(layers.Conv2D(4, (5, 3), strides=2)(x))
    x = layers.Concatenate()([x, layers.Conv2D(2, 3, padding="same", groups=2)(x)])
    x = layers.DepthwiseConv2D(3, dilation_rate=2, depth_multiplier=2)(x)
    x = layers.PReLU(shared_axes=[1, 2])(layers.SeparableConv2D(2, 2)(x))
    x = layers.Reshape((-1, 2))(layers.MaxPooling2D(3, padding="same")(x))
    keras.Model(picture, layers.Dense(1)(layers.Flatten()(x))).save(tmp_path / "m.keras")
    old = read_old_model(tmp_path / "m.keras").layers

    def builds(rows, columns):
        try:
            return steering_from(keras.Input((rows, columns, 3)), old) is not None
        except SteerError:
            return False

    sizes = [(8, 8), *((n, 60) for n in range(34, 44)), *((40, n) for n in range(57, 66))]
    assert [bool(fits(old, *size, 3)) for size in sizes] == [builds(*size) for size in sizes]


def test_output_that_cannot_be_steering_is_told_from_a_hard_turn():
    assert not range_problem([-1.2, 0.1, 1.0])
    assert "far outside -1..1" in range_problem([0.5, 40])
    assert "far outside -1..1" in range_problem([0.5, np.nan])
    assert "full lock" in range_problem([1.0, -1.0, 0.999])


def test_every_start_states_the_preprocessing_and_warns(tmp_path, capsys):
    path = OldNet(KERAS_2_0, (66, 200, 3)).save(tmp_path / "m.h5")
    project, given = Project(tmp_path), options("--crop", "60", "25", "--divide-by", "1")
    [model] = models_to_drive(project, [str(path)], given)
    outputs = [capsys.readouterr().out]
    for reference, args in ((path, given), (model.model_file.parent, options())):
        models_to_drive(project, [str(reference)], args)
        outputs.append(capsys.readouterr().out)
    assert ["Converting" in output for output in outputs] == [True, False, False]
    for output in outputs:
        assert "--crop 60 25 --size 200x66 --colour rgb --divide-by 1\n" in output
        assert "far outside -1..1" in output


def test_a_model_that_needs_scaling_is_never_driven_unscaled(tmp_path):
    path = OldNet(KERAS_2_0, (66, 200, 3)).save(tmp_path / "m.h5")
    with pytest.raises(SteerError, match=r"far outside -1\.\.1\. Say how it scales them"):
        models_to_drive(Project(tmp_path), [str(path)], options("--crop", "60", "25"))


def test_test_only_frames_are_never_sampled(tmp_path):
    write_recording(tmp_path / "held", 30, steering=0.9)
    (tmp_path / "held.yaml").write_text("test_only: true\n")
    assert not recorded_sample(tmp_path).jpegs
    write_recording(tmp_path / "lap", 30, steering=0.9)  # a copy of those rows
    write_recording(tmp_path / "lap", 25, start_s=60, steering=0.1)
    sample = recorded_sample(tmp_path)
    assert sample.steering == [0.1] * 25
    assert not sample.can_correlate


def test_a_broken_recording_does_not_hide_the_model_s_own_message(tmp_path, capsys):
    (tmp_path / "data/raw").mkdir(parents=True)
    (tmp_path / "data/raw/lap.zip").write_text("no zip")
    assert "takes 200x66" in refusal(OldNet(KERAS_2_0, (66, 200, 3)).save(tmp_path / "m.h5"))
    assert "lap.zip" in capsys.readouterr().out


def test_nothing_is_offered_where_nothing_correlates():
    weak = [Guess(Preprocessing(255.0), 0.2, 1.0)]
    assert "None of the usual options correlates" in offer(weak, 300, None)
    assert "--divide-by" not in offer(weak, 300, None)
    lucky = [Guess(Preprocessing(255.0), 0.6, 1.0)]
    assert "--divide-by 255" in offer(lucky, 300, None)
    assert "--divide-by" not in offer(lucky, 20, None)


def scene(rng, steering):
    """A yellow patch shows the way. Other colours, and yellow in the sky, are decoys."""
    frame = rng.integers(60, 160, (10, 20, 3), np.uint8).repeat(16, 0).repeat(16, 1)
    patches = [((230, 210, 40), top, rng.uniform(-1, 1)) for top in (5, 30, 140)]
    patches += [(rng.integers(0, 256, 3), rng.integers(60, 115), rng.uniform(-1, 1)) for _ in "ab"]
    for colour, top, place in [*patches, ((230, 210, 40), 70, steering * 2)]:
        left = round(140 + 130 * place)
        frame[top : top + 20, left : left + 40] = colour
    return encode_jpeg(frame)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A recording, and a model that learnt from other frames like it, as TRAINED_WITH says."""
    folder, rng = tmp_path_factory.mktemp("trained"), np.random.default_rng(0)
    steering = rng.uniform(-0.5, 0.5, 1000).round(3)
    jpegs = [scene(rng, angle) for angle in steering]
    (folder / "raw/lap/IMG").mkdir(parents=True)
    with (folder / "raw/lap/driving_log.csv").open("w") as log:
        for number in range(100):
            (folder / f"raw/lap/IMG/center_{number}.jpg").write_bytes(jpegs[number])
            log.write(f"IMG/center_{number}.jpg,,,{steering[number]},1,0,30\n")

    small = [cv2.resize(decode_jpeg(jpeg)[60:135], (64, 32)) for jpeg in jpegs[100:]]
    pictures = np.array([cv2.cvtColor(each, cv2.COLOR_RGB2YUV) for each in small]) / 127.5 - 1
    keras.utils.set_random_seed(0)
    convolution = keras.layers.Conv2D(8, 4, strides=4, activation="relu")
    model = keras.Sequential(
        [keras.Input((32, 64, 3)), convolution, keras.layers.Flatten(), keras.layers.Dense(1)]
    )
    model.compile(keras.optimizers.Adam(3e-3), "mse")
    model.fit(pictures, steering[100:], epochs=15, verbose=0)
    model.save(folder / "model.h5")
    return folder


def test_the_search_finds_what_a_model_was_trained_with(trained):
    best, *_ = search(read_old_model(trained / "model.h5"), recorded_sample(trained / "raw"))
    assert best.options.as_options() == TRAINED_WITH
    assert best.correlation > 0.8


@pytest.mark.slow
def test_options_are_offered_straight_after_add_and_applied_only_to_scale(
    trained, tmp_path, capsys
):
    project, path = new_project(tmp_path), trained / "model.h5"
    assert not python(project, "-m", "steer", "add", trained / "raw/lap").returncode
    script = (
        "import atexit, sys; from steer.cli import main; "
        "atexit.register(lambda: print('tensorflow' in sys.modules)); main()"
    )
    done = python(project, "-c", script, "import-model", path)
    assert done.returncode
    assert re.search(rf"correlation 0\.\d\d.*  {TRAINED_WITH}\n", done.stderr)
    assert "Trying" in done.stdout and done.stdout.endswith("False\n")

    converted_model(project, path, preprocessing_of(options("--crop", "60", "25")))
    scaled = capsys.readouterr().out
    assert "Since on unscaled pixels" in scaled and f"model.h5: {TRAINED_WITH}\n" in scaled
    converted_model(project, path, Preprocessing(divide_by=1, crop=(60, 25)))
    wrong = capsys.readouterr().out
    assert "model.h5: --crop 60 25 --size 64x32 --colour rgb --divide-by 1\n" in wrong
    assert TRAINED_WITH in wrong and "Trying" not in wrong
    converted_model(project, path, preprocessing_of(options(*TRAINED_WITH.split())))
    right = capsys.readouterr().out
    assert "None of the usual options does clearly better" in right and "warning" not in right
