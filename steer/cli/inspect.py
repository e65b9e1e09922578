"""steer inspect: what a log, recording or zip holds."""

import argparse
import json
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

from steer.base.errors import SteerError
from steer.project import Project
from steer.recordings.find import find_recordings
from steer.recordings.ledger import name_rows
from steer.recordings.summary import summarise

BAR_CHARS = 40


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", type=Path, help="a log, a recording, a tub, a folder of runs or a zip"
    )
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")


def run(args: argparse.Namespace) -> None:
    project = Project.find(fallback=Path(__file__).parents[2])
    clip_gap_s = project.params().merge.clip_gap_s
    summaries, refusals = [], []
    for source in find_recordings(args.path):
        with closing(source):
            try:
                summaries.append(summarise(source, clip_gap_s))
            except SteerError as error:  # one bad run should not hide the others
                refusals.append(str(error))
    if summaries and args.json:
        print(json.dumps({"recordings": summaries}, indent=2, allow_nan=False))
    elif summaries:
        print("\n\n".join("\n".join(_describe(summary)) for summary in summaries))
    if refusals:
        raise SteerError("\n".join(refusals))


def _describe(summary: dict[str, Any]) -> Iterator[str]:
    yield summary["name"]
    dropped = sum(map(len, summary["dropped"].values()))
    yield f"  rows      {summary['usable_rows']:,} usable, {dropped:,} dropped"
    for reason, rows in summary["dropped"].items():
        yield f"              {reason}: {name_rows(rows)}"
    if summary["other_lines"]:
        yield f"              other text, passed over: {name_rows(summary['other_lines'])}"
    yield from (f"              {gap}" for gap in summary["gaps"])
    timing = "no time stamps to give a rate"
    if summary["rate_hz"]:
        timing = f"{summary['duration_s']:,.1f} s at {summary['rate_hz']:.1f} Hz"
    yield f"  clips     {summary['clips']:,}, {timing}"
    if summary["pilot_rows"]:
        yield f"  pilot     steered {summary['pilot_rows']:,} rows"
    if summary["true_offset_rows"]:
        yield f"  offset    true, in {summary['true_offset_rows']:,} rows"
    yield from (f"  {event:9} after {name_rows(rows)}" for event, rows in summary["events"].items())
    yield f"  cameras   {', '.join(summary['cameras'])}"
    yield from _images(summary)
    if summary["speed_mean"] is None:
        yield "  speed     not given"
    else:
        yield f"  speed     mean {summary['speed_mean']:.1f} mph, top {summary['speed_max']:.1f}"
    yield (
        f"  steering  mean {summary['steering_mean']:+.4f}, "
        f"deviation {summary['steering_std']:.4f}, {summary['steering_zero_share']:.0%} exactly 0"
    )
    histogram = summary["steering_histogram"]
    for (low, high), count in zip(pairwise(histogram["edges"]), histogram["rows"], strict=True):
        bar = "#" * round(BAR_CHARS * count / max(histogram["rows"]))
        yield f"    {low:+.2f} to {high:+.2f} {count:>7,} {bar}".rstrip()


def _images(summary: dict[str, Any]) -> Iterator[str]:
    found = "{:,} found, of {}x{}".format(summary["images"], *summary["frame_size"])
    yield f"  images    {found if summary['images'] else 'none found beside the log'}"
    rows: dict[str, list[int]] = {}
    for image in summary["image_problems"]:
        rows.setdefault(f"{image['problem']} ({image['camera']})", []).append(image["row"])
    for problem, numbers in rows.items():
        yield f"              {problem}: {name_rows(numbers)}"
    links = summary["not_followed"]
    if links and (rows or not summary["images"]):
        more = f" and {len(links) - 3:,} more" if len(links) > 3 else ""
        yield f"              links and `..` are not followed: {', '.join(links[:3])}{more}"
