import resource
from contextlib import ExitStack

import numpy as np
import pytest

from steer.base.errors import SteerError
from steer.video.encode import folder_to_video, video_writer
from tests.serve.parts import picture, read_video


def test_a_folder_becomes_h264_that_browsers_play(run, project):
    folder = project / "run1"
    folder.mkdir()
    reds = [250, 10, 130, 70]
    for number, red in enumerate(reds):
        (folder / f"{number}.jpg").write_bytes(picture(red))
    (folder / "2-cut.jpg").write_bytes(b"")
    (folder / "notes.txt").write_text("no picture")

    done = run("stages/video.py", "run1/", "--fps", 48)
    assert "left out 1 unreadable, the first being 2-cut.jpg" in done.stdout
    about, frames = read_video(project / "run1.mp4")
    assert (about["codec"], about["fps"], about["size"]) == ("h264", 48, (320, 160))
    assert about["pix_fmt"].startswith("yuv420p")
    assert frames[:, 80, 160, 0].tolist() == pytest.approx(reds, abs=6)
    content = (project / "run1.mp4").read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")  # plays before it has all arrived


def test_odd_and_mixed_sizes_and_an_odd_name_still_make_a_video(tmp_path):
    (tmp_path / "a.jpg").write_bytes(picture(size=(33, 65)))
    (tmp_path / "b.JPEG").write_bytes(picture())
    video = tmp_path / "-i 100%d:x.mp4"
    assert folder_to_video(tmp_path, video, 60) == (2, [])
    assert read_video(video)[1].shape == (2, 34, 66, 3)


@pytest.mark.parametrize(("name", "message"), [("gone", "not a folder"), ("", "no readable")])
def test_without_frames_it_says_so(tmp_path, name, message):
    with pytest.raises(SteerError, match=message):
        folder_to_video(tmp_path / name, tmp_path / "run.mp4", 60)


def test_an_interruption_leaves_the_old_video(tmp_path):
    video = tmp_path / "run.mp4"
    video.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), video_writer(video, 15, 320, 160) as add:
        add(np.zeros((160, 320, 3), np.uint8))
        raise KeyboardInterrupt
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"run.mp4": b"old"}


def test_an_encoder_that_fails_is_one_message(tmp_path):
    with (
        pytest.raises(SteerError, match="cannot write"),
        video_writer(tmp_path / "run.mp4", -1, 320, 160) as add,
    ):
        for _ in range(5):
            add(np.zeros((160, 320, 3), np.uint8))
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["run.mp4", "run.gif"])
def test_a_video_that_the_disk_cuts_short_does_not_replace_the_old_one(name, tmp_path):
    (video := tmp_path / name).write_bytes(b"old")
    noise = np.random.default_rng(0).integers(0, 256, (10, 160, 320, 3), np.uint8)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(SteerError, match="free space"), ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))  # ffmpeg inherits it
        try:
            add = stack.enter_context(video_writer(video, 15, 320, 160))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        for frame in noise:
            add(frame)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: b"old"}
