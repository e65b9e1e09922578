"""What a recording holds, as plain values that are safe for strict JSON."""

import math
from collections.abc import Iterable
from statistics import fmean, pstdev
from typing import Any

import numpy as np

from steer.base.terminal import printable, progress
from steer.car.pilot import MPS_PER_MPH
from steer.recordings.ledger import DUPLICATE, clip_numbers
from steer.recordings.log import PILOT, Row
from steer.recordings.source import Size, Source, image_problem
from steer.recordings.udacity.columns import IMAGES

# Narrow near zero, where nearly all steering is.
STEERING_EDGES = (-1, -0.5, -0.25, -0.1, -0.02, 0.02, 0.1, 0.25, 0.5, 1)


def summarise(source: Source, clip_gap_s: float) -> dict[str, Any]:
    """The keys are described in docs/reference/logs.md."""
    source.check_whole()
    log, size = source.log(), source.frame_size()
    parsed = [record for record in log.records if record.drop_reason in ("", DUPLICATE)]
    usable = [record for record in parsed if not record.drop_reason]
    steering = [record.steering for record in parsed]
    speeds_mps = [record.speed_mps for record in parsed if not math.isnan(record.speed_mps)]
    speeds_mph = [round(speed / MPS_PER_MPH, 12) for speed in speeds_mps]  # as the log has them
    counts, _ = np.histogram(steering, STEERING_EDGES)
    return {
        "name": source.name,
        "rows": len(parsed),
        "usable_rows": len(usable),
        "steering_mean": fmean(steering),
        "steering_std": pstdev(steering),
        "steering_min": min(steering),
        "steering_max": max(steering),
        "steering_zero_share": steering.count(0) / len(steering),
        "steering_histogram": {"edges": STEERING_EDGES, "rows": counts.tolist()},
        "speed_mean": fmean(speeds_mph) if speeds_mph else None,
        "speed_max": max(speeds_mph, default=None),
        **_timing(usable, log.clip_starts, clip_gap_s),
        "cameras": [c for c in IMAGES if any(getattr(record, c) for record in usable)],
        "dropped": _grouped((r.drop_reason, r.row) for r in log.records if r.drop_reason),
        "pilot_rows": sum(record.steered_by == PILOT for record in usable),
        "true_offset_rows": sum(math.isfinite(record.cte) for record in usable),
        "events": _grouped((record.event, record.row) for record in log.records if record.event),
        "other_lines": log.other_lines,
        "gaps": source.gaps(),
        "frame_size": size,
        "images": len(source.image_names()),
        "image_problems": _image_problems(source, usable, size) if source.image_names() else [],
        "not_followed": source.not_followed(),
    }


def _timing(
    records: list[Row], clip_starts: frozenset[int], clip_gap_s: float
) -> dict[str, float | None]:
    stamps_s = np.array([record.stamp_s for record in records])
    breaks = np.diff(clip_numbers(stamps_s, clip_gap_s)) > 0
    breaks |= np.array([record.row in clip_starts for record in records[1:]], bool)
    steps_s = np.diff(stamps_s)[~breaks]
    steps_s = steps_s[steps_s > 0]
    return {
        "clips": int(breaks.sum()) + 1,
        "duration_s": round(float(steps_s.sum()), 3) if len(steps_s) else None,
        "rate_hz": round(1 / float(np.median(steps_s)), 2) if len(steps_s) else None,
    }


def _grouped(reasons: Iterable[tuple[str, int]]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for reason, row in reasons:
        rows.setdefault(reason, []).append(row)
    return rows


def _image_problems(source: Source, records: list[Row], size: Size) -> list[dict[str, Any]]:
    return [
        {"row": record.row, "camera": camera, "image": printable(name), "problem": problem}
        for record in progress(records, f"checking {source.name}")
        for camera, name in zip(IMAGES, record.images, strict=True)
        if name and (problem := image_problem(source.image(name), size))
    ]
