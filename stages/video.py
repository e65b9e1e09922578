"""Make a video of the frames that drive.py saved: run1 becomes run1.mp4."""

import argparse
import os
from pathlib import Path

from steer.base.errors import SteerError, run_main
from steer.video.encode import folder_to_video


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the frames; they play in name order")
    parser.add_argument("--fps", type=float, default=60, help="frames per second (default: 60)")
    args = parser.parse_args()
    if not 0.1 <= args.fps <= 1000:
        raise SteerError("--fps must be from 0.1 to 1000.")

    video = Path(f"{os.path.abspath(args.folder)}.mp4")
    count, unreadable = folder_to_video(args.folder, video, args.fps)
    if unreadable:
        print(f"warning: left out {len(unreadable)} unreadable, the first being {unreadable[0]}")
    print(f"Wrote {video}: {count:,} frames, {count / args.fps:.1f} s.")


if __name__ == "__main__":
    run_main(main)
