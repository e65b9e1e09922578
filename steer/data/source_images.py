"""Whether an image's bytes are a whole frame of the simulator's size."""

import io
import math
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from steer.base.process import usable_cores
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH

MAX_IMAGE_BYTES = 4 * 2**20
WRONG_SIZE = "wrong size"
BROKEN = "broken image"
MOST_THREADS = 4  # decoding releases the GIL, but reading a header does not

_START_OF_SCAN, _END_OF_IMAGE = b"\xff\xda", b"\xff\xd9"


def image_problem(jpeg: bytes | None) -> str:
    """Why a JPEG or PNG cannot be trained on, or "". The size is checked before decoding."""
    with warnings.catch_warnings(action="ignore"):  # about metadata, which is never used
        return _problem(jpeg)


def image_problems(jpegs: Sequence[bytes | None]) -> list[str]:
    """Each one's `image_problem`, found on several cores."""
    threads = min(usable_cores(), MOST_THREADS)
    share = math.ceil(len(jpegs) / threads) or 1
    shares = [jpegs[start : start + share] for start in range(0, len(jpegs), share)]
    # The filter is set once for all threads, since setting it is not thread-safe.
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(threads) as pool:
        found = pool.map(lambda some: list(map(_problem, some)), shares)
        return [problem for problems in found for problem in problems]


def _problem(jpeg: bytes | None) -> str:
    if jpeg is None:
        return "missing image"
    if not jpeg:
        return "empty image"
    if len(jpeg) > MAX_IMAGE_BYTES:
        return "oversized image"
    is_png = jpeg.startswith(b"\x89PNG")
    try:
        image = (PngImageFile if is_png else JpegImageFile)(io.BytesIO(jpeg))
        if image.size != (FRAME_WIDTH, FRAME_HEIGHT):
            return f"{WRONG_SIZE} {image.width}x{image.height}"
        image.draft("L", (1, 1))  # reads all of the data at a fraction of the work
        image.load()
        if is_png:
            PngImageFile(io.BytesIO(jpeg)).verify()
    except (OSError, SyntaxError, ValueError, IndexError):
        return BROKEN
    # A power cut leaves zeros in place of the file's end, and those decode without complaint.
    ends = is_png or jpeg.rfind(_END_OF_IMAGE) > jpeg.find(_START_OF_SCAN)
    return "" if ends else BROKEN
