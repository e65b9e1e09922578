"""Which cell of a row is which: by the header's names, or else in the simulator's order."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from steer.car.pilot import MPS_PER_MPH
from steer.recordings.ledger import CUT_SHORT, NO_CENTRE
from steer.recordings.log import file_name
from steer.recordings.udacity.cells import (
    AMBIGUOUS,
    BadRow,
    bare,
    commonest_separator,
    is_blank,
    is_image,
    is_number,
    path_parts,
    separator_of,
    split_cells,
)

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
_TIME = r"time|stamp|epoch|unix|clock|zeit|t\b|ts\b|sec"

_MPH_PER_KPH = 1 / 3.6 / MPS_PER_MPH
_MPH_PER_UNIT = {
    r"mph|mi(les)?\W*(per\W*)?h": 1.0,
    r"km\W*(p(er)?\W*)?h|kph|kilomet": _MPH_PER_KPH,
    r"m\W*(p(er)?\W*)?s(ec)?\b|met(er|re)": 1 / MPS_PER_MPH,
}
_GYM_NAMES = {"image filename", "cte"}  # udacity-gym, which logs km/h without saying so


@dataclass(frozen=True)
class Columns:
    """Each column's role, which is "" for one that is not used."""

    roles: tuple[str, ...] = STANDARD
    mph_per_unit: float = 1.0  # of the speed column
    timed: bool = False  # some column is called a time

    @property
    def standard(self) -> bool:
        return self.roles[: len(STANDARD)] == STANDARD

    def pick(self, cells: Sequence[str], separator: str) -> tuple[list[str], list[str]]:
        """A row's three image cells, and its cells from the steering on in the usual order."""
        by_name = not self.standard and self.describes(cells)
        images, numbers = (self._by_name if by_name else _in_order)(cells, separator)
        if not is_image(images[0]):
            raise BadRow(NO_CENTRE)
        return [image if is_image(image) else "" for image in images], numbers

    def describes(self, cells: Sequence[str]) -> bool:
        """Not so under a title that reads like a header, nor in rows the simulator appended."""
        as_simulator = sum(map(is_image, cells[: len(IMAGES)])) == len(IMAGES)
        return not (as_simulator and any(role in NUMBERS for role in self.roles[: len(IMAGES)]))

    def _by_name(self, cells: Sequence[str], separator: str) -> tuple[list[str], list[str]]:
        found, at = {}, 0
        for role in self.roles:
            start = at
            if role in IMAGES:
                at = _end_of_path(cells, at)
            if role and at >= len(cells):
                raise BadRow(CUT_SHORT)
            if role:
                found[role] = _joined(cells[start : at + 1], separator)
            at += 1
        if separator == "," and any(map(is_number, cells[at:])):
            raise BadRow(AMBIGUOUS)  # a decimal comma somewhere has moved the later cells
        return [found.get(role, "") for role in IMAGES], [found.get(role, "") for role in NUMBERS]


def read_header(line: str, row_below: str, first_format: bool) -> Columns | None:
    """The columns that a line names, or None if it is no header."""
    names = [_words(cell) for cell in split_cells(line, commonest_separator(line))]
    if len(names) == 1:
        cells = line.split() if first_format else re.findall(r"\S+(?: [(\[]\S+)?", line)
        names = [_words(cell) for cell in cells]
        fits = separator_of(row_below) == " " and len(row_below.split()) == len(names)
        if not all(map(_role, names)) and (first_format or not fits):
            return None  # a title, even if it speaks of steering
    roles = _roles(names, split_cells(row_below, separator_of(row_below) or ","))
    if roles is None:
        return None
    if first_format:
        return _arranged(roles, names)
    bare_units = [n for n, name in enumerate(names) if re.fullmatch(r"km\W*p?h|kph|m[/p]s", name)]
    if bare_units and "speed" not in roles:
        roles[bare_units[0]] = "speed"
    speed = names[roles.index("speed")].removeprefix("speed") if "speed" in roles else ""
    units = (factor for unit, factor in _MPH_PER_UNIT.items() if _has(unit, speed))
    return replace(
        _arranged(roles, names),
        mph_per_unit=next(units, _MPH_PER_KPH if _GYM_NAMES.issubset(names) else 1.0),
        timed=any(_has(_TIME, name) for name in names),
    )


def _roles(names: list[str], cells_below: list[str]) -> list[str] | None:
    roles = [_role(name) for name in names]
    # Where the simulator's seven columns are all there, no later one can take the steering's place.
    start = roles.index("center") if "center" in roles else 0
    seven = zip(STANDARD, names[start:], strict=False)
    if sum(_may_name(role, name) for role, name in seven) == len(STANDARD):
        roles[start + len(STANDARD) :] = [""] * (len(roles) - start - len(STANDARD))
    for role, pattern in _VAGUE_NAMES.items():
        vague = [n for n, name in enumerate(names) if not roles[n] and _has(pattern, name)]
        if role == "center":  # `frame` may be a counter beside `image`
            vague.sort(key=lambda n: any(map(is_number, cells_below[n : n + 1])))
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
    return roles


def _arranged(roles: list[str], names: list[str]) -> Columns:
    roles = roles[: max(n for n, name in enumerate(names) if name) + 1]
    start = roles.index("center")  # after an index column, if there is one
    usual = roles[start : start + len(STANDARD)]
    if len(usual) == len(STANDARD) and all(
        role == standard or not (role or standard in roles)
        for role, standard in zip(usual, STANDARD, strict=True)
    ):
        return Columns(STANDARD + ("",) * (len(roles) - start - len(STANDARD)))
    return Columns(tuple(roles))


def image_paths(images: Sequence[str]) -> list[str]:
    """Paths with slashes, as centre, left, right. Where names say which is which, they decide."""
    paths = ["/".join(path_parts(image)) for image in images]
    by_camera = {file_name(path).partition("_")[0].lower(): path for path in paths}
    return [by_camera[camera] for camera in IMAGES] if set(by_camera) == set(IMAGES) else paths


def _in_order(cells: Sequence[str], separator: str) -> tuple[list[str], list[str]]:
    # Whatever precedes the first image is an index column or part of a folder's name.
    at = next((n for n, cell in enumerate(cells) if _starts_path(cell, separator)), len(cells))
    images = []
    for _ in IMAGES:
        start, at = at, _end_of_path(cells, at)
        if at >= len(cells) or is_number(cells[at]):
            raise BadRow(CUT_SHORT)
        images.append(_joined(cells[start : at + 1], separator))
        at += 1
    rest = list(cells[at:])
    if any(map(is_image, rest[: len(NUMBERS)])):
        raise BadRow(RUN_TOGETHER)
    return images, rest


def _starts_path(cell: str, separator: str) -> bool:
    like_path = is_image(cell) or separator == " " or len(path_parts(cell)) > 1
    return like_path and not (is_blank(cell) or is_number(cell))


def _joined(pieces: Sequence[str], separator: str) -> str:
    """A path that separators in its folders' names had cut up."""
    cut = len(pieces) > 1 and len(path_parts(pieces[-1])) > 1
    return separator.join(pieces) if cut else pieces[-1]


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
