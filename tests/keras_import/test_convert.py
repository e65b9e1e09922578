import argparse
import json
import zipfile

import cv2
import h5py
import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.cli.model_options import add_keras_options, preprocessing_of
from steer.keras_import.convert import converted_model
from steer.keras_import.preprocessing import Preprocessing, apply_preprocessing
from steer.keras_import.read import read_old_model
from steer.keras_import.rebuild import rebuild
from steer.pilot.card import ModelCard
from steer.pilot.network import Network
from steer.project import Project
from steer.train.backend import keras
from steer.train.export import frame_model
from tests.keras_import.old_files import (
    KERAS_1,
    KERAS_2_0,
    KERAS_2_4,
    OldNet,
    frames,
    lambda_layer,
    layer,
)

SCALED = {"divide_by": 255.0, "offset": -0.5}


def steering(path, **given):
    view, layers = apply_preprocessing(read_old_model(path), Preprocessing(**given))
    return np.asarray(frame_model(rebuild(layers, view), view)(frames()))[:, 0]


def options(*words):
    parser = argparse.ArgumentParser()
    add_keras_options(parser)
    return parser.parse_args(words)


def refusal(path, *words):
    project = Project(path.parent)
    with pytest.raises(SteerError) as caught:
        converted_model(project, path, preprocessing_of(options(*words)))
    assert not project.scratch.exists()
    return str(caught.value)


@pytest.mark.parametrize("version", [KERAS_1, KERAS_2_0, KERAS_2_4])
@pytest.mark.parametrize("file", ["whole", "json", "weights"])
def test_an_old_file_steers_as_it_did(version, file, tmp_path):
    first = [lambda_layer(), layer("Cropping2D", "crop", cropping=[[70, 26], [0, 0]])]
    net = OldNet(version, (64, 320, 3), (160, 320, 3), first)
    path = net.save(tmp_path / "m.h5") if file == "whole" else net.save_pair(tmp_path / "m.json")
    path = path.with_suffix(".h5") if file == "weights" else path
    expected = [net(frame[70:134] / 255 - 0.5) for frame in frames()]
    assert steering(path, **SCALED) == pytest.approx(expected, abs=1e-4)


def test_a_json_that_was_encoded_twice_is_read(tmp_path):
    net = OldNet(KERAS_1)
    path = net.save_pair(tmp_path / "model.json")
    path.write_text(json.dumps(path.read_text()))
    assert steering(path) == pytest.approx([net(frame) for frame in frames()], rel=1e-3)


@pytest.mark.parametrize(
    ("colour", "code", "channels"),
    [
        ("yuv", cv2.COLOR_RGB2YUV, 3),
        ("yuv-old", cv2.COLOR_BGR2YUV, 3),
        (None, cv2.COLOR_RGB2GRAY, 1),
    ],
)
def test_preprocessing_outside_the_model_is_built_in(colour, code, channels, tmp_path):
    net = OldNet(KERAS_1, (32, 64, channels))
    pictures = [cv2.cvtColor(cv2.resize(frame[60:135], (64, 32)), code) for frame in frames()]
    actual = steering(net.save(tmp_path / "m.h5"), crop=(60, 25), colour=colour, **SCALED)
    assert actual == pytest.approx([net(picture / 255 - 0.5) for picture in pictures], abs=3e-3)


@pytest.mark.parametrize(
    ("given", "prepare"),
    [
        ({"size": (32, 64)}, lambda x: cv2.resize(x, (64, 32))),
        ({"crop": (60, 36)}, lambda x: x[60:124]),
        ({"crop": (60, 36), "size": (32, 64)}, lambda x: cv2.resize(x[60:124], (64, 32))),
    ],
)
def test_options_stand_in_for_a_lambda_that_crops_or_resizes(given, prepare, tmp_path):
    pictures = [prepare(frame / 255 - 0.5) for frame in frames()]
    net = OldNet(KERAS_2_0, pictures[0].shape, (160, 320, 3), [lambda_layer()])
    actual = steering(net.save(tmp_path / "m.h5"), **given, **SCALED)
    assert actual == pytest.approx([net(picture) for picture in pictures], abs=1e-4)


def test_a_keras_1_functional_model_is_read(tmp_path):
    net = OldNet(KERAS_1)
    entries = [layer("InputLayer", "in", batch_input_shape=[None, 160, 320, 3]), *net.layers]
    names = [entry["config"]["name"] for entry in entries]
    nodes = [[], *([[[name, 0, 0]]] for name in names[:-1])]
    config = {
        "layers": [
            entry | {"name": name, "inbound_nodes": node}
            for entry, name, node in zip(entries, names, nodes, strict=True)
        ],
        "input_layers": [["in", 0, 0]],
        "output_layers": [["dense", 0, 0]],
    }
    path = net.save(tmp_path / "m.h5", {"class_name": "Model", "config": config})
    expected = [net(frame / 255 - 0.5) for frame in frames()]
    assert steering(path, **SCALED) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["m.h5", "m.keras"])
def test_a_branching_nested_model_saved_by_keras_is_read(name, tmp_path):
    layers = keras.layers
    frame = keras.Input((160, 320, 3))
    small = layers.AveragePooling2D(16)(layers.Rescaling(1 / 255)(frame))
    inner = keras.Sequential([layers.Conv2D(2, 3, padding="same"), layers.LeakyReLU(0.1)])
    joined = layers.Concatenate()([inner(small), layers.Conv2D(2, 1, activation="tanh")(small)])
    model = keras.Model(frame, layers.Dense(1)(layers.Flatten()(joined)))
    model.save(tmp_path / name)
    expected = np.asarray(model(frames()))[:, 0]
    assert steering(tmp_path / name) == pytest.approx(expected, abs=1e-4)


def test_a_file_is_converted_once_and_its_bytecode_is_never_run(tmp_path, capsys):
    marker = tmp_path / "ran"
    net = OldNet(KERAS_2_0, first=[lambda_layer(f"open({str(marker)!r}, 'w') and x")])
    path, project = net.save(tmp_path / "model.h5"), Project(tmp_path)
    given = options("--divide-by", "255", "--offset", "-0.5")
    model_file = converted_model(project, path, preprocessing_of(given))
    assert "Converting model.h5" in capsys.readouterr().out
    assert Network(model_file)(frames()[0]) == pytest.approx(net(frames()[0] / 255 - 0.5), abs=1e-4)
    assert ModelCard.load(model_file.parent).network == "imported"
    assert not marker.exists()

    written = model_file.stat().st_mtime_ns
    assert converted_model(project, path, preprocessing_of(given)) == model_file
    assert model_file.stat().st_mtime_ns == written
    with pytest.raises(SteerError, match="Lambda"):  # other options are another conversion
        converted_model(project, path, preprocessing_of(options()))


@pytest.mark.parametrize(
    ("net", "cause"),
    [
        (OldNet(KERAS_1, first=[lambda_layer()]), "never run"),
        (OldNet(KERAS_2_0, (66, 200, 3)), "takes 200x66 pictures"),
    ],
)
def test_the_message_names_the_options(net, cause, tmp_path):
    message = refusal(net.save(tmp_path / "model.h5"))
    for words in (cause, "--divide-by", "--offset", "--crop", "--size", "--colour", "yuv-old"):
        assert words in message


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (lambda_layer("x * 2"), "this one comes later"),
        (layer("LSTM", "memory"), "'LSTM'"),
        (layer("TFOpLambda", "op", function="math.add"), "'TFOpLambda'"),
        (layer("open", "call", file="ran", mode="w") | {"module": "builtins"}, "'open'"),
        (layer("Activation", "own", activation={"class_name": "__lambda__"}), "activation"),
        (layer("MaxPooling2D", "pool", dim_ordering="th"), "channels first"),
    ],
)
def test_a_layer_outside_the_list_is_refused_by_name(extra, cause, tmp_path):
    net = OldNet(KERAS_2_4)
    net.layers.append(extra)
    message = refusal(net.save(tmp_path / "model.h5"), "--divide-by", "255")
    assert cause in message
    assert repr(extra["config"]["name"]) in message


def test_weights_in_another_file_are_not_read(tmp_path):
    other, path = (OldNet(KERAS_2_0).save(tmp_path / name) for name in ("other.h5", "model.h5"))
    with h5py.File(path, "r+") as file:
        del file["model_weights/dense"]
        file["model_weights/dense"] = h5py.ExternalLink(str(other), "model_weights/dense")
    assert "stored in another file" in refusal(path)


def test_a_small_file_that_declares_huge_weights_is_refused(tmp_path):
    path = OldNet(KERAS_2_0).save(tmp_path / "model.h5")
    with h5py.File(path, "r+") as file:
        file.create_dataset("huge", (2**20, 2**20), "f4", chunks=(8, 8))
    assert "the limit is 1 GiB" in refusal(path)


def test_broken_and_incomplete_files_are_refused(tmp_path):
    path = tmp_path / "model.h5"
    assert "there is no file" in refusal(path)
    whole = OldNet(KERAS_1).save(path).read_bytes()
    for content in (b"", b"version https://git-lfs.github.com/spec/v1", whole[: len(whole) // 2]):
        path.write_bytes(content)
        assert "not a whole Keras model" in refusal(path)
    zipfile.ZipFile(path, "w").close()
    assert "not a whole Keras model" in refusal(path)

    architecture = OldNet(KERAS_1).save_pair(tmp_path / "model.json")
    architecture.rename(tmp_path / "alone.json")
    assert "model.json" in refusal(path)
    assert "alone.h5" in refusal(tmp_path / "alone.json")


def test_weights_that_do_not_fit_name_the_layer(tmp_path):
    path = OldNet(KERAS_2_0, (64, 64, 3), (160, 320, 3), [lambda_layer()]).save(tmp_path / "m.h5")
    with pytest.raises(SteerError, match=r"(?s)'dense' does not fit.*--size"):
        steering(path, **SCALED)


@pytest.mark.parametrize(
    "words", ["--divide-by 0", "--divide-by nan", "--offset inf", "--crop 60 135", "--size 64x64"]
)
def test_an_impossible_option_is_refused_by_name(words, tmp_path):
    path = OldNet(KERAS_2_0).save(tmp_path / "model.h5")
    assert words.split()[0] in refusal(path, *words.split())


def test_a_size_with_rows_first_is_refused(tmp_path):
    path = OldNet(KERAS_2_0, (32, 64, 3), first=[lambda_layer()]).save(tmp_path / "model.h5")
    assert "Use --size 64x32" in refusal(path, "--divide-by", "255", "--size", "32x64")


def test_kernels_trained_under_theano_are_turned(tmp_path):
    net = OldNet(KERAS_2_0)
    with h5py.File(net.save(tmp_path / "m.h5"), "r+") as file:
        file["model_weights"].attrs["backend"] = np.bytes_("theano")
    net.weights["conv"][0] = net.weights["conv"][0][::-1, ::-1]
    expected = [net(frame / 255 - 0.5) for frame in frames()]
    assert steering(tmp_path / "m.h5", **SCALED) == pytest.approx(expected, abs=1e-4)


def test_an_inner_model_whose_weights_were_renumbered_is_read(tmp_path):
    net = OldNet(KERAS_2_4)
    inner = {"class_name": "Sequential", "config": {"name": "base", "layers": net.layers}}
    outer = {"class_name": "Sequential", "config": {"name": "whole", "layers": [inner]}}
    net.layers[0]["config"].pop("batch_input_shape")
    outer["config"]["layers"].insert(
        0, layer("InputLayer", "in", batch_input_shape=[None, 160, 320, 3])
    )
    with h5py.File(net.save(tmp_path / "m.h5", outer), "r+") as file:
        root = file["model_weights"]
        base, names = root.create_group("base"), []
        for name in net.weights:
            root.move(f"{name}/{name}", f"base/{name}_1")
            names += [n.replace(b"/", b"_1/") for n in root[name].attrs["weight_names"]]
        base.attrs["weight_names"] = np.array(names, "S")
        root.attrs["layer_names"] = np.array(["base"], "S")
    expected = [net(frame / 255 - 0.5) for frame in frames()]
    assert steering(tmp_path / "m.h5", **SCALED) == pytest.approx(expected, abs=1e-4)
