"""Every figure of docs/figures.md: python -m benchmarks.figures DATA OUT [--only PART ...]

DATA holds the public recordings, under the names that that page gives. Each part's table is written
to OUT/PART.txt, and a part that has one is not run again. Keep the cores idle.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from benchmarks.workbench import hardware
from steer.base.errors import SteerError, run_main
from steer.base.files import write_text

TUBS = (
    "lab", "room2", "monaco", "race", "dim", "fisheye", "shiny", "running", "glossy", "dark",
    "backwards",
)  # fmt: skip
LAPS = "--lap {data}/right-lane {data}/right-lane.csv --lap {data}/mouse {data}/mouse.csv"
ROADS = "156:jungle:dusk 186:jungle:dusk 375:hills:rain 366:jungle:dusk 268:jungle:clear"
GYM = "{out}/duckietown --gym {data}/gym/bin/python"
# Each is a module of benchmarks/ with its arguments. Some go on from the one before.
PARTS = {
    "turns": "turns {data}/lake-sample {data}/whole-monaco",
    "script": "one_machine {data}/lake-sample --held-out {data}/lake-centre-only --only pipeline",
    "long-log": "scale {data}/lake-sample",
    "long-tub": "scale {data}/whole-monaco",
    "roads": "long_drive --model base --seed 2 --km 60 --departures-only --grade jungle "
    "--slow-for-bends",
    "track-2": f"real_jungle --model base {LAPS}",
    "survey": f"survey --tracks 6 {LAPS}",
    "tubs": "real_tubs {out}/tubs "
    + " ".join(f"{name}={{data}}/{name}" for name in (*TUBS, "whole-race"))
    + " --paint lab=orange race=yellow monaco=yellow",
    "stops": "stops " + " ".join(f"{{out}}/tubs/{name}" for name in TUBS),
    "floors": "floors --worlds 4",
    "throttle": "throttle {out}/throttle --split test",
    "duckietown": f"duckietown {GYM}",
    "duckietown-live": f"duckietown_live {GYM}",
    "rounds": f"corrections {{out}}/rounds {ROADS}",
    "stock-rounds": f"corrections {{out}}/stock-rounds {ROADS} --stock",
    "lap-rounds": f"corrections {{out}}/lap-rounds {ROADS} --stock --laps",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "out"):
        parser.add_argument(name, type=lambda text: Path(text).resolve())
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART")
    args, failed = parser.parse_args(), []
    args.out.mkdir(parents=True, exist_ok=True)
    for part in args.only:
        if not (file := args.out / f"{part}.txt").is_file():
            module, *words = (w.format(data=args.data, out=args.out) for w in PARTS[part].split())
            command = [sys.executable, "-m", f"benchmarks.{module}", *words]
            done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
            if done.returncode:
                print(done.stdout, flush=True)  # a part that misses a target still has its table
                failed.append(part)
                continue
            write_text(file, done.stdout)
        print(f"\n{part}\n{file.read_text('utf-8')}", flush=True)
    print(hardware())
    if failed:
        raise SteerError(f"{', '.join(failed)} failed, as is said above.")


if __name__ == "__main__":
    run_main(main)
