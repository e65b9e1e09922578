"""The recordings' page, in a project where no stage has run."""

import os
import re
import sys
import time
from base64 import b64decode
from contextlib import ExitStack

import pytest

from steer.browse.app import make_app
from steer.browse.view import open_view
from steer.car.images import decode_jpeg
from steer.dataset.table import CAMERAS
from steer.recordings.add import add
from steer.recordings.changes import remove
from steer.recordings.cuts import cuts_of, entry_of
from steer.sim.record import record
from steer.sim.scenarios import Scenario
from tests.browser import PHONE, browser, open_page  # noqa: F401
from tests.conftest import ROOT
from tests.recordings.builders import images, write_recording
from tests.serve.unity import Server

NAME = "<img src=x onerror=alert(1)> #&"


@pytest.fixture(scope="module")
def lap(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lap")
    record(folder, Scenario(4, "lake", "clear"), "wandering", 50, 13.0)
    return folder


@pytest.fixture
def client(project, lap):
    list(add(project, lap, NAME, None, None))
    with ExitStack() as stack:
        yield make_app(project, stack).test_client()


def get(client, route, **query):
    return client.get(route, query_string={"name": NAME, **query})


def test_a_recording_shows_at_once_and_its_survey_and_a_models_path_follow(client):
    assert client.get("/recordings").json == [NAME]
    timeline = get(client, "/timeline").json
    assert not timeline["surveyed"] and timeline["split"] == [
        [0, len(timeline["row"]) - 1, "train"]
    ]
    row = get(client, "/row", at=3).json
    assert [decode_jpeg(b64decode(jpeg)).shape for jpeg in row["jpegs"]] == [(160, 320, 3)] * 3
    assert row["centre"] == [] and get(client, "/row", at=999).status_code == 404
    for wrong in ({"aside": 51}, {"turned": "nan"}, {"gain": -1}, {"blur": 11}):
        assert get(client, "/row", at=3, **wrong).status_code == 400

    while not (trial := get(client, "/progress", model="base").json)["done"]:
        time.sleep(0.1)
    assert trial["departures"] == [] and len(trial["steering"]) == len(timeline["row"])
    lines = get(client, "/row", at=3, model=["base", ""]).json
    assert lines["sure"] and lines["left"][0][0] < lines["centre"][0][0] < lines["right"][0][0]
    assert len(lines["models"][0]["path"]) == 6 and lines["models"][1] is None


def killed(*_arguments):
    os._exit(1)


def test_a_survey_whose_process_is_killed_says_so_and_can_be_tried_again(client, monkeypatch):
    def outcome():
        until_s = time.monotonic() + 120
        while not (result := get(client, "/progress").json)["done"] and "error" not in result:
            assert time.monotonic() < until_s
            time.sleep(0.1)
        return result

    with monkeypatch.context() as patch:
        patch.setattr("steer.browse.workspace.survey_alone", killed)
        assert "was killed" in outcome()["error"]
    assert outcome() == {"done": True}
    assert get(client, "/timeline").json["surveyed"]


def test_a_kept_index_gives_the_logs_own_frames_until_the_recording_changes(client, project, lap):
    with ExitStack() as stack:
        open_view(project, NAME, stack)
        [index] = (project.scratch / "indexes").iterdir()
        made_ns, view = index.stat().st_mtime_ns, open_view(project, NAME, stack)
        assert index.stat().st_mtime_ns == made_ns
        for camera in CAMERAS:
            taken = [file.read_bytes() for file in sorted(lap.glob(f"IMG/{camera}_*"))]
            assert [view.jpeg(at, camera) for at in range(len(view.rows))] == taken

        index.write_bytes(b"torn")
        assert open_view(project, NAME, stack).rows.equals(view.rows)
        list(add(project, lap, NAME, None, True))
        assert set(open_view(project, NAME, stack).rows["split"]) == {"test"}


def test_a_copied_in_folder_shows_the_frames_that_it_has(client, project):
    folder = write_recording(project.raw / "copied", 3, seed=1, cameras=("center",))
    shown = get(client, "/row", name="copied", at=1).json["jpegs"]
    assert list(map(b64decode, shown)) == [images(folder)[1].read_bytes(), b"", b""]


def test_only_its_own_page_may_cut_and_bad_input_is_explained(client, project):
    def post(body, **headers):
        return client.post("/cut", query_string={"name": NAME}, json=body, headers=headers)

    rows = {"first": 5, "last": 9, "undo": False}
    assert post(rows, Origin="http://example.org").status_code == 403
    assert post(rows, Host="example.org").status_code == 403
    assert post(rows, Host="example.org", **{"Sec-WebSocket-Key": "a"}).status_code == 403
    for wrong in ({"last": "9"}, {"first": True}, {"first": 0, "last": True}):
        assert "whole numbers" in post(rows | wrong).json["error"]
    assert "no recording is called" in get(client, "/timeline", name="../x").json["error"]
    assert cuts_of(entry_of(project, NAME), NAME) == []
    assert post(rows).json == {"changed": 5, "cuts": [[5, 9]]}


def test_a_page_that_shows_a_replaced_recording_cuts_nothing(client, project, tmp_path):
    def post(timeline):
        query, rows = {"name": NAME, "stamp": timeline["stamp"]}, {"first": 5, "last": 9}
        return client.post("/cut", query_string=query, json=rows | {"undo": False}).json

    old = get(client, "/timeline").json
    remove(project, NAME)
    assert "no recording is called" in post(old)["error"]
    list(add(project, write_recording(tmp_path / "other", 12), NAME, None, None))
    assert "Reload the page" in get(client, "/row", at=3).json["error"]
    new = get(client, "/timeline").json
    assert len(new["row"]) == 12 and "Reload the page" in post(old)["error"]
    assert post(new)["changed"] == 5


@pytest.mark.slow
def test_the_page_scrubs_plays_jumps_cuts_and_restores(browser, project, lap):  # noqa: F811
    from playwright.sync_api import expect

    list(add(project, lap, NAME, None, None))
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    server = Server(
        [sys.executable, "-m", "steer", "browse", "--port=0", "--no-open"], project.root, env
    )
    try:
        address = server.wait_for(r"http://\S+")[0]
        visit = open_page(browser, address)
        page, keys = visit.page, visit.page.keyboard

        def shows(name, text):
            expect(page.locator(f"#{name}")).to_contain_text(re.compile(text), timeout=60_000)

        shows("where", "^1 of")
        shows("recording", re.escape(NAME))
        page.select_option("#model-0", "base")
        shows("offset", "car")
        shows("steering-0", r"\d")
        for key in ("Shift+ArrowRight", "[", "Shift+ArrowRight", "]", "x"):
            keys.press(key)
        shows("use", "cut")
        assert cuts_of(entry_of(project, NAME), NAME) == [(11, 21)]
        visit.screenshot("browse")

        keys.press("Home")
        page.select_option("#kind", "cut")
        page.click("#next")
        shows("where", "^11 of")
        page.click("#restore")
        shows("message", "Restored 11 rows")
        for key in ("Home", "[", "Shift+ArrowRight", "]", "Home"):
            keys.press(key)
        # A jump to a single row, as to a departure, leaves nothing selected.
        page.select_option("#kind", "steering")
        steering = page.request.get(f"{address}timeline", params={"name": NAME}).json()["steering"]
        page.fill("#limit", str(sorted(map(abs, steering[1:]))[-1] - 1e-4))
        page.click("#next")
        keys.press("x")
        shows("message", "Select some rows first")
        assert cuts_of(entry_of(project, NAME), NAME) == []
        keys.press(" ")
        shows("where", r"^(\d+) of \1$")
        page.click("#whole", position={"x": 1, "y": 9})
        page.wait_for_selector("#center[data-at='0']")

        page.reload()
        shows("steering-0", r"\d")  # the model is remembered

        phone = open_page(browser, address, PHONE)
        phone.page.wait_for_selector("#center[data-at]")
        phone.screenshot("browse-phone")
        assert not (visit.scrolls_sideways() or phone.scrolls_sideways())
        assert visit.errors == [] and all(url.startswith(address) for url in visit.requests)
    finally:
        server.stop()
