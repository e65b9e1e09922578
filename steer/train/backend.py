"""Keras on TensorFlow, imported without their start-up chatter."""

import logging
import os
import platform

import cv2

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

__all__ = ["keras", "tf"]
