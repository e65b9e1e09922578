"""Whether a source is more of a recording that is there, or a new one, and what to call it."""

import re
import zlib

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.data.log_paths import file_name
from steer.data.raw import Entry
from steer.data.raw_format import Recording, read_description
from steer.data.raw_shared import Traces
from steer.data.source import Source
from steer.data.source_images import image_problem
from steer.data.source_search import numbered

MAX_NAME_BYTES = 150  # leaves room for suffixes within a file name's 255
# DVC reads what precedes a colon as a URL's scheme.
_UNFIT = re.compile(r"[/\\:]|^[.\s]+|^__MACOSX")


def fit_name(name: str) -> str:
    short = _UNFIT.sub("_", printable(name)).encode()[:MAX_NAME_BYTES]
    return short.decode(errors="ignore").strip() or "recording"


def check_name(name: str) -> None:
    if name != fit_name(name):
        raise SteerError(
            f"{name!r} cannot be a file's name. Choose a --name of at most {MAX_NAME_BYTES} bytes "
            "with no slash or colon, no dot at its start and no space at either end."
        )


def may_continue(source: Source, wanted: str | None, entry: Entry, traces: Traces) -> bool:
    """Whether `choose_name` needs this entry opened. `traces` are those of the source's rows."""
    if not entry.path.exists():
        return False
    same_source = not wanted and read_description(entry).source == source.name
    same_name = entry.name == (wanted or fit_name(source.name))
    return (same_source or same_name) and traces.may_be_in(entry)


def choose_name(
    source: Source,
    wanted: str | None,
    entries: list[Entry],
    recordings: list[Recording],
    itself: Entry | None,
) -> tuple[str, Recording | None]:
    """The name to store the source under, and the recording that it continues, if any.

    `itself` is the entry of data/raw that the source lies in.
    """
    own = [each for each in recordings if each.entry == itself]
    base = wanted or fit_name(own[0].name if len(own) == 1 else source.name)
    for entry in entries:
        if entry.name == base and not entry.path.exists():
            raise SteerError(f"{base} is tracked but not here. Run `dvc pull`, or use --name.")

    namesakes = [
        each
        for each in recordings
        if each.name == each.entry.name  # not one run of several that were copied in together
        and (each.name == base or (not wanted and each.description.source == source.name))
    ]
    namesakes.sort(key=lambda each: (not each.entry.tracked, each.name != base))
    if earlier := _continued(namesakes, source):
        return fit_name(earlier.name), earlier

    taken = {entry.name.casefold() for entry in entries}  # some file systems take Data for data
    if wanted and wanted.casefold() in taken:
        raise SteerError(
            f"a different recording is called {wanted}. "
            "Choose another --name, or `steer remove` it."
        )
    copied_in = next((each for each in own if each.source.name == source.name), None)
    return next(name for name in numbered(base) if name.casefold() not in taken), copied_in


def _continued(namesakes: list[Recording], source: Source) -> Recording | None:
    refusal = None
    for stored in namesakes:
        shared, lost = _compare(stored.source, source)
        if not lost:
            return stored
        if shared:
            refusal = SteerError(
                f"{stored.name} is already there, and this copy lacks {lost:,} of its rows or "
                "their images. To replace it, `steer remove` it first; to keep both, use --name."
            )
    if refusal:
        raise refusal
    return None


def _compare(stored: Source, source: Source) -> tuple[int, int]:
    """How many of the stored recording's rows the source has, and how many it would lose."""
    usable = [row for row in source.log().records if not row.drop_reason]
    centres = {_identity(source, row.center) for row in usable}
    offered = {_identity(source, image) for image in source.image_names()}

    def is_lost(image: str) -> bool:
        return _identity(stored, image) not in offered and not image_problem(stored.image(image))

    shared = lost = 0
    for row in stored.log().records:
        if not row.drop_reason and not image_problem(stored.image(row.center)):
            found = _identity(stored, row.center) in centres
            shared += found
            lost += not found or is_lost(row.left) or is_lost(row.right)
    return shared, lost


def _identity(source: Source, image: str) -> tuple[str, int]:
    """Without the folder, which joins an image's name only once a second folder has that name."""
    return file_name(image), zlib.crc32(source.image(image) or b"")
