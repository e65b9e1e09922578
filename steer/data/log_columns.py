"""Which cell of a row is which: by the header's names, or else in the simulator's order."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from steer.data.log_numbers import AMBIGUOUS, BadRow, is_blank, is_number
from steer.data.log_text import SEPARATORS, bare, is_image, path_parts, split_cells

CUT_SHORT = "cut short"
NO_CENTRE = "no centre image"
RUN_TOGETHER = "two rows on one line"

IMAGES = ("center", "left", "right")
NUMBERS = ("steering", "throttle", "brake", "speed")
STANDARD = IMAGES + NUMBERS

# How a word in a column's name starts, without accents. The first match wins.
_NAMES = {
    "steering": r"steer|lenk|direc|direz|volant|sterz|braquage|giro|转向|руль",
    "throttle": r"throt|ac+el|gas|gaz|油门|газ",
    "brake": r"brak|break|revers|brems|fren|frei|刹车|тормоз",
    "speed": r"speed|veloc|mph|geschw|vitesse|速度|скорость",
    "left": r"left|lt\b|l\b|link|izq|esq|gauche|sinis|左|лев",
    "right": r"right|rt\b|r\b|recht|derech|direit|droit|destr|右|прав",
    "center": r"cent|ct\b|c\b|mid|front|mitte|zentr|中|центр",
}
# These name a column only where no clearer name does.
_VAGUE_NAMES = {"center": r"im[ag]|file|path|frame|bild", "steering": r"ang|winkel|label|measure"}


@dataclass(frozen=True)
class Columns:
    """Each column's role, which is "" for one that is not used."""

    roles: tuple[str, ...] = STANDARD

    @property
    def standard(self) -> bool:
        return self.roles[: len(STANDARD)] == STANDARD

    def pick(self, cells: Sequence[str], separator: str) -> tuple[list[str], list[str]]:
        """A row's three image cells, and its cells from the steering on in the usual order."""
        by_name = not self.standard and self._describes(cells)
        images, numbers = self._by_name(cells, separator) if by_name else _in_order(cells)
        if not is_image(images[0]):
            raise BadRow(NO_CENTRE)
        return [image if is_image(image) else "" for image in images], numbers

    def _describes(self, cells: Sequence[str]) -> bool:
        """Not so under a title that reads like a header, nor in rows the simulator appended."""
        as_simulator = sum(map(is_image, cells[: len(IMAGES)])) == len(IMAGES)
        return not (as_simulator and any(role in NUMBERS for role in self.roles[: len(IMAGES)]))

    def _by_name(self, cells: Sequence[str], separator: str) -> tuple[list[str], list[str]]:
        found, at = {}, 0
        for role in self.roles:
            if role in IMAGES:
                at = _end_of_path(cells, at)
            if role and at >= len(cells):
                raise BadRow(CUT_SHORT)
            if role:
                found[role] = cells[at]
            at += 1
        if separator == "," and any(map(is_number, cells[at:])):
            raise BadRow(AMBIGUOUS)  # a decimal comma somewhere has moved the later cells
        return [found.get(role, "") for role in IMAGES], [found.get(role, "") for role in NUMBERS]


def read_header(line: str) -> Columns | None:
    """The columns that a line names, or None if it is no header."""
    names = [_words(cell) for cell in split_cells(line, max(SEPARATORS[:-1], key=line.count))]
    if len(names) == 1:
        names = [_words(cell) for cell in line.split()]
        if not all(_role(name) for name in names):
            return None  # a title, even if it speaks of steering
    roles = [_role(name) for name in names]
    # Where the simulator's seven columns are all there, no later one can take the steering's place.
    start = roles.index("center") if "center" in roles else 0
    seven = zip(STANDARD, names[start:], strict=False)
    if sum(_may_name(role, name) for role, name in seven) == len(STANDARD):
        roles[start + len(STANDARD) :] = [""] * (len(roles) - start - len(STANDARD))
    for role, pattern in _VAGUE_NAMES.items():
        vague = [n for n, name in enumerate(names) if not roles[n] and _has(pattern, name)]
        if vague and role not in roles:
            roles[vague[0]] = role
    # One that lacks only the steering is a header too, or another column would be taken for it.
    unlabelled = "left" in roles and not set(roles).isdisjoint(NUMBERS)
    if "center" not in roles or not ("steering" in roles or unlabelled):
        return None
    # Of two columns for one role, as `steering_smooth` and `steering`, the plainer name wins.
    for role in STANDARD:
        rivals = [n for n, other in enumerate(roles) if other == role]
        for n in sorted(rivals, key=lambda n: len(names[n].split()))[1:]:
            roles[n] = ""
    while not names[-1]:
        del names[-1], roles[-1]
    start = roles.index("center")  # after an index column, if there is one
    usual = roles[start : start + len(STANDARD)]
    if len(usual) == len(STANDARD) and all(
        role == standard or not (role or standard in roles)
        for role, standard in zip(usual, STANDARD, strict=True)
    ):
        return Columns(STANDARD + ("",) * (len(roles) - start - len(STANDARD)))
    return Columns(tuple(roles))


def image_names(images: Sequence[str]) -> list[str]:
    """Base names as centre, left, right. Where the names say which is which, they decide."""
    names = [path_parts(image)[-1] for image in images]
    # A side cell that repeats the centre image only fills the column.
    names[1:] = ["" if name == names[0] else name for name in names[1:]]
    by_camera = {name.partition("_")[0].lower(): name for name in names}
    return [by_camera[camera] for camera in IMAGES] if set(by_camera) == set(IMAGES) else names


def leading_numbers(cells: Sequence[str]) -> list[str]:
    return list(takewhile(is_number, cells))


def _in_order(cells: Sequence[str]) -> tuple[list[str], list[str]]:
    # Whatever precedes the first image is an index column or part of a folder's name.
    at = next((n for n, cell in enumerate(cells) if is_image(cell)), len(cells))
    images = []
    for _ in IMAGES:
        at = _end_of_path(cells, at)
        if at >= len(cells) or is_number(cells[at]):
            raise BadRow(CUT_SHORT)
        images.append(cells[at])
        at += 1
    rest = list(cells[at:])
    if any(map(is_image, rest[: len(NUMBERS)])):
        raise BadRow(RUN_TOGETHER)
    return images, rest


def _end_of_path(cells: Sequence[str], start: int) -> int:
    """The simulator quotes nothing, so a separator in a folder's name cuts a path in pieces."""
    if start >= len(cells) or is_blank(cells[start]) or is_number(cells[start]):
        return start
    return next((n for n in range(start, len(cells)) if is_image(cells[n])), start)


def _words(cell: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", bare(cell))
    letters = unicodedata.normalize("NFKD", spaced.lower())
    return "".join(char for char in letters if not unicodedata.combining(char))


def _has(pattern: str, name: str) -> bool:
    return re.search(rf"\b(?:{pattern})", name) is not None


def _role(name: str) -> str:
    return next((role for role, pattern in _NAMES.items() if _has(pattern, name)), "")


def _may_name(role: str, name: str) -> bool:
    return _role(name) == role or (role in _VAGUE_NAMES and _has(_VAGUE_NAMES[role], name))
