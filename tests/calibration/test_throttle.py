"""The law from throttle to speed, on a motor whose own is known."""

import numpy as np
import pandas as pd
import pytest

from steer.calibration.throttle import fitted_throttles, held_throttle

AT = np.arange(2000)


def driven(pedal, stall):
    speeds = [pedal[0] - stall]
    for throttle in pedal[:-1]:
        speeds.append(speeds[-1] + (max(0, throttle - stall) - speeds[-1]) * 0.05 / 0.55)
    noise = np.random.default_rng(0).normal(1, 0.05, len(AT))
    rows = {"pedal": pedal, "time_s": AT / 20, "step_s": 0.05, "clip": 0, "moving": True}
    return pd.DataFrame(rows), pd.Series(30 * noise * speeds)


@pytest.mark.parametrize("stall", [0.05, 0.25])
def test_a_driver_who_varies_the_throttle_shows_where_the_motor_stalls(stall):
    found = fitted_throttles(*driven(0.4 + 0.08 * np.sin(AT / 30), stall), 0.4)
    assert found["stall_throttle"] == pytest.approx(stall, abs=0.02)
    assert (found["least_throttle"], found["most_throttle"]) == pytest.approx(
        (0.32, 0.48), abs=0.01
    )


def test_a_steady_drivers_pilot_may_slow_but_neither_stalls_nor_goes_faster():
    found = fitted_throttles(*driven(np.full(len(AT), 0.4), 0.2), 0.4)
    assert 0.25 < found["least_throttle"] < 0.38 and found["most_throttle"] == 0.4


def test_blips_are_learnt_as_the_steady_throttle_that_does_the_same():
    rows, _ = driven(np.where(AT % 10 < 5, 0.8, 0.0), 0.2)
    assert held_throttle(rows, 0.4)[20:-20].tolist() == pytest.approx([0.4] * 1960, abs=0.03)
