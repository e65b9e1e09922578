"""One recording as a user has it: a log, and the images that it names."""

from collections import Counter
from collections.abc import Container
from functools import cached_property
from pathlib import PurePath

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.car.rig import FRAME_HEIGHT, FRAME_WIDTH
from steer.data.log import Log, parse_log
from steer.data.log_paths import is_path
from steer.data.log_text import MAX_LOG_BYTES
from steer.data.source_files import Checksum, Place, Tree
from steer.data.source_images import MAX_IMAGE_BYTES, WRONG_SIZE, image_problem
from steer.data.source_places import find_images


class Source:
    """Its images are found in the log's folder or below it."""

    def __init__(self, name: str, tree: Tree, log_file: Place) -> None:
        self.name = printable(name)
        self.first_format = False  # see `parse_log`; set before the log is read
        self._tree = tree
        self._log_file = log_file
        self._home = log_file[:-1]

    def log_bytes(self) -> bytes:
        """Read once, as the simulator may still be appending."""
        return self._log_bytes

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

    def checksum(self, name: str, sizes: Container[int]) -> Checksum | None:
        """That of an image with one of these sizes. From a zip, no image is read for it."""
        place = self._images.get(name)
        return self._tree.checksum(self._home + place, sizes) if place else None

    def stored_path(self, name: str) -> str:
        """Where an image belongs in a stored zip: it keeps its folder if that tells it apart."""
        return "/".join(self._images[name]) if is_path(name) else f"IMG/{name}"

    def check_frame_size(self) -> None:
        """Refuse a recording whose frames are mostly of another size, going by a sample."""
        names = sorted(self._images)
        sample = names[:: len(names) // 20 + 1]
        problems = Counter(image_problem(self.image(name)) for name in sample)
        for problem, count in problems.items():
            if problem.startswith(WRONG_SIZE) and count > len(sample) / 2:
                raise SteerError(
                    f"{self.name} has {problem.split()[-1]} frames, and the Udacity simulator's "
                    f"are {FRAME_WIDTH}x{FRAME_HEIGHT}. Use the images as it recorded them."
                )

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
    def _images(self) -> dict[str, Place]:
        return self._contents[1]

    @cached_property
    def _contents(self) -> tuple[Log, dict[str, Place]]:
        file = self._log_file[-1]
        shown = file if PurePath(file).stem == self.name else f"{file} in {self.name}"
        log = parse_log(self.log_bytes(), shown, self.first_format)
        places = find_images(self._tree, self._home, log.folders)
        # Joined logs can reach one file by several paths, and it is still one image.
        first: dict[Place, str] = {}
        paths = (image for image in log.folders if is_path(image) and image in places)
        same = {
            path: one for path in paths if (one := first.setdefault(places[path], path)) != path
        }
        places = {image: place for image, place in places.items() if image not in same}
        return log.renamed(same) if same else log, places
