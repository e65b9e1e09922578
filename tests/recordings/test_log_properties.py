from hypothesis import given, settings
from hypothesis import strategies as st

from steer.base.errors import SteerError
from steer.car.pilot import MPS_PER_MPH
from steer.recordings.udacity.log import parse_log

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def printed(low, high):
    """A number as the simulator prints it."""
    numbers = st.sampled_from([0, 1]) | st.floats(low, high, allow_subnormal=False)
    return numbers.map(lambda number: f"{number:.7G}")


@st.composite
def numbers(draw):
    pedals = draw(st.permutations([draw(printed(0, 1)), "0"]))
    return [draw(printed(-1, 1)), *pedals, draw(printed(0, 31))]


rows = st.lists(numbers(), min_size=1, max_size=5)
folders = st.text("ab é,;\t\\/:1'", max_size=12).map(lambda name: f"C:{name}\\")


def in_si(row):
    *controls, speed_mph = map(float, row)
    return [*controls, speed_mph * MPS_PER_MPH]


def write(table, separator=",", decimal=".", folder="", end="\n"):
    lines = [
        [f"{folder}{camera}{n}.jpg" for camera in "clr"] + [v.replace(".", decimal) for v in row]
        for n, row in enumerate(table)
    ]
    return "".join(separator.join(line) + end for line in lines)


@seeded
@given(
    rows,
    st.sampled_from([(",", "."), (", ", "."), (", ", ","), (";", ","), ("\t", ".")]),
    folders,
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_gives_back_what_was_written(table, dialect, folder, end, encoding):
    records = parse_log(write(table, *dialect, folder, end).encode(encoding), "lap").records
    assert [list(row[4:8]) for row in records] == [in_si(row) for row in table]
    assert [row.right for row in records] == [f"r{n}.jpg" for n in range(len(table))]


@seeded
@given(rows)
def test_bare_decimal_commas_are_read_rightly_or_reported(table):
    table = [["0", "0", "0", "0"], *table]
    records = parse_log(write(table, decimal=",").encode(), "lap").records
    for record, row in zip(records, table, strict=True):
        right = list(record[4:8]) == in_si(row)
        assert right or record.drop_reason == "ambiguous numbers"


_PIECES = [b",", b";", b'"', b"\n", b" ", b".jpg", b"\\", b"-", b"e9", b"center", b"steering"]
damage = st.lists(
    st.tuples(st.integers(0, 300), st.integers(0, 20), st.binary() | st.sampled_from(_PIECES))
)


@settings(seeded, max_examples=300)
@given(rows, damage)
def test_damage_gives_a_refusal_or_possible_values(table, edits):
    data = bytearray(b"center,left,right,steering,throttle,brake,speed\n" + write(table).encode())
    for start, length, replacement in edits:
        data[start : start + length] = replacement
    try:
        records = parse_log(bytes(data), "lap").records
    except SteerError:
        return
    for row in records:
        assert not {"/", "\\"} & set("".join(row.images))
        assert row.drop_reason or (row.center and -1 <= row.steering <= 1)
