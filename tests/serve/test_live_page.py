"""The live page in Chromium, while a car drives."""

import re
import signal
import threading
from contextlib import contextmanager

import pytest

from steer.car.rollout import rollout
from steer.serve.client import remote_pilot
from steer.sim.scenarios import scenarios
from steer.sim.world import RATE_HZ, TrackWorld
from tests.browser import PHONE, browser, open_page  # noqa: F401
from tests.serve.parts import picture
from tests.serve.registry import promote, register
from tests.serve.unity import PATIENCE_S, Unity, drive_server

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
MEAN_RGB = """() => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  pen.drawImage(document.getElementById("camera"), 0, 0, 1, 1);
  return [...pen.getImageData(0, 0, 1, 1).data.slice(0, 3)];
}"""


@contextmanager
def repeating(step):
    """Call `step` in another thread, at about the simulator's rate."""
    stop, errors = threading.Event(), []

    def repeat():
        try:
            while not stop.wait(1 / RATE_HZ):
                step()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    assert not errors


def shows(visit, **texts):
    from playwright.sync_api import expect

    for name, text in texts.items():
        element = expect(visit.page.locator(f"#{name}"))
        element.to_have_text(text, timeout=1000 * PATIENCE_S)
        element.to_be_visible()


def test_the_page_follows_a_drive_a_promotion_and_every_state(browser, registered, env):  # noqa: F811
    second, broken = register(registered, 0.2, 25.0, MARKUP), register(registered, None, 9.0)
    world = TrackWorld(scenarios("test", 1)[0], 1e6, 0.0)
    world.frame()
    with drive_server("--watch", cwd=registered, env=env) as server:
        address = server.wait_for(r"Live page: (\S+)")[1]
        visit = open_page(browser, address)
        shows(
            visit,
            state="No car",
            model="version 1, Production",
            why=re.compile(f"steer sim --real-time --port {server.port}"),
        )
        visit.screenshot("live-waiting")

        with remote_pilot("127.0.0.1", server.port, 1 / RATE_HZ, 0) as pilot:
            steps = rollout(world, pilot)
            with repeating(lambda: next(steps)):
                shows(visit, state="Driving", speed=re.compile(r"^1[12]\.\d mph"))
                promote(registered, second)
                shows(visit, model=f"version 2 ({MARKUP}), Production", pace="at 25 mph")
                shows(visit, name="Drive 1", speed=re.compile(r"^2[45]\.\d mph"))
                shows(visit, latency=re.compile(r"^\d+\.\d ms"))
                assert visit.page.get_attribute("#trace", "d").count("L") > 10
                visit.screenshot("live-driving")

                promote(registered, broken)
                shows(visit, problem=re.compile("^Version 2 drives on"), state="Driving")
                phone = open_page(browser, address, PHONE)
                shows(phone, state="Driving", problem=re.compile("version 3"))
                assert not (phone.scrolls_sideways() or visit.scrolls_sideways())
                phone.screenshot("live-phone")
                phone.page.close()
                promote(registered, second)
                visit.page.wait_for_selector("#problem", state="hidden")

        with Unity(server.port) as car:
            car.greeted()
            with repeating(lambda: car.steer(picture(40, 200), "17.5000")):
                shows(visit, name="Drive 2", steering="0.13 left", speed="17.5 mph")
                assert visit.page.evaluate(MEAN_RGB) == pytest.approx([40, 90, 200], abs=4)
                assert float(visit.page.get_attribute("#wheel", "x2")) < 0
            with repeating(lambda: car.steer(b"hello")):
                shows(visit, state="Bad frames", why=re.compile("not a JPEG"))
            with repeating(car.owed_nothing):
                shows(visit, state="Manual", takeovers="1")
                visit.screenshot("live-manual")
            shows(visit, state="Paused")
        assert visit.errors == phone.errors == []
    shows(visit, state="Server stopped")
    assert set(visit.requests) == {address, f"{address}events"}
    assert "Traceback" not in server.output


def test_the_page_stays_true_beside_an_idle_link_a_new_model_and_a_frozen_server(
    browser,  # noqa: F811
    registered,
    env,
):
    second = register(registered, 0.2, 25.0)
    with drive_server("--watch", cwd=registered, env=env) as server, Unity(server.port) as car:
        visit = open_page(browser, server.wait_for(r"Live page: (\S+)")[1])
        car.greeted()
        with repeating(lambda: car.steer(picture(40, 200), "17.5000")), Unity(server.port) as idle:
            idle.greeted()
            shows(visit, drives="2", state="Driving", name="Drive 1", speed="17.5 mph")
        promote(registered, second)
        shows(visit, model="version 2, Production", speed="–", frames="–")

        server.process.send_signal(signal.SIGSTOP)
        try:
            shows(visit, state="No answer")
        finally:
            server.process.send_signal(signal.SIGCONT)
        shows(visit, state=re.compile("Paused|No car"))
