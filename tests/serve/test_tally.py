"""A live score rests on outside evidence alone."""

import base64

import numpy as np
import pytest

from tests.serve.test_session import FRAME, IMAGES, Clock, drive_with


def summary_of(messages):
    """Of a drive at 10 Hz. Each message has fields to add, or is None for a held key."""
    kept = []
    drive = drive_with(lambda frame: 0.0, Clock(), step_s=0.1, on_end=kept.append)
    for fields in messages:
        drive.answer(None if fields is None else FRAME | fields)
    drive.end()
    return kept[0]


def offsets(*stretches):
    return [{"cte": f"{cte:.3f}"} for cte in np.concatenate(stretches)]


def test_with_no_evidence_there_is_no_score():
    assert not {"departures", "autonomy"} & set(summary_of([{}] * 50))


def test_a_car_that_wavers_at_the_edge_has_left_once():
    summary = summary_of(offsets(np.linspace(0, 2.4, 300), [2.6, 2.4] * 50, np.linspace(2, 0, 201)))
    assert (summary["departures"], summary["resets"]) == (1, 0)
    assert summary["autonomy"] == pytest.approx(0.9)


def test_a_sign_that_flips_is_no_fault():
    summary = summary_of(offsets([1.5] * 30, [-1.5] * 30))
    assert (summary["departures"], summary["resets"], summary["autonomy"]) == (0, 0, 1)


def test_a_car_that_is_put_back_has_left_a_road_that_is_narrower_than_the_edge():
    summary = summary_of(offsets(np.linspace(0, 1.8, 30), [0.0] * 30))
    assert (summary["departures"], summary["resets"], len(summary["incidents"])) == (1, 1, 1)


def test_a_jolt_is_a_collision_and_hard_braking_is_not():
    braking = [{"speed": f"{mph}"} for mph in range(30, 0, -3)]
    assert summary_of(braking)["collisions"] == 0
    assert summary_of([{"speed": "30"}] * 5 + [{"speed": "2"}] * 5)["collisions"] == 1


def test_one_takeover_in_a_long_drive_is_never_rounded_away():
    summary = summary_of([{}] * 5 + [None] * 20_000)
    assert (summary["takeovers"], f"{summary['autonomy']:.0%}") == (1, "99%")


def test_an_incident_has_the_frames_before_it():
    [incident] = summary_of([{}] * 25 + [{"image": IMAGES[1]}] * 5 + [None])["incidents"]
    frames = incident["frames"]
    assert [frame["before_s"] for frame in frames] == pytest.approx([2, 1, 0], abs=0.11)
    assert [frame["jpeg"] for frame in frames] == [IMAGES[0], IMAGES[0], IMAGES[1]]
    assert base64.b64decode(frames[0]["jpeg"]).startswith(b"\xff\xd8")
