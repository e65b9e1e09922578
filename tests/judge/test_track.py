from steer.judge.drive import drive
from steer.judge.track import group_metrics, track_courses
from steer.pilot.network import never_steering
from steer.sim.scenarios import scenarios


def test_each_grade_is_scored_under_its_own_name():
    courses = track_courses(scenarios("validation", 2, ["hills", "jungle"]), 100, 10)
    hills, jungle = (drive(each, never_steering(10), blind=True) for each in courses)
    alone, both = group_metrics([hills]), group_metrics([hills, jungle])
    assert "jungle.mean_offset_m" not in alone
    assert alone["hills.mean_offset_m"] == both["hills.mean_offset_m"] == hills.loose.mean_offset_m
    assert both["jungle.mean_offset_m"] == jungle.loose.mean_offset_m != hills.loose.mean_offset_m
