"""Keras on TensorFlow, imported without their start-up chatter."""

import logging
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import cv2
from llvmlite.binding import get_host_cpu_features

from steer.base.process import heavy_import
from steer.base.terminal import muted_stderr

CV_CPU_AVX2 = 11  # OpenCV gives Python no name for it

os.environ["KERAS_BACKEND"] = "tensorflow"  # whatever ~/.keras/keras.json says
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
if platform.machine() in ("x86_64", "AMD64"):
    # TensorFlow leaves oneDNN off on many CPUs. With AVX2 it trains about twice as fast.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", str(int(cv2.checkHardwareSupport(CV_CPU_AVX2))))

with muted_stderr(), heavy_import(without=("scipy", "sklearn", "matplotlib")):
    import keras
    import tensorflow as tf

    tf.config.list_physical_devices()  # the first look for a GPU complains when there is none

# The coarser rounding of newer GPUs could fail the check that the export agrees with Keras.
tf.config.experimental.enable_tensor_float_32_execution(False)
tf.get_logger().setLevel(logging.ERROR)
logging.getLogger("absl").setLevel(logging.ERROR)
keras.config.set_image_data_format("channels_last")

__all__ = ["in_bfloat16", "keras", "tf"]


@contextmanager
def in_bfloat16() -> Iterator[None]:
    """Graphs multiply in 16 bits within this block, where the processor has those instructions.

    The weights keep their 32. ONEDNN_MAX_CPU_ISA may hide the instructions, so it turns this off.
    """
    uses_onednn = os.environ.get("TF_ENABLE_ONEDNN_OPTS") == "1"
    is_native = uses_onednn and get_host_cpu_features().get("avx512bf16", False)
    option = "auto_mixed_precision_onednn_bfloat16"
    tf.config.optimizer.set_experimental_options(
        {option: is_native and "ONEDNN_MAX_CPU_ISA" not in os.environ}
    )
    try:
        yield
    finally:
        tf.config.optimizer.set_experimental_options({option: False})
