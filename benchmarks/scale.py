"""Time and peak memory at ten times the rows: python -m benchmarks.scale RECORDING

A log is repeated ten times, and a tub is held against its own first tenth. It works in temporary
clones of the project, with no simulated data. Each epoch is one pass over the rows, so that the
work grows with the data.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from ruamel.yaml import YAML
from tabulate import tabulate

from benchmarks.workbench import fresh_clone
from steer.base.errors import SteerError, run_main

PARAMS = {
    "simulate": {"snapshots": 0, "laps": 0, "recovery_laps": 0},
    "train": {"epochs": 2, "samples_per_epoch": 0},
    "evaluate": {"tracks": 0, "test_tracks": 0},
}
STAGES = ("merge", "validate", "survey", "filter", "balance", "train", "evaluate")


def multiply(recording: Path, times: int, folder: Path) -> Path:
    """One recording that repeats the log under other years, with bytes of its own per image."""
    (folder / "IMG").mkdir(parents=True)
    log = (recording / "driving_log.csv").read_text()
    images = sorted((recording / "IMG").glob("*.jpg"))
    year = f"_{images[0].name.split('_')[1]}_"
    with (folder / "driving_log.csv").open("w") as longer:
        for copy in range(times):
            other_year = f"_{2000 + copy}_"
            longer.write(log.replace(year, other_year))
            comment = b"\xff\xfe\x00\x04%02d" % copy
            for image in images:
                jpeg = image.read_bytes()
                name = image.name.replace(year, other_year)
                (folder / "IMG" / name).write_bytes(jpeg[:2] + comment + jpeg[2:])
    return folder


def without_rows(tub: Path, copy: Path, rows: Iterable[int]) -> Path:
    """A copy of the tub, with those rows marked as deleted."""
    shutil.copytree(tub, copy, dirs_exist_ok=True)
    *head, state = map(json.loads, (tub / "manifest.json").read_text().splitlines())
    state["deleted_indexes"] = sorted({*state["deleted_indexes"], *rows})
    (copy / "manifest.json").write_text("".join(json.dumps(n) + "\n" for n in (*head, state)))
    return copy


def tenths(tub: Path, count: int, folder: Path) -> Path:
    rows = json.loads((tub / "manifest.json").read_text().splitlines()[-1])["current_index"]
    return without_rows(tub, folder, range(rows * count // 10, rows))


def measure(folder: Path, *arguments: str) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the largest process."""
    started_s = time.perf_counter()
    command = [sys.executable, "-m", *arguments]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SteerError(f"{' '.join(arguments)} failed, as it says above.")
    return time.perf_counter() - started_s, usage.ru_maxrss / 1024


def pipeline(recording: Path, times: int) -> dict[str, tuple[float, float]]:
    with fresh_clone() as project:
        clone, yaml = project.root, YAML()
        params = yaml.load(clone / "params.yaml")
        for section, values in PARAMS.items():
            params[section].update(values)
        yaml.dump(params, clone / "params.yaml")
        measure(clone, "stages.simulate")
        resize = tenths if (recording / "manifest.json").is_file() else multiply
        source = resize(recording, times, clone.with_name("laps"))
        figures = {"steer add": measure(clone, "steer", "add", str(source))}
        shutil.rmtree(source)
        figures |= {stage: measure(clone, f"stages.{stage}") for stage in STAGES}
    seconds, megabytes = zip(*figures.values(), strict=True)
    return figures | {"all": (sum(seconds), max(megabytes))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "recording", type=Path, help="a folder with driving_log.csv and IMG, or a tub"
    )
    recording = parser.parse_args().recording
    once, tenfold = pipeline(recording, 1), pipeline(recording, 10)
    rows = [
        (step, seconds, tenfold[step][0] / seconds, megabytes, tenfold[step][1])
        for step, (seconds, megabytes) in once.items()
    ]
    headers = ("step", "seconds", "tenfold, ratio", "peak MB", "tenfold, MB")
    print(tabulate(rows, headers, "github", floatfmt=("", ".1f", ".2f", ".0f", ".0f")))


if __name__ == "__main__":
    run_main(main)
