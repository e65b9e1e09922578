"""Files that are half of a model, or no Keras model at all."""

import argparse
import gzip
import io
import pickle
import zipfile
from pathlib import Path

import pytest

from steer.base.errors import SteerError
from steer.cli.model_options import add_keras_options, models_to_drive, preprocessing_of
from steer.keras_import.convert import converted_model
from steer.keras_import.pair import model_files
from steer.keras_import.read import read_old_model
from steer.models.resolve import resolve_model
from steer.project import Project
from tests.keras_import.old_files import KERAS_2_4, OldNet

LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n"


def save_pair(folder, architecture, weights):
    OldNet(KERAS_2_4).save_pair(folder / "new.json")
    pairs = ("new.json", architecture), ("new.h5", weights)
    return [(folder / old).rename(folder / new) for old, new in pairs]


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def refusals(path, *words):
    """As drive, compare and video give it, and as import-model does."""
    parser = argparse.ArgumentParser()
    add_keras_options(parser)
    project, args = Project(path.parent), parser.parse_args(words)
    with pytest.raises(SteerError) as driving:
        models_to_drive(project, [str(path)], args)
    with pytest.raises(SteerError) as importing:
        converted_model(project, path, preprocessing_of(args))
    assert str(driving.value) == str(importing.value)
    return str(driving.value).replace(str(path.parent), "")


@pytest.mark.parametrize(
    "names",
    [
        "model.json model.weights.h5",
        "best.weights.json best.weights.h5",
        "best.weights.json best.h5",
        "model.json model_weights.h5",
        "model.json weights.hdf5",
        "model.json model.json.h5",
        "model.h5.json model.h5",
        "model.json model.weights",
        "MODEL.JSON Model.H5",
        "architecture.json weights.h5",
        "config.json model.weights.h5",
        "nvidia_architecture.json nvidia-weights.h5",
        "modelV2.json weightsV2.keras",
        "model.json weights.07-0.01.hdf5",
        "model.json model-007.h5",
        "model.txt model.h5",
    ],
)
def test_either_half_of_a_pair_finds_the_other(names, tmp_path):
    save_pair(tmp_path, "other.json", "other.h5")
    (tmp_path / "history.json").write_text('{"loss": [1]}')
    pair = save_pair(tmp_path, *names.split())
    for half in pair:
        assert model_files(half) == pair
        assert read_old_model(half).layers[-1].weights


def test_a_keras_file_that_was_never_zipped_is_read(tmp_path):
    pair = save_pair(tmp_path, "config.json", "model.weights.h5")
    assert model_files(tmp_path) == pair


def test_no_guess_is_made_among_several_weights(tmp_path):
    architecture, first = save_pair(tmp_path, "model.json", "weights.01.h5")
    (tmp_path / "weights.02.h5").write_bytes(first.read_bytes())
    assert "weights.01.h5, weights.02.h5" in refusals(architecture)
    assert model_files(first) == [architecture, first]


def test_a_whole_model_needs_nothing_beside_it(tmp_path):
    (tmp_path / "model.json").write_bytes(LFS)
    path = OldNet(KERAS_2_4).save(tmp_path / "model.h5")
    assert model_files(path) == [path]


@pytest.mark.parametrize("broken", [0, 1])
def test_the_half_at_fault_is_named(broken, tmp_path):
    pair = save_pair(tmp_path, "model.json", "model.h5")
    pair[broken].write_bytes(LFS)
    assert refusals(pair[1 - broken]).startswith(f"/{pair[broken].name} is not a whole")


TORCH_MAGIC = pickle.dumps(0x1950A86A20F9469CFC6C, protocol=2)
KNOWN = {
    "PyTorch": zipped({"archive/version": "3", "archive/data.pkl": ""}),
    "a PyTorch": TORCH_MAGIC + pickle.dumps(1001, protocol=2),
    "pickle": pickle.dumps({"weights": [1.0]}),
    "web page": b"\n\n\n<!DOCTYPE html>\n<html>",
    "git lfs pull": LFS,
}
OTHERS = {
    "ONNX": b"\x08\x08\x12\x07pytorch\x1a\x052.1.0",
    "NumPy": zipped({"arr_0.npy": ""}),
    "gzip": gzip.compress(b"model"),
    "zip": zipped({"project/model.h5": ""}),
    "half a zip": zipped({"config.json": "." * 99})[:80],
    "empty": b"",
}


@pytest.mark.parametrize("name", ["m.h5", "m.keras", "m.json", "m.tflite", "m.pth", "m"])
@pytest.mark.parametrize("kind", KNOWN)
def test_a_common_mistake_is_named_by_its_content(kind, name, tmp_path):
    (tmp_path / name).write_bytes(KNOWN[kind])
    assert kind in refusals(tmp_path / name, "--divide-by", "255")


@pytest.mark.parametrize("name", ["m.h5", "m.keras", "m.onnx", "m.safetensors", "m.ckpt.index"])
@pytest.mark.parametrize("kind", OTHERS)
def test_any_other_format_is_refused_with_what_to_give_instead(kind, name, tmp_path):
    (tmp_path / name).write_bytes(OTHERS[kind])
    assert "Give a Keras file, or export it as a .tflite" in refusals(tmp_path / name)


@pytest.mark.parametrize("part", ["", "saved_model.pb", "variables", "variables/v.data-0-of-1"])
def test_a_saved_model_is_named_from_any_of_its_parts(part, tmp_path):
    (tmp_path / "m/variables").mkdir(parents=True)
    for name in ("saved_model.pb", "variables/v.index", "variables/v.data-0-of-1"):
        (tmp_path / "m" / name).write_bytes(b"?")
    assert "SavedModel" in refusals(tmp_path / "m" / part)


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = pickle.dumps(Toucher(tmp_path / "ran"), protocol=2)
    for content in (trap, TORCH_MAGIC + trap, zipped({"m/data.pkl": trap})):
        (tmp_path / "model.h5").write_bytes(content)
        assert "never loaded" in refusals(tmp_path / "model.h5")
    assert not (tmp_path / "ran").exists()


def test_a_file_is_not_taken_for_an_experiment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("notes.txt").write_text("no model")
    for name, message in (("notes.txt", "not a kind of model"), ("gone.pth", "no model at")):
        with pytest.raises(SteerError, match=message):
            resolve_model(Project(tmp_path), name)


def test_a_keras_file_is_known_under_any_name(tmp_path):
    path = OldNet(KERAS_2_4, (66, 200, 3)).save(tmp_path / "final.model")
    assert "takes 200x66 pictures" in refusals(path)
