"""JPEG to RGB and back. OpenCV's BGR order goes no further than this file."""

import cv2
import numpy as np
from numpy.typing import NDArray

from steer.car.pilot import Image

UNITY_QUALITY = 75


def decode_jpeg(jpeg: bytes | NDArray[np.uint8]) -> Image:
    flags = cv2.IMREAD_COLOR_RGB | cv2.IMREAD_IGNORE_ORIENTATION
    image = cv2.imdecode(np.frombuffer(jpeg, np.uint8), flags) if len(jpeg) else None
    if image is None:
        raise ValueError("not a readable image")
    return np.asarray(image, np.uint8)


def encode_jpeg(image: Image, quality: int = UNITY_QUALITY) -> bytes:
    bgr = cv2.cvtColor(image, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()
