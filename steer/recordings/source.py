"""What every kind of recording gives to the rest of steer, and whether an image is whole."""

import io
import warnings
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Protocol

from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from steer.base.process import usable_cores
from steer.base.terminal import printable
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.params import Merge
from steer.recordings.image_search import find_images
from steer.recordings.log import Log, Row
from steer.recordings.tree import Checksum, Tree, TreePath

if TYPE_CHECKING:
    import pandas as pd

MAX_IMAGE_BYTES, LONGEST_SIDE_PX = 4 * 2**20, 4096
WRONG_SIZE = "wrong size"
BROKEN, EMPTY = "broken image", "empty image"
MOST_THREADS = 4  # decoding releases the GIL, but reading a header does not
IMAGES_AT_ONCE = 24  # enough to share out among the threads, with memory flat

Size = tuple[int, int]  # width and height
SIMULATORS: Size = FRAME_WIDTH, FRAME_HEIGHT

_START_OF_SCAN, _END_OF_IMAGE, _PNG = b"\xff\xda", b"\xff\xd9", b"\x89PNG"
_UNREADABLE = OSError, SyntaxError, ValueError, IndexError


class Source(Protocol):
    """One recording as a user has it: a log in some folder, and images there or below.

    A reader states the facts, writes the abstract methods, and has a line in readers.py.
    """

    reader: ClassVar[str]  # its name in NAME.yaml
    image_folder: ClassVar[str]  # where its recorder puts the images
    has_side_cameras: ClassVar[bool]  # as a rule, so that their lack is worth a note
    rig_must_be_measured: ClassVar[bool]  # from its frames, which then give the speed too
    pauses_often: ClassVar[bool]  # so the split's blocks run on from one clip to the next

    name: str
    tree: Tree
    home: TreePath  # the log's folder
    log_name: str

    def __init__(self, name: str, tree: Tree, log_file: TreePath) -> None:
        self.name, self.tree = printable(name), tree
        self.home, self.log_name = log_file[:-1], log_file[-1]

    @classmethod
    @abstractmethod
    def logs_among(cls, files: list[str]) -> list[str]:
        """Of a folder's files, one for each recording of this kind that they make."""

    @cached_property
    @abstractmethod
    def files(self) -> dict[str, bytes]:
        """What a stored zip holds besides the images. Read once, as they may still be growing."""

    @abstractmethod
    def read_log(self) -> Log:
        """Refuses one with no usable row. `log` keeps the result."""

    @abstractmethod
    def car(self) -> str:
        """In words that differ between cars, as far as that shows before a rig is measured."""

    @abstractmethod
    def frame_size(self) -> Size:
        """That which its images should have. Refuses a size that its car cannot give."""

    @abstractmethod
    def timed_rows(self, reasons: list[str], params: Merge) -> tuple["pd.DataFrame", list[str]]:
        """The log's rows with `time_s` and `clip`, and what had to be assumed for them.

        `reasons` become their `drop_reason`: the log's own, and what merge has found since.
        A bad row keeps its place in time, so that dropping one moves no other.
        """

    def check_whole(self) -> None:
        """Refuse a copy that would be misread. What is stored already is never asked."""
        return

    def gaps(self) -> list[str]:
        """What its own files show to be missing."""
        return []

    def why_unused(self) -> str:
        """Why it may be passed over among other recordings, or "" if it may not."""
        return ""

    def log_bytes(self) -> bytes:
        """Of a recording that has only grown, these start with what they were before."""
        return b"".join(self.files.values())

    def stored_path(self, image: str) -> str:
        """Where an image belongs in a stored zip."""
        return "/".join(self.log().places[image])

    def log(self) -> Log:
        return self._log

    @cached_property
    def _log(self) -> Log:
        return self.read_log()

    def find_centre_images(self, rows: list[Row]) -> dict[str, TreePath]:
        """A `Log`'s places, for rows that name their one image without its folder."""
        names = (row.center for row in rows if row.center)
        return find_images(self.tree, self.home, dict.fromkeys(names, (self.image_folder,)))

    def image_names(self) -> set[str]:
        """The images that the log names and the recording has, as its rows call them."""
        return set(self.log().places)

    def image(self, name: str) -> bytes | None:
        """An oversized file is read only just far enough for `image_problem` to say so."""
        place = self.log().places.get(name)
        try:
            return self.tree.read(self.home + place, MAX_IMAGE_BYTES + 1) if place else None
        except FileNotFoundError:
            return None

    def checksum(self, name: str) -> Checksum | None:
        """From a zip, no image is read for it."""
        place = self.log().places.get(name)
        return self.tree.checksum(self.home + place, MAX_IMAGE_BYTES + 1) if place else None

    @cached_property
    def usual_frame_size(self) -> Size | None:
        """That of most of a sample of its images, if there is one."""
        names, sizes = sorted(self.image_names()), Counter[Size]()
        sample = names[:: len(names) // 20 + 1]
        for name in sample:
            with suppress(*_UNREADABLE), warnings.catch_warnings(action="ignore"):
                sizes[_opened(self.image(name) or b"").size] += 1
        return next((size for size, count in sizes.items() if count > len(sample) / 2), None)

    def not_followed(self) -> list[str]:
        """Links, and zip entries with `..`, that have been passed over in this recording."""
        prefix = "".join(f"{part}/" for part in self.home)
        return sorted(printable(path) for path in self.tree.outside if path.startswith(prefix))

    def close(self) -> None:
        self.tree.close()


def image_problem(jpeg: bytes | None, size: Size | None = SIMULATORS) -> str:
    """Why a JPEG or PNG cannot be trained on, or "". The size is checked before decoding."""
    with warnings.catch_warnings(action="ignore"):  # about metadata, which is never used
        return _problem(jpeg, size)


def checked_images(source: Source, names: Sequence[str]) -> Iterator[tuple[bytes, str]]:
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
