"""Videos that a browser plays: H.264 in yuv420p, which OpenCV's wheel cannot write; or GIF."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import cv2
import imageio_ffmpeg

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.base.terminal import muted_stderr, progress
from steer.car.images import Image, decode_jpeg

PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".gif")
MP4 = [
    "-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2",  # yuv420p needs even sizes
    "-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-pix_fmt", "yuv420p",
    "-movflags", "+faststart", "-f", "mp4",
]  # fmt: skip
GIF = [
    # A palette for each frame: to find one for all, ffmpeg would hold the whole video in memory.
    "-vf", "split[a][b];[a]palettegen=128:stats_mode=single[p];[b][p]paletteuse=new=1:dither=none",
    "-f", "gif",
]  # fmt: skip


@contextmanager
def video_writer(
    path: Path, fps: float, width: int, height: int
) -> Iterator[Callable[[Image], None]]:
    """Yield a function that adds one RGB frame. `path` only changes if all goes well."""
    if path.is_dir():
        raise SteerError(f"{path} is a folder. The video needs a file's name, such as drive.mp4.")
    if any(folder.is_file() for folder in path.parents):
        raise SteerError(
            f"cannot write {path}: a file stands where its folder would. Name another."
        )
    with replacing(path) as scratch:
        scratch.touch()  # an unwritable place fails now, not after the drive
        command = [
            imageio_ffmpeg.get_ffmpeg_exe(), "-y", "-loglevel", "error",
            "-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-r", str(fps),
            "-i", "-", *(GIF if path.suffix.lower() == ".gif" else MP4), f"file:{scratch}",
        ]  # fmt: skip
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)

        def add(frame: Image) -> None:
            assert ffmpeg.stdin
            if frame.shape[:2] != (height, width):
                frame = cv2.resize(frame, (width, height), None, 0, 0, cv2.INTER_AREA).astype("u1")
            with suppress(OSError):  # ffmpeg has stopped, and says why below
                ffmpeg.stdin.write(frame.tobytes())

        try:
            yield add
        finally:
            complaint = ffmpeg.communicate()[1].decode(errors="replace").partition("\n")[0]
        if ffmpeg.returncode:
            raise SteerError(
                f"cannot write {path} ({complaint or 'ffmpeg stopped'}). "
                "Check the free space and run this again."
            )


def folder_to_video(folder: Path, video: Path, fps: float) -> tuple[int, list[str]]:
    """Join a folder's pictures in name order. Gives their count, and the unreadable ones."""
    if not folder.is_dir():
        raise SteerError(
            f"{folder} is not a folder. Save a drive's frames in it first: "
            f"`python stages/drive.py production {folder}`."
        )
    paths = sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in PICTURE_SUFFIXES and not path.name.startswith(".")
    )
    first = next((frame for frame in map(_read, paths) if frame is not None), None)
    if first is None:
        raise SteerError(f"{folder} has no readable pictures. Name the folder that has the frames.")
    unreadable = []
    with video_writer(video, fps, first.shape[1], first.shape[0]) as add:
        for path in progress(paths, "video", len(paths)):
            if (frame := _read(path)) is None:
                unreadable.append(path.name)
            else:
                add(frame)
    return len(paths) - len(unreadable), unreadable


def _read(path: Path) -> Image | None:
    with suppress(OSError, ValueError, cv2.error), muted_stderr():
        return decode_jpeg(path.read_bytes())  # it reads the other formats too
    return None
