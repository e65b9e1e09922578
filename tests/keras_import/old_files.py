"""Small model files in the layouts of Keras 1 and 2, written without Keras."""

import base64
import json
import marshal

import h5py
import numpy as np

KERAS_1, KERAS_2_0, KERAS_2_4 = "1.2.1", "2.0.6", "2.4.0"


def layer(kind, name, **config):
    return {"class_name": kind, "config": {"name": name, "trainable": True, **config}}


def lambda_layer(source="x / 255 - 0.5", name="lambda_1"):
    code = marshal.dumps(eval(f"lambda x: {source}").__code__)
    function = [base64.b64encode(code).decode(), None, None]
    return layer("Lambda", name, function=function, function_type="lambda", arguments={})


class OldNet:
    """A strided convolution, batch normalisation, ELU and a dense layer, also done in NumPy."""

    def __init__(self, version, seen=(160, 320, 3), takes=None, first=()):
        """`seen` is the convolution's input, which the layers in `first` make from `takes`."""
        rng = np.random.default_rng(0)
        features = (seen[0] // 4) * (seen[1] // 8) * 2
        self.version = version
        self.weights = {
            "conv": [rng.normal(0, 0.2, (4, 8, seen[2], 2)), rng.normal(0, 0.1, 2)],
            "norm": [rng.uniform(0.5, 1.5, 2) for _ in range(4)],
            "dense": [rng.normal(0, 0.3 / features**0.5, (features, 1)), rng.normal(0, 0.1, 1)],
        }
        self.layers = [*first, *(self._keras_1() if version == KERAS_1 else self._keras_2())]
        self.layers[0]["config"]["batch_input_shape"] = [None, *(takes or seen)]

    def __call__(self, picture):
        (kernel, bias), (gamma, beta, mean, variance), (matrix, last) = self.weights.values()
        rows, columns = picture.shape[0] // 4, picture.shape[1] // 8
        patches = picture[: rows * 4, : columns * 8].reshape(rows, 4, columns, 8, -1)
        x = np.einsum("aibjc,ijcf->abf", patches, kernel) + bias
        x = gamma * (x - mean) / np.sqrt(variance + 0.01) + beta
        x = np.where(x > 0, x, np.expm1(np.minimum(x, 0)))
        return (x.ravel() @ matrix + last).item()

    def architecture(self):
        config = {"name": "net", "layers": self.layers} if self.version > "2.2.2" else self.layers
        return {"class_name": "Sequential", "config": config, "keras_version": self.version}

    def save(self, path, architecture=None):
        with h5py.File(path, "w") as file:
            file.attrs["keras_version"] = np.bytes_(self.version)
            file.attrs["model_config"] = np.bytes_(json.dumps(architecture or self.architecture()))
            self._write_weights(file.create_group("model_weights"))
        return path

    def save_pair(self, path):
        """model.json, with model.h5 beside it."""
        path.write_text(json.dumps(self.architecture()))
        with h5py.File(path.with_suffix(".h5"), "w") as file:
            self._write_weights(file)
        return path

    def _write_weights(self, root):
        names = [entry["config"]["name"] for entry in self.layers]
        root.attrs["layer_names"] = np.array(names, "S")
        for name in names:
            arrays = self.weights.get(name, [])
            if self.version == KERAS_1:
                kinds = "gamma beta running_mean running_std" if name == "norm" else "W b"
                stored = [f"{name}_{kind}:0" for kind in kinds.split()]
            else:
                kinds = (
                    "gamma beta moving_mean moving_variance" if name == "norm" else "kernel bias"
                )
                stored = [f"{name}/{kind}:0" for kind in kinds.split()]
            group = root.create_group(name)
            group.attrs["weight_names"] = np.array(stored[: len(arrays)], "S")
            for key, array in zip(stored, arrays, strict=False):
                group[key] = array.astype(np.float32)

    @staticmethod
    def _keras_1():
        window = {"nb_row": 4, "nb_col": 8, "subsample": [4, 8], "border_mode": "valid"}
        return [
            layer("Convolution2D", "conv", nb_filter=2, dim_ordering="tf", bias=True, **window),
            layer("BatchNormalization", "norm", mode=0, axis=-1, epsilon=0.01, momentum=0.99),
            layer("ELU", "elu", alpha=1.0),
            layer("Dropout", "dropout", p=0.5),
            layer("Flatten", "flatten"),
            layer("Dense", "dense", output_dim=1, init="he_normal", W_regularizer=None),
        ]

    @staticmethod
    def _keras_2():
        window = {"kernel_size": [4, 8], "strides": [4, 8], "padding": "valid"}
        initializer = {"class_name": "VarianceScaling", "config": {"scale": 1.0}}
        return [
            layer("Conv2D", "conv", filters=2, data_format="channels_last", **window),
            layer("BatchNormalization", "norm", axis=[3], epsilon=0.01),
            layer("Activation", "elu", activation="elu"),
            layer("Dropout", "dropout", rate=0.5),
            layer("Flatten", "flatten"),
            layer("Dense", "dense", units=1, activation="linear", kernel_initializer=initializer),
        ]


def frames(count=3):
    """Frames with detail at every scale, and every colour."""
    rng = np.random.default_rng(1)
    blocks = rng.integers(0, 226, (count, 10, 20, 3)).repeat(16, axis=1).repeat(16, axis=2)
    return (blocks + rng.integers(0, 30, blocks.shape)).astype(np.uint8)
