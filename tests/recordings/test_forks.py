"""Logs of the simulator's forks: their folders, clocks, units and ranges."""

import math
import shutil

import pytest

from steer.car.pilot import MPS_PER_MPH
from steer.dataset.frames import Frames
from steer.recordings.find import find_recordings
from steer.recordings.udacity.log import parse_log
from tests.recordings.builders import contents, jpeg, write_recording

START_S = 1_700_000_000
TIMES_S = [0, 0.1, 0.2, 60, 60.1, 60.2]


def read(*lines):
    return parse_log("".join(f"{line}\n" for line in lines).encode(), "lap").records


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def write_namesakes(folder, rows=3, held="IMG/sub{n}/{camera}.jpg", logged=None, separator=" "):
    """A recording in which every row's images have the same three names."""
    lines = [["center", "left", "right", "throttle", "brake", "steering"]]
    for n in range(rows):
        write_files(folder, {held.format(n=n, camera=c): jpeg(f"{n} {c}") for c in "clr"})
        lines.append([*((logged or held).format(n=n, camera=c) for c in "clr"), "1", "0", f"0.{n}"])
    log = "".join(separator.join(line) + "\n" for line in lines)
    return write_files(folder, {"VehicleData.txt": log})


def assert_own_images(project, rows, count):
    assert list(rows["drop_reason"]) == [""] * count
    frames = Frames(project.merged_frames)
    for camera in ("center", "left", "right"):
        own = [jpeg(f"{n} {camera[0]}") for n in range(count)]
        assert list(map(frames.jpeg, rows[camera])) == own


@pytest.mark.parametrize(
    ("held", "logged", "separator"),
    [
        ("IMG/sub{n}/{camera}.jpg", None, " "),
        ("a/b/run{n}/c/IMG/{camera}.jpg", None, ","),
        ("IMG/Sub{n}/{camera}.jpg", "C:\\My Laps\\img\\sub{n}\\{camera}.JPG", " "),
        ("run{n}/IMG/{camera}.jpg", "/home/me/run{n}/IMG/{camera}.jpg", ";"),
        ("pictures/sub{n}/{camera}.jpg", "/old/IMG/sub{n}/{camera}.jpg", ","),
        ("lap {n} day/{camera}.jpg", None, " "),
        ("IMG/{n},a/{camera}.jpg", None, ","),
        ("{camera}/{n}.jpg", None, ","),
        ("{camera}/2024_05_01_12_00_00_{n}00.jpg", None, ","),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_images_of_one_name_stay_with_their_rows(
    project, steer, merged, tmp_path, held, logged, separator, zipped
):
    lap = write_namesakes(tmp_path / "lap", 3, held, logged, separator)
    steer("add", shutil.make_archive(lap, "zip", tmp_path, "lap") if zipped else lap)
    assert_own_images(project, merged(), 3)


def test_namesakes_can_be_added_again_as_they_grow(project, steer, merged, tmp_path):
    for rows in (1, 2, 4, 4):
        said = steer("add", write_namesakes(tmp_path / "lap", rows))
        assert said.startswith("Updated lap" if rows > 1 else "Added lap")
        assert_own_images(project, merged(), rows)
    stored = contents(project.raw)
    steer("add", project.raw / "lap.zip")
    assert contents(project.raw) == stored
    with pytest.raises(SystemExit, match="lacks 2 of its rows"):
        steer("add", write_namesakes(tmp_path / "lap", 2))
    assert "skipping 2 rows that lap" in steer("add", tmp_path / "lap", "--name", "part")


@pytest.mark.parametrize("held", ["IMG/sub{n}/{camera}.jpg", "run{n}/IMG/{camera}.jpg"])
def test_a_lost_image_is_not_replaced_by_a_namesake(project, steer, merged, tmp_path, held):
    write_namesakes(tmp_path / "lap", 4, held)
    lap = write_namesakes(tmp_path / "lap", 3, held)  # so the fourth folder is not in the log
    shutil.rmtree((lap / held.format(n=1, camera="c")).parent)
    assert "missing image in row 3" in steer("add", lap)
    assert list(merged()["drop_reason"]) == ["", "missing image", ""]


def test_each_row_takes_its_image_from_the_folder_that_it_names(tmp_path):
    files = {f"{folder}/{n}.jpg": jpeg(f"{folder}{n}") for folder in "ab" for n in (0, 1)}
    write_files(tmp_path, files | {"log.csv": "image,angle\na/0.jpg,0.1\nb/1.jpg,0.2\n"})
    (source,) = find_recordings(tmp_path)
    assert [source.image(row.center) for row in source.log().records] == [jpeg("a0"), jpeg("b1")]


@pytest.mark.parametrize("path", ["./IMG/0.jpg", "0.jpg", "C:\\laps\\img\\0.jpg"])
def test_one_file_by_two_paths_is_a_duplicate(tmp_path, inspect, path):
    log = f"image,angle\n/home/me/IMG/0.jpg,0.1\n{path},0.1\n"
    (found,) = inspect(write_files(tmp_path, {"IMG/0.jpg": jpeg(""), "log.csv": log}))
    assert (found["dropped"], found["images"]) == ({"duplicate": [3]}, 1)


@pytest.mark.parametrize(
    ("file", "content", "reason"),
    [
        ("VehicleData.txt", "/IMG1.jpg 0,5 0 -0,25\n", "4 columns.*add a header line"),
        ("a/b/labels.tsv", "1.png\t17\t1\n", "3 columns.*add a header line"),
        ("log.csv", "image,angle\n1.jpg,17\n", "steering lies within -1..1"),
        ("log.csv", "frame,angle\n1,0.5\n", "no row that names a .jpg"),
        ("VehicleData.txt", "", "it is empty"),
        ("log.csv", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("driving_log.xlsx", b"PK\x03\x04", "save the sheet as CSV"),
        ("driving_log.csv.gz", b"\x1f\x8b", "Unpack it"),
        ("run.log", "image,angle\n1.jpg,0.5\n", "Rename it driving_log.csv"),
    ],
)
def test_a_log_that_cannot_be_read_is_named(project, steer, tmp_path, file, content, reason):
    lap = write_files(tmp_path / "lap", {file: content})
    for command, path in (("inspect", lap), ("add", shutil.make_archive(lap, "zip", lap))):
        with pytest.raises(SystemExit, match=f"{file.rpartition('/')[2]}.*{reason}"):
            steer(command, path)


def test_an_unreadable_run_is_named_and_other_tables_are_not(tmp_path, steer, inspect, capsys):
    write_recording(tmp_path / "good", 2)
    table = "1.jpg 0,5 0 -0,25\n"
    others = {"scores.csv": table, "good/IMG/list.txt": table, "logs/log.csv": "epoch,loss\n1,2\n"}
    assert len(inspect(write_files(tmp_path, others))) == 1
    assert len(find_recordings(write_files(tmp_path, {"bad/VehicleData.txt": table}))) == 1
    assert "passing over bad/VehicleData.txt" in capsys.readouterr().err


def test_the_header_that_a_refusal_asks_for_mends_the_log():
    (row,) = read("image throttle brake steering pos_x", "/data/1.jpg 0,5 0 -0,25 7")
    assert (row.center, row.steering) == ("1.jpg", -0.25)


@pytest.mark.parametrize("digits", [0, 3, 6, 9])
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,image,angle", "{time},{n}.jpg,0.5"),
        ("session,image,angle,ts", "1600000000,{n}.jpg,0.5,{time}"),
        ("center,left,right,steering,throttle,brake,speed,stamp", "{n}.jpg,,,0,1,0,30,{time}"),
        ("", "{time},{n}.jpg,,,0.5,1,0,30"),
        ("image,angle", "IMG/frame_{n}_{time:0>20}.png,0.5"),
        ("time,image,angle", "1.7E+12,{time}.jpg,0.5"),
    ],
)
def test_epoch_times_are_read_in_any_unit(header, line, digits):
    tenths = [START_S * 10 + round(time_s * 10) for time_s in TIMES_S]
    times = [each * 10 ** (digits - 1) if digits else each / 10 for each in tenths]
    rows = read(header, *(line.format(n=n, time=time) for n, time in enumerate(times)))
    assert [row.stamp_s - START_S for row in rows] == pytest.approx(TIMES_S, abs=1e-5)
    assert not any(row.drop_reason for row in rows)


def test_rows_that_a_coarse_clock_gives_one_time_are_all_kept():
    rows = read("time,image,angle", *(f"{START_S + n / 15:.1f},{n}.jpg,0.5" for n in range(30)))
    assert not any(row.drop_reason for row in rows)
    assert [row.stamp_s - START_S for row in rows] == pytest.approx(
        [n / 15 for n in range(30)], abs=0.06
    )
    assert len({row.stamp_s for row in rows}) == 30


def test_rows_of_one_whole_second_share_it():
    rows = read("time,image,angle", *(f"{START_S + n // 4},{n}.jpg,0.5" for n in range(8)))
    assert [(row.stamp_s - START_S, row.drop_reason) for row in rows] == [
        (n / 4, "") for n in range(8)
    ]


@pytest.mark.parametrize(
    "number",
    [
        lambda n: f"{n:013}",
        lambda n: 10**12 + 100 * n,
        lambda n: START_S + n,
        lambda n: START_S + 3 * n,
        lambda n: START_S * 1000 + n,
        lambda n: 20240501120000000 + 100 * n,
        lambda n: f"{START_S + 500 * (n // 3)}123_{n}",
    ],
)
def test_a_counter_is_no_time(number):
    rows = read("image,angle,id", *(f"{number(n)}.jpg,0.5,{number(n)}" for n in range(6)))
    assert all(math.isnan(row.stamp_s) and not row.drop_reason for row in rows)


def test_a_column_of_frame_numbers_is_not_the_image():
    assert read("frame,image,angle", "7,a.jpg,0.5")[0].center == "a.jpg"


@pytest.mark.parametrize(
    ("header", "line", "mph"),
    [
        ("image,angle,speed", "0.jpg,0.5,36", 36),
        ("image,angle,Speed (km/h)", "0.jpg,0.5,36", 22.37),
        ("image,angle,kph", "0.jpg,0.5,250", 155.34),
        ("image;angle;velocity [m/s]", "0.jpg;0,5;10", 22.37),
        ("image angle speed (m/s)", "0.jpg 0.5 10", 22.37),
        ("center,left,right,steering,throttle,brake,speed_mps", "0.jpg,,,0,5,1,0,10", 22.37),
        ("image_filename,steering_angle,speed,cte", "0.jpg,0.5,36,0", 22.37),
        ("image_filename,steering_angle,speed_mph,cte", "0.jpg,0.5,36,0", 36),
        ("image,angle,speed", "0.jpg,0.5,-0.02", 0),
    ],
)
def test_speed_is_in_the_unit_of_the_header_or_the_layout(header, line, mph):
    assert read(header, line)[0].speed_mps / MPS_PER_MPH == pytest.approx(mph, abs=0.01)


@pytest.mark.parametrize(
    ("numbers", "reason"),
    [
        ("0.5,-1.7,0,12.5", ""),
        ("0.5,80,100,12.5", ""),
        ("0,2,0,12", ""),
        ("1.7,1,0,12.5", "impossible value"),
        ("0,9855326,0,12.5", "impossible value"),
        ("0,9.855.326,0,12.5", "impossible value"),
    ],
)
def test_a_pedal_costs_its_row_only_as_a_sign_of_damage(numbers, reason):
    assert read("a.jpg,,,0.1,1,0,12.5", f"b.jpg,,,{numbers}")[1].drop_reason == reason


def test_a_steerings_decimals_are_not_taken_for_a_wide_pedal():
    rows = read("a.jpg,,,-0,15,1,0,30,19", "b.jpg,,,-0,15,1,0")
    assert (rows[0].steering, rows[1].drop_reason) == (-0.15, "impossible value")


def test_a_throttle_is_not_taken_for_a_steering_that_a_side_cell_swallowed():
    rows = read("a.jpg,b.jpg,c.jpg,0.1,1,0,12.5,", "d.jpg,e.jpg,f0.1,1,0,12.5,")
    assert rows[1].drop_reason == "impossible value"


def test_the_first_format_keeps_its_rows_until_it_is_added_again(project, steer, merged, tmp_path):
    lines = [f"{START_S}.{n},{path},0.5,{pedal},36" for n, (path, pedal) in enumerate(
        [("a/0.jpg", 1), ("b/0.jpg", 1), ("b/1.jpg", -1.7)]
    )]  # fmt: skip
    log = {"driving_log.csv": "\n".join(["time,image,angle,throttle,speed_kmh", *lines, ""])}
    old = write_files(tmp_path / "old", log | {"IMG/0.jpg": jpeg("a/0.jpg")})
    shutil.make_archive(project.raw / "lap", "zip", old)
    write_files(project.raw, {"lap.yaml": "format: 1\nsource: lap\n", "lap.zip.dvc": ""})
    rows = merged()
    assert list(rows["drop_reason"]) == ["", "duplicate", "impossible value"]
    assert (rows["time_s"][0], rows["speed_mps"][0]) == pytest.approx((1 / 14, 36 * 0.44704))

    (project.raw / "lap.zip.dvc").write_text("outs: []\n")
    files = {name: jpeg(name) for name in ("a/0.jpg", "b/0.jpg", "b/1.jpg")}
    assert "Updated lap" in steer("add", write_files(tmp_path / "lap", log | files))
    rows = merged()
    assert set(rows["drop_reason"]) == {""}
    assert (rows["time_s"][0], rows["speed_mps"][0]) == pytest.approx((START_S, 10))


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("tum", {"usable_rows": 4, "images": 12}),
        ("gym", {"clips": 2, "rate_hz": 10, "speed_mean": 18.64}),
        ("usi-selforacle", {"usable_rows": 3, "steering_mean": -0.2}),
    ],
)
def test_imitations_of_the_forks_files_give_their_known_values(shared, inspect, case, expected):
    (found,) = inspect(shared / "cases" / case)
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.01)
