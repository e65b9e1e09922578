"""What the scores are called wherever they are shown, and a scorecard in a few lines."""

from typing import NamedTuple

from steer.pilot.card import Scorecard


class Metric(NamedTuple):
    heading: str  # of a column in the terminal
    label: str  # where there is room, under its judge's name
    form: str


# Those that tables show, in their order.
METRICS = {
    "offline.mse": Metric("offline\nMSE", "Mean squared error", ".4f"),
    "replay.interventions_2m": Metric("replay\ninterventions", "Interventions at 2 m", ".0f"),
    "replay.autonomy_2m": Metric("replay\nautonomy", "Autonomy", ".0%"),
    "replay.mean_offset_m": Metric("replay\noffset m", "Mean offset, m", ".2f"),
    "track.departures": Metric("track\ndepartures", "Departures from the road", ".0f"),
    "track.interventions_1m": Metric("track\ninterventions", "Interventions at 1 m", ".0f"),
    "track.autonomy_1m": Metric("track\nautonomy", "Autonomy", ".0%"),
    "track.mean_offset_m": Metric("track\noffset m", "Mean offset, m", ".2f"),
    "track.jerk_mps3": Metric("track\njerk m/s^3", "Jerk, m/s³", ".1f"),
    "track.mean_speed_mph": Metric("track\nmph", "Mean speed, mph", ".1f"),
}
# What `dvc metrics show` has room for. The scorecard and the MLflow run hold every figure.
HEADLINES = (
    "offline.mse",
    "offline.never_steer.mse",
    "replay.interventions_2m",
    "replay.never_steer.interventions_2m",
    "replay.autonomy_2m",
    "replay.mean_offset_m",
    "track.departures",
    "track.never_steer.departures",
    "track.km_per_departure",
    "track.autonomy_1m",
    "track.mean_offset_m",
    "track.jerk_mps3",
    "test.replay.interventions_2m",
    "test.replay.never_steer.interventions_2m",
    "test.replay.mean_offset_m",
    "test.track.departures",
    "test.track.autonomy_1m",
)


def headlines(scorecard: Scorecard) -> dict[str, float]:
    return {name: scorecard.metrics[name] for name in HEADLINES if name in scorecard.metrics}


def describe(scorecard: Scorecard) -> list[str]:
    lines = []
    for split, prefix in (("validation", ""), ("test", "test.")):
        if replay := _under(scorecard, f"{prefix}replay."):
            real = split == "test" or "replay" in scorecard.gating
            lines.append(
                f"Replay, {split if real else 'simulated laps'}: "
                f"{replay['interventions_2m']:.0f} interventions at 2 m in "
                f"{replay['time_s']:.0f} s (never steering: "
                f"{replay['never_steer.interventions_2m']:.0f}), "
                f"autonomy {replay['autonomy_2m']:.0%}, mean offset {replay['mean_offset_m']:.2f} m"
            )
        if track := _under(scorecard, f"{prefix}track."):
            lines.append(
                f"Tracks, {split}: {track['departures']:.0f} departures in {track['km']:.1f} km at "
                f"{track.get('mean_speed_mph', scorecard.speed_mph):.0f} mph (never steering: "
                f"{track['never_steer.departures']:.0f}), autonomy at 1 m "
                f"{track['autonomy_1m']:.0%}, mean offset {track['mean_offset_m']:.2f} m"
            )
    return lines or ["It was not driven: there is no held-out road."]


def _under(scorecard: Scorecard, prefix: str) -> dict[str, float]:
    return {
        name.removeprefix(prefix): value
        for name, value in scorecard.metrics.items()
        if name.startswith(prefix)
    }
