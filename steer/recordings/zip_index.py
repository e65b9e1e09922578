"""A stored zip's log, checksums and images, read straight from their places in it.

zipfile makes an object of every entry first, which takes about a second for an hour of driving.
"""

import os
import re
import struct
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

from steer.recordings.image_search import LOG_NAME
from steer.recordings.tree import Checksum
from steer.recordings.udacity.cells import MAX_LOG_BYTES

_ENTRY = struct.Struct("<14xI4xIHH")  # CRC-32, size, and the lengths of name and extras
_END = struct.Struct("<4s8xI6x")  # signature, and the directory's size
_ZIP64_END_BYTES = 76  # between the two, in a large zip
_LISTED = re.compile(rb"PK\x01\x02(?=.{12}(.{12}))", re.DOTALL)  # CRC-32, packed size and size


def glance(path: Path) -> tuple[bytes, set[Checksum]] | None:
    """None for a zip that is not laid out as `write_zip` does it."""
    with path.open("rb") as file:
        name, log = _next_member(file)
        if not log:
            return None
        end = file.seek(-_END.size, os.SEEK_END)
        signature, directory_bytes = _END.unpack(file.read())
        if name != LOG_NAME.encode() or signature != b"PK\x05\x06":
            return None
        file.seek(max(end - directory_bytes - _ZIP64_END_BYTES, 0))
        return log, set(struct.iter_unpack("<I4xI", b"".join(_LISTED.findall(file.read()))))


def member_offsets(path: Path) -> dict[str, int]:
    with zipfile.ZipFile(path) as archive:
        return {member.filename: member.header_offset for member in archive.infolist()}


def member_at(path: Path, offset: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return _next_member(file)[1]


def _next_member(file: BinaryIO) -> tuple[bytes, bytes]:
    """Its name and its content. That is empty if it is compressed or damaged."""
    try:
        crc, size, name_bytes, extra_bytes = _ENTRY.unpack(file.read(_ENTRY.size))
    except struct.error:
        return b"", b""
    name, content = file.read(name_bytes + extra_bytes), file.read(min(size, MAX_LOG_BYTES))
    return name, content if zlib.crc32(content) == crc else b""
