"""`steer video`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from steer.base.errors import SteerError
from steer.car.camera import BONNET_ROW, CENTRE
from steer.car.pilot import Autopilot, curvature_of
from steer.dataset.frames import open_merged, packing
from steer.dataset.table import NO_FRAME, NOTHING
from steer.judge.drive import drive
from steer.judge.track import track_courses
from steer.project import Project
from steer.sim.scenarios import scenarios
from steer.video import overlay
from steer.video.film import replay_drives, track_drive, video_frames
from steer.video.overlay import VIEW_HEIGHT, WIDTH, ZOOM, VideoFrame, draw
from tests.scenes import Cruising
from tests.serve.parts import picture, read_video

NAME = "tour d'été:1-2"  # which only looks like a range of rows
SHOT = VideoFrame(
    np.zeros((160, 320, 3), np.uint8), CENTRE, NAME, 0.3, "driver", -0.2, 0, 9, 0, False
)


@pytest.fixture
def merged(project):
    """4 s at 10 rows a second. The driver steers left, and the picture makes the model go right."""
    paths = Project(project)
    with packing(paths.merged_frames) as append, packing(paths.simulated_frames):
        append(picture(110, 90))
    rows = pd.DataFrame({"row": range(1, 42), "time_s": np.arange(41) / 10}).assign(
        steering=lambda rows: -rows["row"] / 200,
        split=lambda rows: np.where(rows["row"] > 30, "validation", "train"),
        block=lambda rows: (rows["row"] > 30).astype(int),
        recording=NAME, kind="normal", speed_mps=10.0, center=0, left=NO_FRAME, right=NO_FRAME,
        simulated=False, clip=0, drop_reason="",
    )  # fmt: skip
    rows.to_parquet(paths.merged_rows)
    return open_merged(paths)


def where(picture, colour, tolerance=0):
    """The rows and columns that have this colour."""
    return np.nonzero(abs(picture.astype(int) - colour).max(axis=2) <= tolerance)


def test_each_line_lies_on_the_circle_that_its_steering_drives():
    view = draw(SHOT)[:VIEW_HEIGHT]
    for colour, steering in ((overlay.MODEL, 0.3), (overlay.REFERENCE, -0.2)):
        radius_m = 1 / curvature_of(steering)
        for ahead_m in (4, 7, 10):
            across_m = radius_m * (1 - np.sqrt(1 - (ahead_m / radius_m) ** 2))
            column, row = CENTRE.project(np.array([across_m, 0, ahead_m]))
            assert tuple(view[round(ZOOM * row + 0.5), round(ZOOM * column + 0.5)]) == colour
    assert not view[ZOOM * BONNET_ROW :].any()


def test_the_marker_moves_with_the_offset_and_stops_at_the_end_of_its_gauge():
    def column(offset_m):
        gauge = draw(replace(SHOT, offset_m=offset_m))[VIEW_HEIGHT + 35 : VIEW_HEIGHT + 44, 210:450]
        return where(gauge, overlay.TEXT)[1].mean()

    assert [column(m) - column(0) for m in (-1, 2, 9)] == pytest.approx([-50, 100, 100], abs=1)


def test_a_track_is_driven_as_the_judge_drives_it():
    scenario, pilot = scenarios("test", 1)[0], Autopilot(lambda frame: 0.2, 12.0)
    filmed = list(video_frames([track_drive(scenario, 40, 12.0, 0.1)], pilot, "model"))
    judged = drive(track_courses([scenario], 40, 12.0, 0.1)[0], pilot, blind=True)
    offsets_m = [0.0 if put_back else offset_m for _, offset_m, put_back, *_ in judged.trace]
    assert [video_frame.offset_m for video_frame in filmed[1:]] == pytest.approx(offsets_m[:-1])
    assert filmed[-1].interventions == judged.loose.interventions > 0
    put_back = next(
        number for number, video_frame in enumerate(filmed) if video_frame.just_intervened
    )
    before = filmed[put_back - 1]
    assert before.interventions == 0 and before.offset_m > 1
    assert before.reference_steering < -0.2  # the expert would come back


def test_a_replay_plays_in_real_time_beside_the_row_s_own_steering(merged):
    def film(stretch):
        return list(video_frames(replay_drives(*merged, stretch), Cruising(lambda _: 0.0), "model"))

    # The car does not turn with the road, so it needs one more step of 0.1 s than the driver did.
    assert [len(film(stretch)) for stretch in (NAME, f"{NAME}:11-31", "")] == [62, 32, 16]
    for video_frame in film(""):
        row = round(-200 * video_frame.reference_steering)
        assert f"{NAME}, row {row} (validation)" in video_frame.caption


def test_a_replay_keeps_to_the_rows_that_the_judge_can_drive(merged):
    rows, frames = merged
    assert len(replay_drives(rows.assign(cut=rows["row"] == 36), frames, "")) == 2
    with pytest.raises(SteerError, match="no driving to replay"):
        replay_drives(rows.assign(reference=NOTHING), frames, NAME)


def test_the_command_writes_mp4_with_saliency_and_gif(steer, project, merged):
    assert "drive.mp4: 1.0 s" in steer("video", "model.tflite", "--distance", 99, "--seconds", 1)
    steer("video", "model.tflite", "--distance", 3, "--saliency", "--out", "lit.mp4")
    (about, plain), (_, lit) = map(read_video, (project / "build/drive.mp4", project / "lit.mp4"))
    assert (about["codec"], about["fps"], len(plain)) == ("h264", 15, 15)
    change = abs(lit[0].astype(int) - plain[0]).mean(axis=(1, 2))
    assert change[:VIEW_HEIGHT].mean() > 10 > change[VIEW_HEIGHT:].mean()

    steer("video", "model.tflite", "--replay", NAME, "--out", "small.GIF", "--width", 320)
    # The driver's 4 s were at 22 mph, and the model speeds up to 30.
    with Image.open(project / "small.GIF") as gif:
        assert (gif.format, gif.size, gif.n_frames, gif.info["loop"]) == ("GIF", (320, 200), 50, 0)
        gif.seek(30)
        view = np.asarray(gif.convert("RGB"))[40 : VIEW_HEIGHT // 2]
    model, driver = (where(view, c, 25)[1] for c in (overlay.MODEL, overlay.REFERENCE))
    assert driver.mean() < WIDTH / 4 - 3 < model.mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "a.avi"], "End its name with .mp4 or .gif"),
        (["--out", "dvc.yaml/a.mp4"], "a file stands where its folder would"),
        (["--replay", "gone"], f"no recording 'gone'. It has: {NAME}"),
        (["--replay", f"{NAME}:90-99"], "has no driving to replay"),
        (["--replay", "--delay", 0], "--delay is for a track"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(steer, project, merged, arguments, message):
    with pytest.raises(SystemExit, match=message):
        steer("video", "model.tflite", *arguments)
    assert not (project / "build").exists()
