"""What the scores are called wherever they are shown, and a scorecard in a few lines."""

from steer.pilot.card import Scorecard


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
