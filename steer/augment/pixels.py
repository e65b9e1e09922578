"""Changes of appearance. None of them moves the road, so none changes the label."""

import cv2
import numpy as np

from steer.car.images import Image


def brighten(image: Image, gain: float) -> Image:
    return np.asarray(cv2.convertScaleAbs(image, alpha=gain), np.uint8)


def cast_shadow(image: Image, rng: np.random.Generator) -> Image:
    """Darken one side of a line from the top edge to the bottom one."""
    height, width = image.shape[:2]
    top, bottom, side, depth = rng.random(4).tolist()
    edge = 0 if side < 0.5 else width - 1
    corners = [(edge, 0), (top * width, 0), (bottom * width, height), (edge, height)]
    shaded = cv2.fillConvexPoly(np.zeros((height, width), np.uint8), np.array(corners, np.int32), 1)
    darker = brighten(image, 0.35 + 0.4 * depth)
    return np.asarray(cv2.copyTo(darker, shaded, image.copy()), np.uint8)


def black_out(image: Image, count: int, width: int, height: int, rng: np.random.Generator) -> Image:
    image = image.copy()
    room = np.maximum(1, [image.shape[0] - height + 1, image.shape[1] - width + 1])
    for top, left in rng.integers(room, size=(count, 2)):
        image[top : top + height, left : left + width] = 0
    return image


def add_noise(image: Image, most: int, rng: np.random.Generator) -> Image:
    noise = rng.integers(most, size=image.shape, dtype=np.uint8, endpoint=True)
    return np.asarray(cv2.add(image, noise), np.uint8)


def blur(image: Image) -> Image:
    return np.asarray(cv2.GaussianBlur(image, (3, 3), 0), np.uint8)


def grey(image: Image) -> Image:
    return np.repeat(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)[..., None], 3, axis=2).astype(np.uint8)
