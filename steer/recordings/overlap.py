"""Which rows some recordings share with the rest of data/raw, reading few of the rest's images.

A zip lists each file's name, checksum and size, and those are what rows are recognised by.
"""

import zipfile
from collections import Counter
from collections.abc import Iterator

from steer.recordings.duplicates import CheckedRow, SeenRows, check_rows
from steer.recordings.entries import Entry
from steer.recordings.stored import Recording, opened_recordings
from steer.recordings.udacity.times import stamps_in


class Traces:
    """What a copy of some rows would be known by: their pictures, or their images' time stamps."""

    def __init__(self, rows: list[CheckedRow]) -> None:
        self._pictures = {row.picture for row in rows if row.picture}
        self._stamps_s = {row.stamp_s for row in rows if row.stamp_s}

    def may_be_in(self, entry: Entry) -> bool:
        """False only for a stored zip whose list of files shows none of them."""
        if not (entry.tracked and entry.path.is_file()):
            return True
        try:
            with zipfile.ZipFile(entry.path) as archive:
                files = archive.infolist()
        except zipfile.BadZipFile:  # whoever opens it next says so
            return True
        if any((file.CRC, file.file_size) in self._pictures for file in files):
            return True
        return not self._stamps_s.isdisjoint(stamps_in("\n".join(f.filename for f in files)))

    def rows_in(self, recording: Recording) -> list[CheckedRow]:
        """The recording's rows that have one of them, checked as merge checks them."""
        source = recording.source
        alike = [
            row
            for row in recording.log().records
            if row.stamp_s in self._stamps_s or source.checksum(row.center) in self._pictures
        ]
        return list(check_rows(source, alike))


def shared_rows(
    entries: list[Entry], added: list[str], traces: Traces
) -> Iterator[tuple[str, str, int]]:
    """Who skips how many rows of whom, where either is among `added`, which left the `traces`."""
    likely = [entry for entry in entries if entry.name in added or traces.may_be_in(entry)]
    if len(likely) < 2:
        return
    seen = SeenRows()
    with opened_recordings(likely) as recordings:
        for recording in recordings:
            rows = traces.rows_in(recording)
            for owner, count in Counter(map(seen.owner, rows)).items():
                if owner is not None and (owner in added or recording.name in added):
                    yield recording.name, owner, count
            seen.claim(recording.name, rows, bad_rows_too=recording.description.test_only)
