"""How a model drove, and at which settings. It travels with the registered model."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path

from steer.base.files import write_json
from steer.pilot.card import read_versioned

FORMAT_VERSION = 1


@dataclass(frozen=True)
class UnitScore:
    """One held-out block or one track: the unit that the gate compares."""

    name: str
    road_s: float  # of distinct road, however often it was driven
    driven_s: float
    interventions: int
    mean_offset_m: float


@dataclass(frozen=True)
class Scorecard:
    model_sha256: str
    scenarios: str  # a hash: scores compare only where it is equal
    speed_mph: float
    metrics: dict[str, float]  # dotted names, listed in docs/judges.md
    gating: dict[str, list[UnitScore]]  # the validation units of each judge that gates
    slow_for_bends: bool = False

    def save(self, path: Path) -> None:
        write_json(path, {"format_version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def load(cls, path: Path) -> "Scorecard":
        keys = [field.name for field in fields(cls)]
        stored = read_versioned(path, FORMAT_VERSION, keys, slow_for_bends=False)
        stored["gating"] = {
            judge: [UnitScore(**unit) for unit in units]
            for judge, units in stored["gating"].items()
        }
        return cls(**stored)
