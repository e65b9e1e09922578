"""Reading an entry of data/raw. docs/reference/formats.md describes the format."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from steer.base.errors import SteerError
from steer.base.terminal import printable
from steer.base.yaml import read_yaml
from steer.project import Project
from steer.recordings.entries import Entry, check_recordings_present, list_entries, raw_lock
from steer.recordings.find import find_recordings
from steer.recordings.ledger import RECORDING_KINDS, Span
from steer.recordings.log import Log
from steer.recordings.readers import READERS, Readers
from steer.recordings.source import Source
from steer.recordings.udacity.driving_log import FirstFormatLog

FIRST_FORMAT, FORMAT = 1, 3
ONE_CAR = (
    "A project is for one car: make another with `steer init DIR`, or take one car's recordings "
    "out with `steer remove`."
)


def parse_span(text: str) -> tuple[str, Span]:
    """ "120-180"; or "run:120-180", in an entry of several runs."""
    match = re.fullmatch(r"(?:(.+):)?([0-9]{1,9})-([0-9]{1,9})", text)
    if not match or int(match[2]) > int(match[3]):
        raise ValueError("write it as FIRST-LAST, such as 120-180")
    return match[1] or "", (int(match[2]), int(match[3]))


class Description(BaseModel):
    """NAME.yaml. A copied-in entry may have none, or one with only some of these."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    format: int = FORMAT
    reader: str | None = None  # without one, as before format 3, the files tell
    kind: str | None = None
    test_only: bool = False
    source: str | None = None  # the name of the folder it was added from
    order: int | None = None  # counts additions; a repeated row belongs to the earlier one
    cuts: list[Annotated[str, AfterValidator(lambda text: parse_span(text) and text)]] = []


@dataclass(frozen=True)
class Recording:
    name: str
    kind: str
    description: Description
    entry: Entry
    source: Source

    def log(self) -> Log:
        with _naming(self.entry):
            if not self.entry.tracked:
                self.source.check_whole()
            self.source.frame_size()
            return self.source.log()

    def car(self) -> str:
        with _naming(self.entry):
            return self.source.car()

    @property
    def precedence(self) -> tuple[bool, bool, int, str]:
        """Who keeps a repeated row. Test data comes first, so that no copy of it is trained on."""
        order = self.description.order
        return not self.description.test_only, order is None, order or 0, self.name


@contextmanager
def _naming(entry: Entry) -> Iterator[None]:
    try:
        yield
    except SteerError as error:
        where = f"data/raw/{printable(entry.path.name)}"
        raise SteerError(f"in {where}: {error} `steer remove` takes it out.") from None


def kind_from_names(*names: str, parent: str = "") -> str:
    """The kind given by the first name that speaks of recovery, such as `Left_Recovery2`.

    A folder called just `left` or `right` gives the side for the folders around it.
    """
    bare_sides = {words[0] for words in map(_words, names) if words in (["left"], ["right"])}
    for words in map(_words, (*names, parent) if bare_sides else names):
        if any(
            "recover" in word and before not in ("no", "without", "and", "with", "plus")
            for before, word in zip(["", *words], words, strict=False)
        ):
            joined = {re.sub("recover(y|ies|ing)?", "", word) for word in words}
            sides = bare_sides or joined & {"left", "right"}
            return f"recovery-{min(sides)}" if len(sides) == 1 else "recovery"
    return "normal"


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def read_description(entry: Entry) -> Description:
    if not entry.description.is_file():
        if entry.tracked and entry.path.suffix == ".zip":
            raise SteerError(
                f"data/raw/{entry.description.name} is missing, so it is not known whether that "
                "recording is test-only. Restore it from git, or write `kind: normal` in it."
            )
        return Description()
    where = f"data/raw/{entry.description.name}"
    tree = read_yaml(entry.description)
    if tree.get("format", FORMAT) not in range(FIRST_FORMAT, FORMAT + 1):
        raise SteerError(
            f"{where} has format {tree['format']!r}, and this version of steer reads formats "
            f"{FIRST_FORMAT} to {FORMAT}. Update steer."
        )
    try:
        description = Description.model_validate(tree)
    except ValidationError as error:
        problem = error.errors()[0]
        raise SteerError(f"correct `{problem['loc'][0]}` in {where}: {problem['msg']}.") from None
    if description.kind not in (None, *RECORDING_KINDS):
        raise SteerError(f"`kind` in {where} must be one of {', '.join(RECORDING_KINDS)}.")
    if description.reader not in (None, *READERS):
        raise SteerError(
            f"`reader` in {where} must be one of {', '.join(READERS)}. If a later release wrote "
            "it, update steer."
        )
    return description


def _readers_of(entry: Entry, description: Description) -> Readers:
    if description.reader:
        return {description.reader: READERS[description.reader]}
    if entry.tracked and description.format == FIRST_FORMAT:
        return READERS | {FirstFormatLog.reader: FirstFormatLog}
    return READERS


@contextmanager
def opened_sources(path: Path, readers: Readers = READERS) -> Iterator[list[Source]]:
    with ExitStack() as stack:
        sources = find_recordings(path, readers)
        for source in sources:
            stack.callback(source.close)
        yield sources


@contextmanager
def opened_recordings(entries: list[Entry]) -> Iterator[list[Recording]]:
    """The recordings of the entries that are present, in order of precedence."""
    with ExitStack() as stack:
        recordings = []
        for entry in (entry for entry in entries if entry.path.exists()):
            description = read_description(entry)
            readers = _readers_of(entry, description)
            with _naming(entry):
                sources = stack.enter_context(opened_sources(entry.path, readers))
            for source in sources:
                name = entry.name if len(sources) == 1 else f"{entry.name}/{source.name}"
                kind = description.kind or kind_from_names(source.name, entry.name)
                recordings.append(Recording(name, kind, description, entry, source))
        yield sorted(recordings, key=lambda recording: recording.precedence)


@contextmanager
def project_recordings(project: Project) -> Iterator[list[Recording]]:
    """All of them, none of which can be changed meanwhile."""
    with raw_lock(project):
        check_recordings_present(project)
        with opened_recordings(list_entries(project.raw)) as recordings:
            yield recordings


def check_one_car(recordings: Sequence[Source | Recording]) -> None:
    cars = {each.car(): each.name for each in recordings}
    if len(cars) > 1:
        found = " and ".join(f"{name} is from {car}" for car, name in list(cars.items())[:2])
        raise SteerError(f"{found}. {ONE_CAR}")
