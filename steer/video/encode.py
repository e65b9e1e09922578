"""Videos that a browser plays: H.264 in yuv420p, which OpenCV's wheel cannot write; or GIF."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import cv2
import imageio_ffmpeg

from steer.base.errors import SteerError
from steer.base.files import replacing
from steer.base.terminal import muted_stderr, progress
from steer.car.images import Image, decode_jpeg

PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".gif")
EVEN_SIZES = "pad=ceil(iw/2)*2:ceil(ih/2)*2"  # yuv420p needs them
# A palette for each frame: to find one for all, ffmpeg would hold the whole video in memory.
PALETTES = "split[a][b];[a]palettegen=128:stats_mode=single[p];[b][p]paletteuse=new=1:dither=none"
H264 = ["-vf", EVEN_SIZES, "-preset", "veryfast", "-crf", "20", "-movflags", "+faststart"]
MP4 = {"codec": "libx264", "output_params": [*H264, "-f", "mp4"]}
GIF = {"codec": "gif", "pix_fmt_out": "pal8", "output_params": ["-vf", PALETTES]}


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
    form, added = GIF if path.suffix.lower() == ".gif" else MP4, 0

    def add(frame: Image) -> None:
        nonlocal added
        added += 1
        if frame.shape[:2] != (height, width):
            frame = cv2.resize(frame, (width, height), None, 0, 0, cv2.INTER_AREA).astype("u1")
        with suppress(OSError, StopIteration):  # ffmpeg has stopped, as the count will show
            ffmpeg.send(frame.tobytes())

    with replacing(path) as scratch:
        scratch.touch()  # an unwritable place fails now, not after the drive
        ffmpeg = imageio_ffmpeg.write_frames(
            f"file:{scratch}", (width, height), fps=fps, **form,
            quality=None, macro_block_size=1, ffmpeg_log_level="error",
        )  # fmt: skip
        with closing(ffmpeg):
            next(ffmpeg)
            yield add
        with suppress(RuntimeError):  # the writer never says whether ffmpeg succeeded
            if imageio_ffmpeg.count_frames_and_secs(f"file:{scratch}")[0] == added:
                return
        raise SteerError(f"cannot write {path}. Check the free space and run this again.")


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
