"""The forks of Udacity's simulator that tell a true offset, imitated from their sources."""

import base64
import json
import re

import pytest

from tests.serve.parts import picture
from tests.serve.unity import Unity, drive_server, telemetry

PICTURES = picture(200, 40), picture(201, 40)


def event(name, **fields):
    return "42" + json.dumps([name, fields])


@pytest.mark.parametrize("mark", [".", ","])
def test_self_oracle_gets_the_fields_that_it_waits_for_and_its_own_counts_are_taken(server, mark):
    said_before = len(server.output)
    with Unity(server.port) as unity:
        unity.greeted()
        for number in range(12):
            counts = {"lapNumber": number // 4, "tot_obes": 3 + number // 6, "tot_crashes": 2}
            fields = {name: str(count) for name, count in counts.items()}
            message = telemetry(PICTURES[number % 2], f"9{mark}0", cte=f"0{mark}2", **fields)
            name, reply = unity.ask(message)
        assert name == "steer" and mark in reply["steering_angle"]
        assert int(reply["confidence"]) and float(reply["loss"]) == 0
        assert int(reply["max_laps"]) > 1000
    server.wait_for(rf"(?s).{{{said_before}}}ended: .*collisions 0.*departures 1.*laps of")


def test_the_stock_simulator_gets_no_more_than_it_asks_for(server):
    with Unity(server.port) as unity:
        _, reply = unity.greeted().ask(telemetry(PICTURES[0], cte="0.1"))
    assert set(reply) == {"steering_angle", "throttle"}


def test_fortiss_is_started_and_answered_in_any_locale_and_timed_by_its_own_clock(project, env):
    with drive_server("model.tflite", "--scene", "jungle", cwd=project, env=env) as server:
        with Unity(server.port) as unity:
            name, start = unity.greeted().event()
            assert (name, start["track_name"]) == ("start_episode", "jungle")
            for number in range(21):
                image = base64.b64encode(PICTURES[number % 2]).decode()
                fields = {"timestamp": str(1_700_000_000_000 + 500 * number), "image": image}
                name, action = unity.ask(event("car_telemetry", speed=6.0, cte=-0.3, **fields))
                if number == 10:
                    unity.send(event("episode_event", key="out_of_track", value=""))
                    unity.send(event("episode_event", key="collision", value=""))
            assert name == "action" and not re.search("[.,]", "".join(action.values()))
            assert float(action["steering_angle"]) == pytest.approx(160 / 255, abs=0.02)
        server.wait_for("ended: time 10.0 s, distance 60 m")
    assert re.search("collisions 1.*departures 1.*autonomy 40%", server.output)  # one fault
    assert "warning: ignoring" not in server.output
