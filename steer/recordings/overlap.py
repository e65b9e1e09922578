"""Which rows some recordings share with the rest of data/raw, reading few of the rest's images.

A zip lists each file's checksum and size, and those are what rows are recognised by.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

from steer.recordings.duplicates import CheckedRow, Mark, SeenRows, check_rows, row_marks
from steer.recordings.entries import Entry
from steer.recordings.stored import Recording, opened_recordings
from steer.recordings.tree import Checksum
from steer.recordings.udacity.cells import read_lines
from steer.recordings.udacity.times import mentions
from steer.recordings.zip_index import glance


@dataclass(frozen=True)
class Traces:
    """What a copy of some rows would be known by."""

    marks: set[Mark]
    pictures: set[Checksum]
    stamps_s: set[float]

    @classmethod
    def of(cls, rows: list[CheckedRow]) -> "Traces":
        return cls(
            {mark for row in rows for mark in row.marks},
            {row.picture for row in rows if row.picture},
            {row.stamp_s for row in rows if row.stamp_s},
        )

    def may_be_in(self, entry: Entry) -> bool:
        """False only if a stored zip has none of the pictures and its log none of the stamps."""
        if not (entry.tracked and entry.path.is_file() and (seen := glance(entry.path))):
            return True
        log, checksums = seen
        if not self.pictures.isdisjoint(checksums):
            return True
        return mentions("\n".join(read_lines(log, entry.name)), self.stamps_s)

    def rows_in(self, recording: Recording) -> list[CheckedRow]:
        """The recording's rows that have one of the marks, checked as merge checks them."""
        source, log = recording.source, recording.log()
        sizes = {size for _, size in self.pictures}
        alike = [
            not self.marks.isdisjoint(
                row_marks(row.center, row.stamp_s, row.steering, source.checksum(row.center, sizes))
            )
            for row in log.records
        ]
        return [replace(row, jpeg=b"") for row in check_rows(source, log.rows[alike])]


def shared_rows(
    entries: list[Entry], added: list[str], rows: list[CheckedRow]
) -> Iterator[tuple[str, str, int]]:
    """Who skips how many rows of whom, where either is among `added`, whose rows are `rows`."""
    traces = Traces.of(rows)
    with ExitStack() as stack:
        closed = {entry for entry in entries if entry.path.exists()}
        recordings: list[Recording] = []

        def find(traces: Traces) -> dict[str, list[CheckedRow]]:
            likely = [each for each in closed if each.name in added or traces.may_be_in(each)]
            closed.difference_update(likely)
            recordings.extend(stack.enter_context(opened_recordings(likely)))
            if len(recordings) < 2:
                return {}
            return {recording.name: traces.rows_in(recording) for recording in recordings}

        found = find(traces)
        # A copy that differs may also be a copy of a third recording's row, which then keeps it.
        wider = Traces.of([row for its in found.values() for row in its])
        if not wider.marks <= traces.marks:
            found = find(wider)

    seen = SeenRows()
    for recording in sorted(recordings, key=lambda recording: recording.precedence):
        its = found.get(recording.name, [])
        for owner, count in Counter(map(seen.owner, its)).items():
            if owner is not None and (owner in added or recording.name in added):
                yield recording.name, owner, count
        seen.claim(recording.name, its, bad_rows_too=recording.description.test_only)
