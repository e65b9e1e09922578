from steer.judge.drive import drive
from steer.judge.track import group_metrics, track_courses
from steer.pilot.network import never_steering
from steer.sim.scenarios import scenarios


def test_hills_keep_their_former_name_unless_a_jungle_is_driven_too():
    courses = track_courses(scenarios("validation", 2, ["hills", "jungle"]), 100, 10)
    hills, jungle = (drive(each, never_steering(10), blind=True) for each in courses)
    alone, both = group_metrics([hills]), group_metrics([hills, jungle])
    assert alone["jungle.mean_offset_m"] == both["hills.mean_offset_m"] == hills.loose.mean_offset_m
    assert both["jungle.mean_offset_m"] == jungle.loose.mean_offset_m != hills.loose.mean_offset_m
