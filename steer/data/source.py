"""One recording as a user has it: a log, and the images that it names."""

from collections import Counter
from functools import cached_property
from itertools import takewhile

from steer.data.log import Log, parse_log
from steer.data.log_text import MAX_LOG_BYTES, printable
from steer.data.source_files import Listing, Place, Tree, walk
from steer.data.source_images import MAX_IMAGE_BYTES, WRONG_SIZE, image_problem
from steer.errors import SteerError
from steer.units import FRAME_HEIGHT, FRAME_WIDTH

LOG_NAME = "driving_log.csv"
IMAGE_DEPTH = 2  # how many folders down from the log its images are looked for


class Source:
    """Its images are found by base name, in the log's folder or below it."""

    def __init__(self, name: str, tree: Tree, log_file: Place) -> None:
        self.name = printable(name)
        self._tree = tree
        self._log_file = log_file

    def log_bytes(self) -> bytes:
        """Read once, as the simulator may still be appending."""
        return self._log_bytes

    def log(self) -> Log:
        return self._log

    def image_names(self) -> set[str]:
        """The images that the log names and the recording has, spelt as in the log."""
        return set(self._images)

    def image(self, name: str) -> bytes | None:
        """An oversized file is read only just far enough for `image_problem` to say so."""
        place = self._images.get(name)
        try:
            return self._tree.read(place, MAX_IMAGE_BYTES + 1) if place else None
        except FileNotFoundError:
            return None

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
        prefix = "".join(f"{part}/" for part in self._log_file[:-1])
        return sorted(printable(path) for path in self._tree.outside if path.startswith(prefix))

    def close(self) -> None:
        self._tree.close()

    @cached_property
    def _log_bytes(self) -> bytes:
        return self._tree.read(self._log_file, MAX_LOG_BYTES + 1)

    @cached_property
    def _log(self) -> Log:
        return parse_log(self.log_bytes(), self.name)

    @cached_property
    def _images(self) -> dict[str, Place]:
        # Windows and macOS ignore case, so logs from there can too.
        wanted: dict[str, list[str]] = {}
        for name in {name for record in self.log().records for name in record.images if name}:
            wanted.setdefault(name.lower(), []).append(name)
        home = self._log_file[:-1]
        held: dict[Place, dict[str, Place]] = {}
        for folder, listing in walk(self._tree, home, IMAGE_DEPTH, skip=_is_another_run):
            held[folder] = {}
            for file in listing.files:
                for name in wanted.get(file.lower(), ()):
                    if name == file or name not in held[folder]:
                        held[folder][name] = (*folder, file)

        def preference(folder: Place) -> tuple[int, bool, int]:
            """The folder whose path ends as the log says, then IMG, then the fullest."""
            pairs = zip(reversed(folder), reversed(self.log().image_folder), strict=False)
            alike = len(list(takewhile(lambda pair: pair[0].lower() == pair[1].lower(), pairs)))
            return -alike, "".join(folder[-1:]).lower() != "img", -len(held[folder])

        found: dict[str, Place] = {}
        for folder in sorted(held, key=preference):
            # A second folder with the same names holds flipped or cropped copies.
            if found.keys().isdisjoint(held[folder]):
                found |= held[folder]
        return found


def _is_another_run(listing: Listing) -> bool:
    return LOG_NAME in map(str.lower, listing.files)
