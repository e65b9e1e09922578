"""A stored zip's log and checksums, read straight from its two ends.

zipfile makes an object of every entry first, which takes about a second for an hour of driving.
"""

import os
import re
import struct
import zlib
from pathlib import Path

from steer.recordings.image_search import LOG_NAME
from steer.recordings.tree import Checksum
from steer.recordings.udacity.cells import MAX_LOG_BYTES

_FIRST_ENTRY = struct.Struct("<14xI4xIHH")  # CRC-32, size, and the lengths of name and extras
_END = struct.Struct("<4s8xI6x")  # signature, and the directory's size
_ZIP64_END_BYTES = 76  # between the two, in a large zip
_LISTED = re.compile(rb"PK\x01\x02(?=.{12}(.{12}))", re.DOTALL)  # CRC-32, packed size and size


def glance(path: Path) -> tuple[bytes, set[Checksum]] | None:
    """None for a zip that is not laid out as `write_zip` does it."""
    with path.open("rb") as file:
        try:
            crc, size, name_bytes, extra_bytes = _FIRST_ENTRY.unpack(file.read(_FIRST_ENTRY.size))
        except struct.error:
            return None
        name = file.read(name_bytes + extra_bytes)
        log = file.read(min(size, MAX_LOG_BYTES))
        end = file.seek(-_END.size, os.SEEK_END)
        signature, directory_bytes = _END.unpack(file.read())
        as_written = name == LOG_NAME.encode() and signature == b"PK\x05\x06"
        if not (as_written and log and zlib.crc32(log) == crc):
            return None
        file.seek(max(end - directory_bytes - _ZIP64_END_BYTES, 0))
        return log, set(struct.iter_unpack("<I4xI", b"".join(_LISTED.findall(file.read()))))
