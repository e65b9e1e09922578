"""What the scores are called wherever they are shown, and a scorecard in a few lines."""

from collections.abc import Mapping
from typing import NamedTuple

from steer.base.terminal import printable
from steer.car.scale import Scale
from steer.pilot.scorecard import MAIN_SCORES, Scorecard


class Metric(NamedTuple):
    heading: str  # of a column in the terminal
    label: str  # where there is room, under its judge's name
    form: str
    factor: float = 1.0  # from the score to what is shown


# Those that tables show, in their order.
METRICS = {
    "offline.label_mse": Metric("error from\nits labels", "Squared error from its labels", ".4f"),
    "offline.mse": Metric("offline\nMSE", "Squared error from the driver's steering", ".4f"),
    "replay.departures": Metric("replay\ndepartures", "Departures", ".0f"),
    "replay.false_stops": Metric("replay\nfalse stops", "False stops", ".0f"),
    "replay.autonomy": Metric("replay\nautonomy", "Autonomy", ".0%"),
    "replay.road_offset_m": Metric("replay\noffset m", "Mean offset, m", ".2f"),
    "replay.driven_s": Metric("replay\ntime s", "Time, s", ".0f"),
    "replay.line_error_m": Metric("off the driver's\nline m", "Off the driver's line, m", ".2f"),
    "replay.speed_error": Metric("off the driver's\nspeed", "Off the driver's speed", ".0%"),
    "replay.interventions_2m": Metric(
        "driver's line\ninterventions", "Interventions at 2 m", ".0f"
    ),
    "replay.autonomy_2m": Metric("driver's line\nautonomy", "Autonomy at 2 m", ".0%"),
    "track.departures": Metric("track\ndepartures", "Departures", ".0f"),
    "track.interventions_1m": Metric("track\ninterventions", "Interventions at 1 m", ".0f"),
    "track.autonomy_1m": Metric("track\nautonomy", "Autonomy", ".0%"),
    "track.mean_offset_m": Metric("track\noffset m", "Mean offset, m", ".2f"),
    "track.jerk_mps3": Metric("track\njerk m/s^3", "Jerk, m/s³", ".1f"),
    "track.mean_speed_mph": Metric("track\nmph", "Mean speed, mph", ".1f"),
}
# It ranks never steering too well, so it is shown only for a model that has no better score.
OF_0_2 = {"replay.mean_offset_m": Metric("driver's line\noffset m", "Mean offset, m", ".2f")}
JUDGED_BY = {
    "road": "Judged by the road's centre (filter.follow: road).",
    "driver": "Judged by the driver's line and speed (filter.follow: driver).",
}


def metric_of(name: str, scale: Scale) -> Metric:
    """In that car's units."""
    metric, offset = (METRICS | OF_0_2)[name], scale.offset
    if name.endswith("_2m"):
        return metric._replace(label=metric.label.replace("2 m", offset._replace(digits=0)(2)))
    if not name.endswith("_m"):
        return metric
    heading, label = (text.removesuffix("m") + offset.name for text in metric[:2])
    return Metric(heading, label, f".{offset.digits}f", offset.factor)


def cell(metrics: Mapping[str, float], name: str, scale: Scale) -> str:
    *_, form, factor = metric_of(name, scale)
    return format(factor * metrics[name], form) if name in metrics else "-"


def headlines(scorecard: Scorecard) -> dict[str, float]:
    metrics = scorecard.metrics
    return scorecard.headline | {name: metrics[name] for name in MAIN_SCORES if name in metrics}


def metrics_of(scorecard: Scorecard, split: str) -> dict[str, float]:
    """One split's scores, under the names that validation's have."""
    return {
        name.removeprefix("test."): value
        for name, value in scorecard.metrics.items()
        if name.startswith("test.") == (split == "test")
    }


def describe(scorecard: Scorecard) -> list[str]:
    lines = []
    for split in ("validation", "test"):
        metrics, recordings = metrics_of(scorecard, split), _replayed(scorecard, split)
        for name, its in recordings.items():
            lines.append(
                f"Replay of {printable(name)}, {split}: {_replay_line(its, scorecard.scale)}"
            )
            if "replay.line_error_m" in its:
                lines.append(f"  {_likeness_line(its, scorecard.scale)}")
        for name, its in scorecard.recordings.get(split, {}).items():
            if share := its.get("replay.cut_share"):
                lines.append(f"You cut {share:.0%} of the {split} rows of {printable(name)}.")
        if not recordings and "replay.departures" in metrics:
            what = split if _replays_recordings(scorecard, split) else "simulated laps"
            lines.append(f"Replay, {what}: {_replay_line(metrics, scorecard.scale)}")
        if track := _under(metrics, "track."):
            lines.append(
                f"Tracks, {split}: {track['departures']:.0f} departures in {track['km']:.1f} km at "
                f"{track.get('mean_speed_mph', scorecard.speed_mph):.0f} mph (never steering: "
                f"{track['never_steer.departures']:.0f}), autonomy at 1 m "
                f"{track['autonomy_1m']:.0%}, mean offset {track['mean_offset_m']:.2f} m"
            )
    if lines:
        lines.append(JUDGED_BY[scorecard.follow])
    if lines and len(scorecard.rig.speed_shares) > 1:
        lines.append("The car's speed is not sure, so these are of the worse of its two bounds.")
    return lines or ["It was not driven: there is no held-out road that can be replayed."]


def _replays_recordings(scorecard: Scorecard, split: str) -> bool:
    """With no recorded row to validate on, replay drives simulated laps, and does not gate."""
    return split == "test" or "replay" in scorecard.gating


def _replayed(scorecard: Scorecard, split: str) -> dict[str, dict[str, float]]:
    if not _replays_recordings(scorecard, split):
        return {}
    recordings = scorecard.recordings.get(split, {})
    return {name: its for name, its in recordings.items() if "replay.departures" in its}


def _replay_line(metrics: dict[str, float], scale: Scale) -> str:
    its = _under(metrics, "replay.")
    line = (
        f"{its['departures']:.0f} departures in {scale.journey(1000 * its['km'])} "
        f"(never steering: {its['never_steer.departures']:.0f}), autonomy {its['autonomy']:.0%}, "
        f"mean offset {scale.offset(its['road_offset_m'])}"
    )
    if false_stops := its.get("false_stops", 0):
        line += f"; it stopped {false_stops:.0f} times where there was a track"
    if round(its["sure_share"], 2) < 1:
        line += (
            f"; the survey is sure of {its['sure_share']:.0%} of that road, and on the rest the "
            f"driver's line gave {its['interventions'] - its['departures'] - false_stops:.0f} "
            "interventions"
        )
    return line


def _likeness_line(metrics: dict[str, float], scale: Scale) -> str:
    its = _under(metrics, "replay.")
    return (
        f"It took {its['driven_s']:.0f} s, and the driver {its['drivers_s']:.0f} s. It was "
        f"{scale.offset(its['line_error_m'])} off the driver's line (never steering: "
        f"{scale.offset(its['never_steer.line_error_m'])}), and {its['speed_error']:.0%} off the "
        f"driver's speed (never steering: {its['never_steer.speed_error']:.0%})."
    )


def _under(metrics: dict[str, float], prefix: str) -> dict[str, float]:
    return {name.removeprefix(prefix): metrics[name] for name in metrics if name.startswith(prefix)}
