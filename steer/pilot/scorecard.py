"""How a model drove on one set of scenarios."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from steer.base.stored import read_stored, write_stored
from steer.car.rig import UDACITY, StoredRig
from steer.car.scale import USUAL_LANE_M, Scale, scale_of

SCORECARD_VERSION = 2
# The scores that `dvc metrics show` has room for, and whether each is a headline too.
MAIN_SCORES = {
    "offline.mse": False,
    "offline.never_steer.mse": False,
    "replay.departures": True,
    "replay.never_steer.departures": False,
    "replay.autonomy": True,
    "replay.road_offset_m": True,
    "replay.sure_share": False,
    "replay.line_error_m": False,
    "replay.never_steer.line_error_m": False,
    "replay.speed_error": False,
    "replay.never_steer.speed_error": False,
    "replay.interventions_2m": False,
    "replay.never_steer.interventions_2m": False,
    "replay.autonomy_2m": False,
    "replay.mean_offset_m": False,
    "track.departures": True,
    "track.never_steer.departures": False,
    "track.km_per_departure": False,
    "track.autonomy_1m": True,
    "track.mean_offset_m": True,
    "track.jerk_mps3": False,
    "test.replay.departures": False,
    "test.replay.never_steer.departures": False,
    "test.replay.interventions_2m": False,
    "test.replay.never_steer.interventions_2m": False,
    "test.replay.mean_offset_m": False,
    "test.track.departures": False,
    "test.track.autonomy_1m": False,
}


@dataclass(frozen=True)
class UnitScore:
    """One held-out block or one track: the unit that the gate compares."""

    name: str
    road_s: float  # of distinct road, however often it was driven
    driven_s: float
    interventions: int
    mean_offset_m: float
    departures: int = 0
    group: str = ""  # its recording, or its grade
    pace_error: float = 0.0  # a share: how far it was off the driver's speed, or how it crawled


@dataclass(frozen=True)
class Scorecard:
    model_sha256: str
    scenarios: str  # a hash: scores compare only where it is equal
    speed_mph: float
    metrics: dict[str, float]  # dotted names, listed in docs/reference/metrics.md
    gating: dict[str, list[UnitScore]]  # the validation units of each judge that gates
    slow_for_bends: bool = False
    reported: dict[str, list[UnitScore]] = field(default_factory=dict)  # and of each that does not
    # For each split and each of its recordings, the metrics of that recording alone.
    recordings: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    rig: StoredRig = UDACITY  # that of the scenarios
    follow: str = "road"  # or "driver": whose line and speed it was held to
    # `promote` adds these three. The last two are of the stages that the user has added.
    stage_metrics: dict[str, float] = field(default_factory=dict)
    own_metrics: dict[str, float] = field(default_factory=dict)
    own_params: dict[str, str] = field(default_factory=dict)

    def with_stages_of(self, other: "Scorecard | None") -> "Scorecard":
        """Driving a model again says nothing new of the stages that made and measured it."""
        return replace(
            self,
            stage_metrics=other.stage_metrics if other else {},
            own_metrics=other.own_metrics if other else {},
            own_params=other.own_params if other else {},
        )

    @property
    def limitable(self) -> dict[str, float]:
        """Every figure that a limit can name."""
        by_recording = {
            f"recording.{recording}.{name}": value
            for recording, metrics in self.recordings.get("validation", {}).items()
            for name, value in metrics.items()
        }
        return self.own_metrics | self.stage_metrics | by_recording | self.headline | self.metrics

    @property
    def units(self) -> dict[str, list[UnitScore]]:
        return self.reported | self.gating

    @property
    def scale(self) -> Scale:
        return scale_of(self.rig, self.metrics.get("replay.lane_m", USUAL_LANE_M))

    @property
    def headline(self) -> dict[str, float]:
        """The few scores to look at first, under names that one word finds."""
        found = (name for name, leads in MAIN_SCORES.items() if leads and name in self.metrics)
        return {f"headline.{name.replace('.', '_')}": self.metrics[name] for name in found}

    def save(self, path: Path) -> None:
        write_stored(path, self, SCORECARD_VERSION)

    @classmethod
    def load(cls, path: Path) -> "Scorecard":
        return read_stored(path, cls, SCORECARD_VERSION)
