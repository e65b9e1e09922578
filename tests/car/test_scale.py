import pytest

from steer.car.rig import UDACITY
from steer.car.scale import scale_of
from steer.judge.metrics import cell, metric_of
from steer.sim.small_car import SMALL_CARS

SMALL = SMALL_CARS["wide"][1]
MEASURED = SMALL.model_copy(update={"camera_height_m": SMALL.height_m / 10})


@pytest.mark.parametrize(
    ("rig", "shown"),
    [
        (UDACITY, ["0.50 m", "5.0 m", "0.4 km", "22 mph"]),
        (SMALL, ["10% of the lane", "1.0 lane widths", "80 lane widths", "2.0 lane widths/s"]),
        (MEASURED, ["10% of the lane", "0.50 m", "40 m", "1.0 m/s"]),
    ],
)
def test_a_car_is_shown_in_units_that_its_owner_knows(rig, shown):
    scale = scale_of(rig, lane_m=5)
    assert [scale.offset(0.5), scale.length(5), scale.journey(400), scale.speed(10)] == shown


def test_a_tables_heading_and_its_cell_are_in_one_unit():
    name, scale = "replay.road_offset_m", scale_of(SMALL, lane_m=5)
    assert metric_of(name, scale).label == "Mean offset, % of the lane"
    assert cell({name: 0.25}, name, scale) == "5"
    assert metric_of("replay.autonomy_2m", scale).label == "Autonomy at 40% of the lane"
    assert metric_of("replay.autonomy_2m", scale_of(UDACITY)).label == "Autonomy at 2 m"
