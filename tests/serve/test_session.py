import base64
import itertools
import math
import threading
from unittest.mock import Mock

import pytest

from steer.base.errors import SteerError
from steer.base.terminal import REPEAT_S, WARNINGS_PER_REPEAT, Console
from steer.car.pilot import MPS_PER_MPH, Autopilot, Command, Lag
from steer.pilot.network import never_steering
from steer.serve.frame_folder import FrameFolder
from steer.serve.session import ABANDONED_S, Session, Settings
from steer.serve.store_link import keeping_drives
from steer.serve.tally import Latencies
from tests.serve.parts import picture

IMAGES = [base64.b64encode(picture(red)).decode() for red in (100, 200)]
FRAME, NEXT = ({"speed": "20.0000", "image": image} for image in IMAGES)


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


def drive_with(policy, clock, step_s=None, **settings):
    settings = Settings(lambda: Autopilot(policy, 10.0), **settings)
    return Session("Drive 1", settings, Console(clock), step_s, clock)


def test_a_drive_adds_up_time_distance_and_takeovers(capsys):
    clock, kept = Clock(), []
    drive = drive_with(lambda frame: 0.0, clock, on_end=kept.append)
    for payload in [NEXT] + ([FRAME, NEXT] * 5 + [None] * 5) * 2:
        drive.answer(payload)
        clock.now_s += 0.05
    clock.now_s += 45  # a dead link lingers before it is noticed
    drive.end()
    assert kept[0]["time_s"] == pytest.approx(1.5)
    assert kept[0]["distance_m"] == pytest.approx(20 * MPS_PER_MPH)
    assert (kept[0]["frames"], kept[0]["takeovers"], kept[0]["built_in"]) == (21, 2, False)
    assert "time 1.5 s, distance 9 m, frames 21, latency" in capsys.readouterr().out


def test_a_stated_step_replaces_the_clock_and_marks_the_drive():
    kept = []
    drive = drive_with(lambda frame: 0.0, Clock(), step_s=0.1, on_end=kept.append)
    for _ in range(11):
        drive.answer(FRAME)
    drive.end()
    assert (kept[0]["time_s"], kept[0]["built_in"]) == (pytest.approx(1), True)


class Stopwatch:
    """It steers by the time that it has been told of since it was reset."""

    def reset(self):
        self.time_s = 0.0

    def act(self, frame, speed_mps, dt_s, wheel=None):
        self.time_s += dt_s
        return Command(self.time_s, 0.0)


def test_the_pilot_hears_of_lost_frames_and_starts_afresh_after_a_takeover_or_a_pause():
    clock = Clock()
    drive = Session("Drive 1", Settings(Stopwatch), Console(clock), None, clock)

    def steering_after(gap_s, payload):
        clock.now_s += gap_s
        return float(drive.answer(payload)[1].get("steering_angle", "nan"))

    assert (steering_after(0, FRAME), steering_after(0.25, NEXT)) == (0, 0.25)
    assert steering_after(0.25, {"speed": "1"}) == 0.25  # the wheel is held
    assert steering_after(0.25, FRAME) == 0.75
    steering_after(0.25, None)
    assert (steering_after(0.25, NEXT), steering_after(0.25, FRAME)) == (0, 0.25)
    assert steering_after(60, FRAME) == 0


def test_a_drive_without_frames_is_not_kept():
    kept = []
    drive_with(lambda frame: 0.0, Clock(), on_end=kept.append).end()
    assert kept == []


@pytest.mark.parametrize(
    ("model_s", "simulator_s", "slow_part"),
    [(0.001, 0.03, None), (0.1, 0, "model"), (0, 0.1, "simulator")],
)
@pytest.mark.parametrize("messages", [1, 2, 3])
def test_the_rate_is_shown_and_a_slow_one_is_blamed_on_its_cause(
    capsys, model_s, simulator_s, slow_part, messages
):
    clock = Clock()

    def policy(frame):
        clock.now_s += model_s
        return 0.0

    drive = drive_with(policy, clock)
    frames = itertools.cycle([FRAME] * messages + [NEXT] * messages)
    while clock.now_s < 3:
        drive.answer(next(frames))
        clock.now_s += simulator_s / messages
    printed = capsys.readouterr().out
    assert f"{1 / (model_s + simulator_s):.0f} frames per second" in printed
    assert f"The {slow_part} is the slow part" in printed if slow_part else "warn" not in printed


def test_a_repeated_picture_runs_the_network_and_counts_once_even_if_it_is_bad():
    clock, policy = Clock(), Mock(return_value=0.0)
    drive = drive_with(policy, clock)
    for payload in [FRAME, NEXT] * 5 + [{"speed": "1"}, FRAME]:
        assert len({str(drive.answer(payload)) for _ in range(3)}) == 1
        clock.now_s += 0.1
    assert (policy.call_count, drive.tally.frames, drive.tally.bad_frames) == (11, 11, 1)
    assert drive.tally.distance_m == pytest.approx(20 * MPS_PER_MPH)


@pytest.mark.parametrize("messages", [1, 2, 3])
@pytest.mark.parametrize("rate_hz", [20, 60])
def test_a_parked_car_s_identical_frames_all_count(capsys, messages, rate_hz):
    clock, throttles = Clock(), []
    drive = drive_with(lambda frame: 0.0, clock)
    drive.use(Settings(lambda: never_steering(0.5)))
    for _ in range(3 * rate_hz):
        replies = [drive.answer({**FRAME, "speed": "0.0000"}) for _ in range(messages)]
        throttles.append(float(replies[-1][1]["throttle"]))
        clock.now_s += 1 / rate_hz
    assert (drive.tally.frames, drive.state) == (3 * rate_hz, "driving")
    assert throttles == sorted(set(throttles))
    printed = capsys.readouterr().out
    assert f"{rate_hz} frames per second" in printed and "warn" not in printed


@pytest.mark.parametrize("bursts", [[1], [3], [2, 1], [3, 1, 2]])
@pytest.mark.parametrize("behind", [0, 2])
def test_the_lag_is_measured_in_pictures_however_many_messages_each_has(bursts, behind):
    clock, lag, sent, pending = Clock(), Lag(), [0.0] * 3, []

    def act(frame, speed_mps, dt_s, wheel):
        pending[:] = lag.pending(wheel, dt_s)
        sent.append(math.sin(len(sent) / 3) / 3)
        lag.send(sent[-1])
        return Command(sent[-1], 0)

    drive = Session("Drive 1", Settings(lambda: Mock(act=act)), Console(clock), None, clock)
    for number in range(30):
        frame = {**[FRAME, NEXT][number % 2], "steering_angle": f"{25 * sent[-1 - behind]:.4f}"}
        for _ in range(bursts[number % len(bursts)]):
            drive.answer(frame)
        clock.now_s += 0.1
    assert pending == [(steering, pytest.approx(0.1)) for steering in sent[-1 - behind : -1]]


@pytest.mark.parametrize("step_s", [None, 0.1])
def test_only_a_client_in_real_time_abandons_a_drive_by_its_silence(step_s):
    clock = Clock()

    def policy(frame):
        clock.now_s += 2 * ABANDONED_S  # which is the server's silence, and not the client's
        return 0.0

    drive = drive_with(policy, clock, step_s)
    drive.answer(FRAME)
    clock.now_s += ABANDONED_S - 1
    assert not drive.abandoned
    clock.now_s += 2
    assert drive.abandoned == (step_s is None)


def test_a_change_of_model_goes_through_though_the_old_figures_cannot_be_kept():
    drive = drive_with(lambda frame: 0.0, Clock(), on_end=Mock(side_effect=OSError))
    drive.answer(FRAME)
    with pytest.raises(OSError):
        drive.use(Settings(lambda: Autopilot(lambda _: 0.5, 10.0)))
    assert float(drive.answer(FRAME)[1]["steering_angle"]) == 0.5


@pytest.mark.parametrize("policy", [lambda _: math.nan, lambda _: -math.inf, lambda _: 1 / 0])
def test_a_failing_model_still_gives_a_finite_reply(policy):
    name, reply = drive_with(policy, Clock()).answer(FRAME)
    assert (name, float(reply["steering_angle"])) == ("steer", 0)


def test_latency_quantiles():
    latencies = Latencies()
    for latency_ms in range(1, 101):
        latencies.add(latency_ms / 1000)
    assert (latencies.quantile_ms(0.5), latencies.quantile_ms(0.95)) == (50, 95)


def test_warnings_do_not_flood_and_come_back_later(capsys):
    clock = Clock()
    console = Console(clock)
    for number in range(1000):
        console.warn(f"size {number // 2}")
    assert len(capsys.readouterr().out.splitlines()) == WARNINGS_PER_REPEAT
    clock.now_s += REPEAT_S
    console.warn("size 0")
    assert capsys.readouterr().out == "warning: size 0\n"


def test_a_store_that_fails_or_hangs_costs_only_a_warning(capsys, monkeypatch):
    unstuck, stored = threading.Event(), []

    def call(_record, _project, version, summary):
        if version == 3:
            unstuck.wait()
        stored.append(1 / summary["frames"])

    with keeping_drives(None, call, Console()) as keep:
        keep(1, {"frames": 0})
        keep(2, {"frames": 1})
    assert "not kept: division by zero" in capsys.readouterr().out
    assert stored == [1]

    monkeypatch.setattr("steer.serve.store_link.PATIENCE_S", 0.01)
    with keeping_drives(None, call, Console()) as keep:
        keep(3, {"frames": 1})
    unstuck.set()
    assert "does not answer" in capsys.readouterr().out


def test_frames_in_one_millisecond_keep_their_order(tmp_path, monkeypatch):
    monkeypatch.setattr("time.time_ns", lambda: 1_486_900_000_998_000_000)
    frames = FrameFolder(tmp_path, False, pytest.fail)
    for number in range(3):
        frames.save(bytes([number]))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "2017_02_12_11_46_40_998.jpg": b"\0",
        "2017_02_12_11_46_40_999.jpg": b"\1",
        "2017_02_12_11_46_41_000.jpg": b"\2",
    }


def test_frames_that_cannot_be_saved_are_only_a_warning(tmp_path):
    warnings = []
    FrameFolder(tmp_path / "gone", False, warnings.append).save(b"jpeg")
    assert "cannot save frames" in warnings[0]


def test_a_file_is_no_frame_folder(tmp_path):
    (tmp_path / "run1").touch()
    with pytest.raises(SteerError, match="is a file"):
        FrameFolder(tmp_path / "run1", True, pytest.fail)
