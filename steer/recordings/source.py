"""One recording as a user has it: a log, the images that it names, and whether they are whole."""

import io
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from pathlib import PurePath

from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from steer.base.errors import SteerError
from steer.base.process import usable_cores
from steer.base.terminal import printable
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.recordings.image_search import LOG_NAME, find_images
from steer.recordings.tree import Checksum, Tree, TreePath
from steer.recordings.udacity.cells import MAX_LOG_BYTES
from steer.recordings.udacity.log import Log, parse_log
from steer.recordings.udacity.paths import is_path

MAX_IMAGE_BYTES, LONGEST_SIDE_PX = 4 * 2**20, 4096
WRONG_SIZE = "wrong size"
BROKEN, EMPTY = "broken image", "empty image"
MOST_THREADS = 4  # decoding releases the GIL, but reading a header does not
IMAGES_AT_ONCE = 24  # enough to share out among the threads, with memory flat

Size = tuple[int, int]  # width and height
SIMULATORS: Size = FRAME_WIDTH, FRAME_HEIGHT

_START_OF_SCAN, _END_OF_IMAGE, _PNG = b"\xff\xda", b"\xff\xd9", b"\x89PNG"
_UNREADABLE = OSError, SyntaxError, ValueError, IndexError


def image_problem(jpeg: bytes | None, size: Size | None = SIMULATORS) -> str:
    """Why a JPEG or PNG cannot be trained on, or "". The size is checked before decoding."""
    with warnings.catch_warnings(action="ignore"):  # about metadata, which is never used
        return _problem(jpeg, size)


def checked_images(source: "Source", names: Sequence[str]) -> Iterator[tuple[bytes, str]]:
    """Each image's bytes and its `image_problem`, found on several cores."""
    size, threads = source.frame_size(), min(usable_cores(), MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(names), IMAGES_AT_ONCE):
            jpegs = [source.image(name) for name in names[start : start + IMAGES_AT_ONCE]]
            # The filter is set once for all threads, since setting it is not thread-safe.
            with warnings.catch_warnings(action="ignore"):
                problems = list(pool.map(lambda jpeg: _problem(jpeg, size), jpegs))
            yield from zip((jpeg or b"" for jpeg in jpegs), problems, strict=True)


def _problem(jpeg: bytes | None, size: Size | None) -> str:
    if jpeg is None:
        return "missing image"
    if not jpeg:
        return EMPTY
    if len(jpeg) > MAX_IMAGE_BYTES:
        return "oversized image"
    is_png = jpeg.startswith(_PNG)
    try:
        image = _opened(jpeg)
        if image.size != (size or image.size) or max(image.size) > LONGEST_SIDE_PX:
            return f"{WRONG_SIZE} {image.width}x{image.height}"
        image.draft("L", (1, 1))  # reads all of the data at a fraction of the work
        image.load()
        if is_png:
            PngImageFile(io.BytesIO(jpeg)).verify()
    except _UNREADABLE:
        return BROKEN
    # A power cut leaves zeros in place of the file's end, and those decode without complaint.
    ends = is_png or jpeg.rfind(_END_OF_IMAGE) > jpeg.find(_START_OF_SCAN)
    return "" if ends else BROKEN


def _opened(jpeg: bytes) -> JpegImageFile | PngImageFile:
    """Only its header is read."""
    return (PngImageFile if jpeg.startswith(_PNG) else JpegImageFile)(io.BytesIO(jpeg))


class Source:
    """Its images are found in the log's folder or below it."""

    def __init__(self, name: str, tree: Tree, log_file: TreePath) -> None:
        self.name = printable(name)
        self.first_format = False  # see `parse_log`; set before the log is read
        self._tree = tree
        self._log_file = log_file
        self._home = log_file[:-1]

    def log_bytes(self) -> bytes:
        """Read once, as the simulator may still be appending."""
        return self._log_bytes

    def log_files(self) -> dict[str, bytes]:
        """What a stored zip holds besides the images."""
        return {LOG_NAME: self.log_bytes()}

    def log(self) -> Log:
        return self._contents[0]

    def image_names(self) -> set[str]:
        """The images that the log names and the recording has, as its rows call them."""
        return set(self._images)

    def image(self, name: str) -> bytes | None:
        """An oversized file is read only just far enough for `image_problem` to say so."""
        place = self._images.get(name)
        try:
            return self._tree.read(self._home + place, MAX_IMAGE_BYTES + 1) if place else None
        except FileNotFoundError:
            return None

    def checksum(self, name: str) -> Checksum | None:
        """From a zip, no image is read for it."""
        place = self._images.get(name)
        return self._tree.checksum(self._home + place) if place else None

    def stored_path(self, name: str) -> str:
        """Where an image belongs in a stored zip: it keeps its folder if that tells it apart."""
        return "/".join(self._images[name]) if is_path(name) else f"IMG/{name}"

    def frame_size(self) -> Size:
        """A recording whose frames are mostly of another size than they should be is refused."""
        if (size := self.usual_frame_size) and size != SIMULATORS:
            raise SteerError(
                f"{self.name} has {size[0]}x{size[1]} frames, and the Udacity simulator's "
                f"are {FRAME_WIDTH}x{FRAME_HEIGHT}. Use the images as it recorded them."
            )
        return SIMULATORS

    @cached_property
    def usual_frame_size(self) -> Size | None:
        """That of most of a sample of its images, if there is one."""
        names, sizes = sorted(self._images), Counter[Size]()
        sample = names[:: len(names) // 20 + 1]
        for name in sample:
            with suppress(*_UNREADABLE), warnings.catch_warnings(action="ignore"):
                sizes[_opened(self.image(name) or b"").size] += 1
        return next((size for size, count in sizes.items() if count > len(sample) / 2), None)

    def check_whole(self) -> None:
        """Refuse a copy that would be misread. What is stored already is never asked."""

    def gaps(self) -> list[str]:
        """What its own files show to be missing."""
        return []

    def not_followed(self) -> list[str]:
        """Links, and zip entries with `..`, that have been passed over in this recording."""
        prefix = "".join(f"{part}/" for part in self._home)
        return sorted(printable(path) for path in self._tree.outside if path.startswith(prefix))

    def close(self) -> None:
        self._tree.close()

    @cached_property
    def _log_bytes(self) -> bytes:
        return self._tree.read(self._log_file, MAX_LOG_BYTES + 1)

    @property
    def _images(self) -> dict[str, TreePath]:
        return self._contents[1]

    @cached_property
    def _contents(self) -> tuple[Log, dict[str, TreePath]]:
        file = self._log_file[-1]
        shown = file if PurePath(file).stem == self.name else f"{file} in {self.name}"
        log = parse_log(self.log_bytes(), shown, self.first_format)
        places = find_images(self._tree, self._home, log.folders)
        # Joined logs can reach one file by several paths, and it is still one image.
        first: dict[TreePath, str] = {}
        paths = (image for image in log.folders if is_path(image) and image in places)
        same = {
            path: one for path in paths if (one := first.setdefault(places[path], path)) != path
        }
        places = {image: place for image, place in places.items() if image not in same}
        return log.renamed(same) if same else log, places
