"""The figures of one drive, in memory that does not grow with its length."""

from collections import Counter
from dataclasses import dataclass, field


class Latencies:
    """A histogram, to two significant digits."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, latency_s: float) -> None:
        self._counts[float(f"{latency_s * 1000:.2g}")] += 1

    def quantile_ms(self, share: float) -> float:
        remaining = share * self._counts.total()
        for latency_ms, count in sorted(self._counts.items()):
            remaining -= count
            if remaining <= 0:
                return latency_ms
        return 0.0


@dataclass
class Tally:
    time_s: float = 0.0
    distance_m: float = 0.0  # under the model: manual telemetry holds no speed
    frames: int = 0
    bad_frames: int = 0
    takeovers: int = 0
    latencies: Latencies = field(default_factory=Latencies)

    def summary(self) -> dict[str, float]:
        return {
            "time_s": self.time_s,
            "distance_m": self.distance_m,
            "frames": self.frames,
            "latency_median_ms": self.latencies.quantile_ms(0.5),
            "latency_p95_ms": self.latencies.quantile_ms(0.95),
            "takeovers": self.takeovers,
        }

    def __str__(self) -> str:
        bad = f" and {self.bad_frames:,} bad" if self.bad_frames else ""
        return (
            f"time {self.time_s:.1f} s, distance {self.distance_m:,.0f} m, "
            f"frames {self.frames:,}{bad}, latency {self.latencies.quantile_ms(0.5):g} ms "
            f"(median) and {self.latencies.quantile_ms(0.95):g} ms (p95), "
            f"takeovers {self.takeovers}"
        )
