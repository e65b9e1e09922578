"""A model and frames whose right answers are plain to see."""

import flatbuffers
import imageio_ffmpeg
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from steer.car.images import encode_jpeg


def picture(red=200, blue=40, size=(160, 320)):
    return encode_jpeg(np.full((*size, 3), (red, 90, blue), np.uint8))


def write_model(path, gain=1.0):
    """A real LiteRT file, made without TensorFlow: it steers by `gain` x (red - blue) / 255."""
    weights = np.tile(np.float32([gain, 0, -gain]) / (255 * 160 * 320), 160 * 320)
    model, graph = schema.ModelT(), schema.SubGraphT()
    graph.tensors = []
    for shape, buffer in (([1, 160, 320, 3], 0), ([1, weights.size], 1), ([1, 1], 0)):
        tensor = schema.TensorT()
        tensor.shape, tensor.buffer, tensor.type = shape, buffer, schema.TensorType.FLOAT32
        graph.tensors.append(tensor)
    dense, code = schema.OperatorT(), schema.OperatorCodeT()
    code.builtinCode = code.deprecatedBuiltinCode = schema.BuiltinOperator.FULLY_CONNECTED
    dense.inputs, dense.outputs = [0, 1, -1], [2]
    graph.inputs, graph.outputs, graph.operators = [0], [2], [dense]
    model.version, model.subgraphs, model.operatorCodes = 3, [graph], [code]
    model.buffers = [schema.BufferT(), schema.BufferT()]
    model.buffers[1].data = weights.view(np.uint8)
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    path.write_bytes(builder.Output())
    return path


def read_video(path):
    """What ffmpeg says of a video, and its RGB frames."""
    about, *frames = imageio_ffmpeg.read_frames(str(path))
    width, height = about["size"]
    return about, np.frombuffer(b"".join(frames), np.uint8).reshape(-1, height, width, 3)
