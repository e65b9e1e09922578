"""A log's bytes as lines, and a line as cells, whatever saved it."""

import codecs
import csv
import re

from steer.base.errors import SteerError

MAX_LOG_BYTES = 128 * 2**20
MAX_LINES = 2_000_000  # a spreadsheet can save all of its 1,048,576 rows
MAX_LINE_CHARS = 65_536  # and all of its 16,384 columns

IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png")
SEPARATORS = (",", ";", "\t", "|", " ")
_AFTER_IMAGE = re.compile(r"""\.(?:jpe?g|png)["']* *([,;\t|]|$|(?<= ))""", re.IGNORECASE)
_PADDING = " \t\xa0\"'[]"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip or a spreadsheet workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook. Save the sheet as CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"Rar!": "a RAR archive. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"\xff\xd8\xff": "an image. Give the folder that holds driving_log.csv",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the real file with `git lfs pull`",
}


def read_lines(data: bytes, name: str) -> list[str]:
    """The last line is empty exactly when the file ends with a line end."""
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise SteerError(f"{name} is not a driving log but {what}.")
    if len(data) > MAX_LOG_BYTES:
        raise SteerError(f"{name}: the log is over {MAX_LOG_BYTES >> 20} MiB. Split it in parts.")
    text = _decode(data)
    # NULs are left by a power cut; Ctrl-Z and stray byte order marks by joining files.
    for filler in "\0\x1a\ufeff":
        text = text.replace(filler, "")
    for line_end in ("\r\r\n", "\r\n", "\r"):  # the first is from Python's csv on Windows
        text = text.replace(line_end, "\n")
    if text.count("\n") > MAX_LINES:
        raise SteerError(f"{name}: the log has over {MAX_LINES:,} lines. Split it in parts.")
    lines = text.split("\n")
    for row, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARS:
            raise SteerError(
                f"{name}: row {row} is over {MAX_LINE_CHARS:,} characters long. "
                "Remove it, or check that this file is a driving log."
            )
    return lines


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    for encoding in ("utf-16-le", "utf-16-be"):
        # Without a mark, the byte orders are told apart by where a dot's zero byte falls.
        marked = data.startswith("\ufeff".encode(encoding))
        if marked or re.search(r"(?i)\.(jp|png)", data[:4096].decode(encoding, "replace")):
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Any code page will do for folder names, of which mostly the last few count.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def separator_of(line: str) -> str | None:
    """What follows the first image's name, or None if there is no image.

    Asked of each line, as joined logs mix separators and folder names can hold any of them.
    """
    found = _AFTER_IMAGE.search(line)
    if not found:
        return None
    if found[1] or found.end() < len(line):
        return found[1] or " "
    return max(SEPARATORS[:-1], key=line.count)


def split_cells(line: str, separator: str) -> list[str]:
    """Unquoted cells keep a leading space, which tells a separator from a decimal comma."""
    if separator == ",":
        line = line.rstrip(";\t")  # a spreadsheet took the whole line for its first column
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return cells[0].split(separator) if len(cells) == 1 else cells


def bare(cell: str) -> str:
    return cell.strip(_PADDING)


def is_image(cell: str) -> bool:
    return bare(cell).lower().endswith(IMAGE_SUFFIXES)


def path_parts(cell: str) -> list[str]:
    return bare(cell).replace("\\", "/").split("/")
