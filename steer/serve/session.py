"""One car's session: exactly one reply to each telemetry message, and the figures of its drive."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from steer.base.terminal import Console
from steer.car.images import Image
from steer.car.pilot import MPS_PER_MPH, VIEW_SHAPE, Command, Lost
from steer.car.rollout import Pilot, State, Step, rollout
from steer.recordings.log import RESET, TAKEOVER
from steer.serve import wire
from steer.serve.dialects import Dialect, Reply, Udacity
from steer.serve.recorder import Recorder
from steer.serve.repeats import Repeats
from steer.serve.tally import USUAL_EDGE, Tally, Witness

RECORDING_STEP_S = 1 / 15
LONGEST_GAP_S = 2.0  # a longer silence is a paused simulator, not driving
ABANDONED_S = 10.0  # after Esc, Unity keeps the link open and only stops sending frames
FIRST_STATUS_S, STATUS_EVERY_S = 2.0, 10.0


@dataclass(frozen=True)
class Settings:
    """What all of a server's drives share, for as long as it has one model."""

    new_pilot: Callable[[], Pilot]
    decimal_mark: str | None = None  # None mirrors each client's own
    on_frame: Callable[[bytes], None] = lambda jpeg: None
    on_end: Callable[[dict[str, Any]], None] = lambda summary: None
    model: str = ""  # such as "version 3, Production"
    pace: str = ""  # such as "at up to 30 mph"
    frame_shape: tuple[int, ...] = VIEW_SHAPE
    recorder: Recorder | None = None
    edge: float = USUAL_EDGE  # the true offset at which a car has left the road


class Moment(NamedTuple):
    """A frame and its answer, for the live page."""

    jpeg: bytes
    speed_mps: float
    command: Command
    latency_s: float


class LinkedWorld:
    """The simulator at the other end of a link, as its latest telemetry shows it.

    The simulator alone says when the car is off the road, and alone puts it back.
    """

    def __init__(self) -> None:
        self.telemetry: wire.Telemetry
        self.time_s = 0.0

    def state(self) -> State:
        speed_mps, wheel = self.telemetry.speed_mps, self.telemetry.wheel
        return State(self.time_s, 0.0, speed_mps, 0.0, False, False, self.time_s, wheel=wheel)

    reset = recentre = state

    def step(self, command: Command) -> State:
        """The session sends the command, as its reply."""
        return self.state()

    def frame(self) -> Image:
        return self.telemetry.frame


class Session:
    def __init__(
        self,
        name: str,
        settings: Settings,
        console: Console,
        step_s: float | None = None,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        """`step_s` replaces the clock for a client whose time stands still between frames."""
        self.name = name
        self.tally = Tally()
        self.latest: Moment | None = None
        self.fault = ""  # what was wrong with the last frame
        self.settings, self._console, self._step_s, self._clock = settings, console, step_s, clock
        self._world, self._pilot = LinkedWorld(), settings.new_pilot()
        self._steps: Iterator[Step] | None = None  # the rollout under way
        self.dialect: Dialect = Udacity()
        self._witness = Witness(settings.edge)
        self._last: wire.Telemetry | None = None  # unless the car has been moved since
        self._manual = False
        self._repeats = Repeats()
        self._reply: Reply | None = None  # the last one, which a repeated picture gets too
        self._replied_s = clock()
        self._heard_s: float | None = None  # when the last message that was no repeat came
        self._unseen_s = 0.0  # since the pilot's last frame
        self._recent, self._status_due_s = Tally(), FIRST_STATUS_S  # since the last status line

    @property
    def state(self) -> str:
        if self._heard_s is None or self._clock() - self._heard_s > LONGEST_GAP_S:
            return "paused"
        if self._manual or self.fault:
            return "manual" if self._manual else "coasting"
        return "slowing" if self.latest and isinstance(self.latest.command, Lost) else "driving"

    @property
    def abandoned(self) -> bool:
        """Never so for a client whose time stands still: it may be slow, and it hangs up."""
        return self._step_s is None and self._clock() - self._replied_s > ABANDONED_S

    def use(self, settings: Settings) -> None:
        """Go on with another model, if it is one. The figures so far go to the old one."""
        if settings is self.settings:
            return
        pilot = settings.new_pilot()
        try:
            if self.tally.frames:
                self._close_tally("until the change of model")
        finally:  # or a failure would come again with every frame
            self.settings, self._pilot, self.tally, self._reply = settings, pilot, Tally(), None
            self._steps = None

    def answer(self, payload: object) -> Reply:
        reply, self._reply = self._reply, None  # so that a failure leaves no stale one
        try:
            if not self._is_repeat(payload) or reply is None:
                reply = self._answer_afresh(payload)
        finally:
            self._replied_s = self._clock()
        self._reply = reply
        return reply

    def note(self, event: str) -> None:
        """One of a recording's EVENTS."""
        if not self.tally.note(event):
            return
        if recorder := self.settings.recorder:
            recorder.event(self, event)
        if event in (TAKEOVER, RESET):
            self._last = None
        if event == TAKEOVER:  # the judges' pilot goes on after a reset, so this one does too
            self._steps = None

    def end(self) -> None:
        if self.tally.frames:
            self._close_tally("ended")
        else:
            self._console.say(f"{self.name} ended with no usable frame.")

    def _is_repeat(self, payload: object) -> bool:
        tells_time = self._last is not None and self._last.time_s is not None
        if self._step_s is not None or tells_time:  # only Unity's own repeats
            return False
        idle_s = self._clock() - self._replied_s
        speed_mps = self.latest.speed_mps if self.latest else 0.0
        return self._repeats.is_repeat(payload, speed_mps, idle_s) and idle_s < LONGEST_GAP_S

    def _answer_afresh(self, payload: object) -> Reply:
        started_s = self._clock()
        gap_s = 0.0 if self._heard_s is None else min(started_s - self._heard_s, LONGEST_GAP_S)
        dt_s = gap_s if self._step_s is None or self._heard_s is None else self._step_s
        self._heard_s = started_s
        was_manual, self._manual = self._manual, wire.is_manual(payload)
        if self._manual:
            if not was_manual:
                self.note(TAKEOVER)
            self.tally.time_s += dt_s
            return "manual", {}

        try:
            telemetry = self.dialect.read(payload)
        except wire.BadMessage as problem:
            self._pass_time(dt_s)
            return self._coast(str(problem))
        dt_s = self._pass_time(dt_s, telemetry)
        self._look_for_faults(telemetry)
        try:
            command = self._act(telemetry)
        except Exception as error:  # the car rolls on whatever happens here, so it needs a reply
            return self._coast(f"the model failed with {error!r}")

        if recorder := self.settings.recorder:
            recorder.frame(self, self.settings.model, self.tally.time_s, telemetry, command)
        self.settings.on_frame(telemetry.jpeg)
        latency_s = self._clock() - started_s
        self.latest = Moment(telemetry.jpeg, telemetry.speed_mps, command, latency_s)
        self.fault = ""
        self.tally.distance_m += abs(telemetry.speed_mps) * dt_s
        self.tally.latencies.add(latency_s)
        if gap_s:  # the first frame ends no interval
            self._recent.time_s += gap_s
            self._recent.latencies.add(latency_s)
        if self._recent.time_s >= self._status_due_s:
            self._report(telemetry.speed_mps)
        return self.dialect.reply(command, self.settings.decimal_mark)

    def _pass_time(self, dt_s: float, telemetry: wire.Telemetry | None = None) -> float:
        """By the simulator's own clock, if it tells it."""
        last = self._last
        if telemetry and last and telemetry.time_s is not None and last.time_s is not None:
            dt_s = min(max(0.0, telemetry.time_s - last.time_s - self._unseen_s), LONGEST_GAP_S)
        self.tally.time_s += dt_s
        self._unseen_s += dt_s
        return dt_s

    def _look_for_faults(self, telemetry: wire.Telemetry) -> None:
        self.tally.has_offset |= telemetry.cte is not None
        if last := self._last:
            for event in self._witness.events(last, telemetry, self._unseen_s):
                self.note(event)
            if last.lap is not None and (telemetry.lap or 0) > last.lap:
                self.tally.cross_line(self.tally.time_s)
        self._last = telemetry
        self.tally.saw(telemetry.jpeg)

    def _close_tally(self, how: str) -> None:
        if recorder := self.settings.recorder:
            recorder.end(self)
        self._console.say(f"{self.name} {how}: {self.tally}")
        # Marked, so that `steer sim` does not dilute the only word from the real simulator.
        more = {"built_in": self._step_s is not None, "incidents": self.tally.incidents}
        self.settings.on_end(self.tally.summary() | more)

    def _act(self, telemetry: wire.Telemetry) -> Command:
        dt_s, self._unseen_s = self._unseen_s, 0.0
        steps, self._steps = self._steps, None  # a failure ends the rollout
        if steps is None or dt_s >= LONGEST_GAP_S:  # the car has been where the pilot has not
            steps, dt_s = rollout(self._world, self._pilot), 0.0
        self._world.telemetry, self._world.time_s = telemetry, self._world.time_s + dt_s
        command, self._steps = next(steps).command, steps
        return command

    def _coast(self, problem: str) -> Reply:
        self.tally.bad_frames += 1
        self.fault = problem
        self._console.warn(f"bad frame: {problem}. Holding the wheel, with no throttle.")
        steering = self.latest.command.steering if self.latest else 0.0
        return self.dialect.reply(Command(steering, 0.0), self.settings.decimal_mark)

    def _report(self, speed_mps: float) -> None:
        recent, self._recent, self._status_due_s = self._recent, Tally(), STATUS_EVERY_S
        frame_s, latency_ms = recent.time_s / recent.frames, recent.latencies.quantile_ms(0.5)
        self._console.say(
            f"{self.name}: {1 / frame_s:.0f} frames per second, "
            f"{speed_mps / MPS_PER_MPH:.1f} mph, latency {latency_ms:g} ms"
        )
        if frame_s > RECORDING_STEP_S and self._step_s is None:
            remedy = (
                "The model is the slow part: close other programs, or train a smaller network."
                if latency_ms / 1000 > frame_s / 2
                else "The simulator is the slow part: lower its graphics quality, or --speed."
            )
            self._console.warn(f"slower than a recording's 67 ms per frame. {remedy}")
