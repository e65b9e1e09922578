"""The benchmark that counts departures from a painted line."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks.real_jungle import (
    baselines,
    bearing_errors_rad,
    contact_sheet,
    departures,
    read_lap,
)
from steer.base.errors import SteerError
from steer.car.pilot import Autopilot
from steer.sim.record import LOG, record
from steer.sim.scenarios import Scenario


class Straight:
    """A network that sees the road go straight on."""

    predicts_path = True

    def path(self, frame):
        return np.zeros(6)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A recording, and a line on its own path that is reliable for its first 50 rows."""
    folder = tmp_path_factory.mktemp("lap")
    count = record(folder / "lap", Scenario(1, "jungle", "clear"), "keyboard", 80, 13)
    names = pd.read_csv(folder / "lap" / LOG, header=None)[0].str.extract(r"(center_[\d_]+.jpg)")
    line = {"center": names[0], "centre_line_right_m": 0.0, "reliable": 0}
    pd.DataFrame(line).assign(reliable=[int(n < 50) for n in range(count)]).to_csv(folder / "l.csv")
    return str(folder / "lap"), str(folder / "l.csv")


def test_departures_and_kilometres_count_only_where_the_line_is_reliable(files, tmp_path):
    lap = read_lap(tmp_path, 8.4, *files)
    assert lap.reliable_km == pytest.approx(49 * 13 / 15 / 1000, rel=0.02)
    found = list(departures(lap, Autopilot(lambda _: 1.0, 10)))
    rows = [int(place.split()[1].rstrip(",")) for place, _ in found]
    assert len(rows) > 3 and 40 < max(rows) <= 50
    assert contact_sheet(found, Straight()).shape == (160 * len(found), 3 * 320, 3)
    assert dict(baselines(lap))["pure pursuit of the line"] == 0


def test_a_paths_error_is_its_bearing_from_the_line(files, tmp_path):
    lap = read_lap(tmp_path, 8.4, *files)
    left, right = (
        list(bearing_errors_rad(lap, SimpleNamespace(path=lambda _, rad=rad: np.full(6, rad))))
        for rad in (-1.0, 1.0)
    )
    assert left and np.add(left, right) == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("line", "span", "message"),
    [
        ("gone.csv", "", "cannot read gone.csv"),
        (None, "900-999", "does not cover"),
        (None, "20", "not a range of rows"),
    ],
)
def test_a_mistake_is_explained(files, tmp_path, line, span, message):
    with pytest.raises(SteerError, match=message):
        read_lap(tmp_path, 8.4, files[0], line or files[1], span)
