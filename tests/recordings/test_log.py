import codecs
import math

import pytest

from steer.base.errors import SteerError
from steer.car.pilot import MPS_PER_MPH
from steer.recordings.udacity.log import parse_log

HEADER = "center,left,right,steering,throttle,brake,speed"
NUMBERS = [
    ("0", "0", "0", "7.846E-05"),
    ("-0.15", "1", "0", "2.19"),
    ("0.0617599", "0.9855326", "0", "4.124567"),
    ("1", "0", "0.25", "3.5"),
]


def cells(number, folder="IMG/"):
    stamp = f"2024_05_01_12_00_00_{number}00"
    paths = [f"{folder}{camera}_{stamp}.jpg" for camera in ("center", "left", "right")]
    return [*paths, *NUMBERS[number]]


def text(separator=",", folder="IMG/", decimal=".", cell="{}", end="\n"):
    rows = [cells(number, folder) for number in range(len(NUMBERS))]
    rows = [row[:3] + [value.replace(".", decimal) for value in row[3:]] for row in rows]
    return "".join(separator.join(map(cell.format, row)) + end for row in rows)


def reordered(header):
    order = [HEADER.split(",").index(name) for name in header.split(",")]
    return "\n".join([header, *(",".join(cells(n)[at] for at in order) for n in range(4))])


def read(data):
    return parse_log(data if isinstance(data, bytes) else data.encode(), "lap").records


def with_numbers(numbers):
    """The row that has `numbers`, among good ones."""
    return read(f"a.jpg,b.jpg,c.jpg,{numbers}\n{text()}")[0]


CLEAN = text()
LINES = CLEAN.splitlines(keepends=True)
ORDINARY = {
    "header": f"{HEADER}\n{CLEAN}",
    "repeated headers": "".join(f"{HEADER}\n{line}" for line in LINES),
    "title above the header": f"Laps of 1 May,,,\n\n{HEADER}\n{CLEAN}",
    "title that reads like a header": f"Center lane driving, steering by mouse\n{CLEAN}",
    "pandas header and index": ",0,1,2,3,4,5,6\n" + "".join(f"7,{line}" for line in LINES),
    "reordered columns": reordered("speed,steering,right,center,left,brake,throttle"),
    "reordered numbers": reordered("center,left,right,speed,brake,throttle,steering"),
    "renamed columns": f"Center Image,Left Image,Right Image,Angle,Gas,Break,MPH\n{CLEAN}",
    "misspelt header": f"center,left,right,stearing,throttle,brake,speed\n{CLEAN}",
    "blank lines": "\n" + "\n  \n,,,,,,\n".join(LINES),
    "total row": f"{CLEAN}Total,,,0.9,1.9,0.25,9.3\n",
    "merge markers": f"<<<<<<< HEAD\n{LINES[0]}=======\n{''.join(LINES[1:])}>>>>>>> 1a2b\n",
    "space after commas": text(", "),
    "semicolons": text(";"),
    "semicolons and decimal commas": text(";", decimal=","),
    "tabs": text("\t"),
    "mixed separators": "".join(LINES[:2] + text(";").splitlines(keepends=True)[2:]),
    "quoted fields": text(cell='"{}"', folder="a, b/"),
    "quoted decimal commas": text(cell='"{}"', decimal=","),
    "quoted lines": "".join(f'"{line.strip()}"\n' for line in LINES),
    "decimal commas with a space": text(", ", decimal=","),
    "decimal commas with no space": text(decimal=","),
    "commas in a folder": text(folder="C:\\Smith, J\\laps,2\\IMG\\"),
    "commas in a folder and in numbers": text(folder="/home/a,b/IMG/", decimal=","),
    "posix paths": text(folder="/home/me/my laps/IMG/"),
    "bare names": text(folder=""),
    "eighth column": text(end=",1\n"),
    "junk columns": text(end=",,IMG,center.jpg,\n"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no last line end": CLEAN.strip(),
    "ctrl-z and nul": CLEAN + "\x1a\0\0",
    "accounting negatives": CLEAN.replace("-0.15", "(0.15)"),
    "trailing minus": CLEAN.replace("-0.15", "0.15-"),
    "typographic minus": CLEAN.replace("-0.15", "\N{MINUS SIGN}0.1\N{FULLWIDTH DIGIT FIVE}"),
    "bom": f"{HEADER}\n{CLEAN}".encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "utf-32 big-endian": codecs.BOM_UTF32_BE + CLEAN.encode("utf-32-be"),
    "zeros at the start": "\0" * 512 + CLEAN,
    "cp1252": text(folder="C:\\Données\\").encode("cp1252"),
    "cp1251": text(folder="C:\\Данные\\").encode("cp1251"),
    "shift-jis": text(folder="C:\\ソフト表\\").encode("cp932"),
}  # fmt: skip


def test_a_clean_log_gives_its_values_and_times():
    rows = read(CLEAN)
    assert [row[4:7] for row in rows] == [tuple(map(float, numbers[:3])) for numbers in NUMBERS]
    assert [row.speed_mps for row in rows] == [float(each[3]) * MPS_PER_MPH for each in NUMBERS]
    assert [row.row for row in rows] == [1, 2, 3, 4]
    assert rows[1].left == "left_2024_05_01_12_00_00_100.jpg"
    assert rows[1].stamp_s - rows[0].stamp_s == pytest.approx(0.1)
    assert not any(row.drop_reason for row in rows)


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_file_gives_the_same_table_as_a_clean_one(kind):
    assert [row[1:] for row in read(ORDINARY[kind])] == [row[1:] for row in read(CLEAN)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_images_own_name_keeps_its_accents(encoding):
    assert read("Données/été 1.jpg,,,0.1,1,0,30".encode(encoding))[0].center == "été 1.jpg"


@pytest.mark.parametrize(
    "log", ["0.jpg,,,-0.5,,,", "0.jpg;;;-0,5;;;", "0.jpg,,,-0.5", "image,angle\n0.jpg,-0.5"]
)
def test_centre_and_steering_are_enough(log):
    (row,) = read(log)
    assert (row.images, row.steering, row.drop_reason) == (("0.jpg", "", ""), -0.5, "")
    assert math.isnan(row.speed_mps) and math.isnan(row.stamp_s)


@pytest.mark.parametrize(
    ("numbers", "reason"),
    [
        ("0,1,0,0,5", "ambiguous numbers"),
        ("0,1,,,", "ambiguous numbers"),
        ("-15,1,0,30.19", "impossible value"),
        ("0.1,1,0,3019044", "impossible value"),
        ("0.1,1,0,3.019.044", "impossible value"),
        ("0.1,1,0,1e999", "impossible value"),
        ("01-May,1,0,30.1", "not a number"),
        ("#VALUE!,1,0,30.1", "not a number"),
        ("inf,1,0,30.1", "not a number"),
        ("NaN,1,0,30.1", "no steering"),
        ("0.1,1", "cut short"),
        ("0.1,1,0,3d.jpg,e.jpg,f.jpg,0,1,0,30.1", "two rows on one line"),
    ],
)
def test_a_doubtful_row_gets_a_reason_and_no_values(numbers, reason):
    row = with_numbers(numbers)
    assert row.drop_reason == reason and math.isnan(row.steering)


def test_decimal_commas_under_reordered_columns_are_not_shifted():
    rows = read("speed,center,steering\n30,a.jpg,1\n30,b.jpg,0,5\n")
    assert [row.drop_reason for row in rows] == ["", "ambiguous numbers"]


def test_a_last_line_cut_anywhere_never_gives_wrong_steering():
    before = "center_2024_05_01_12_00_00_000.jpg,l.jpg,r.jpg,0,1,0,30.18\n"
    last = "center_2024_05_01_12_00_00_070.jpg,l.jpg,r.jpg,-0.25,1,0,30.19"
    for length in range(1, len(last) + 1):
        row = read(before + last[:length])[1]
        if length < len(last) - len(".19"):
            assert row.drop_reason == "cut short", last[:length]
        else:
            assert row.steering == -0.25


def test_a_repeated_row_is_marked():
    assert [row.drop_reason for row in read(CLEAN + LINES[1])] == [""] * 4 + ["duplicate"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "it is empty"),
        (HEADER, 'it starts "center,left'),
        ("a.jpg,0.1,0.2\n", r'Row 1 has 3 columns \("a.jpg", "0.1", "0.2"\)'),
        ("a.jpg,turn,angle\n", "Row 1 .* no number where the steering belongs"),
        ("center,left,right,speed\na.jpg,b.jpg,c.jpg,0.5\n", "Row 2 .*: no steering"),
        ("a.jpg;b.jpg;c.jpg;-1.234.567;1;0;3.019.044\n", "spreadsheet"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a" * 70_000, "row 1 is over 65,536 characters"),
        ("prose\n" * 2000, "not a driving log"),
    ],
    ids=lambda value: value[:30],
)  # fmt: skip
def test_a_file_with_no_usable_row_is_refused(data, message):
    with pytest.raises(SteerError, match=message):
        read(data)


@pytest.mark.parametrize("limit", ["MAX_LOG_BYTES", "MAX_LINES"])
def test_a_log_past_a_limit_is_refused(monkeypatch, limit):
    monkeypatch.setattr(f"steer.recordings.udacity.cells.{limit}", 3)
    with pytest.raises(SteerError, match="Split it"):
        read(CLEAN)


@pytest.mark.parametrize(
    ("steering", "extra"), [("steering_angle", "direction"), ("angle", "steering_bin")]
)
def test_a_column_after_the_speed_is_never_the_steering(steering, extra):
    header = HEADER.replace("steering", steering)
    rows = read(f"{header},{extra}\n" + text(end=",-1\n"))
    assert [row.steering for row in rows] == [float(numbers[0]) for numbers in NUMBERS]


def test_a_mirrored_copy_of_an_instant_is_a_duplicate():
    copy = LINES[1].replace(".jpg", "_flip.jpg").replace("-0.15", "0.15")
    assert [row.drop_reason for row in read(CLEAN + copy)] == ["", "", "", "", "duplicate"]


def test_the_centre_image_in_a_side_column_is_no_side_camera():
    assert read("a.jpg,a.jpg,a.jpg,0.1,1,0,30")[0].images == ("a.jpg", "", "")
