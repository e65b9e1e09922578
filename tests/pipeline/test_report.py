"""The reports of real runs, and MLflow's comparison of them."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlencode

import psutil
import pytest
import requests

from tests.browser import DESKTOP, PHONE, browser, open_page  # noqa: F401
from tests.pipeline.clone import Clone
from tests.pipeline.pages import check_a_departure_is_played, check_reports, report_of

SECTIONS = [
    "verdict", "advice", "maps", "interventions", "steering",
    "survey", "stretches", "rows", "checks", "filter", "balance", "augmented", "loss",
]  # fmt: skip


def cache_mb(clone):
    return sum(path.stat().st_size for path in (clone.root / ".dvc/cache").rglob("*")) / 1e6


@pytest.fixture(scope="module")
def two_runs(promoted, tmp_path_factory):
    """The second is too short to learn anything."""
    clone = promoted.copy(tmp_path_factory.mktemp("report") / "project")
    before_mb = cache_mb(clone)
    clone.run("dvc", "exp", "run", "--temp", "--name", "brief", "-S", "train.samples_per_epoch=32")
    clone.added_mb = cache_mb(clone) - before_mb
    return clone


@pytest.mark.slow
@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_an_experiments_report_opens_offline(browser, two_runs, size):  # noqa: F811
    file = report_of(two_runs)
    assert file.stat().st_size < 5e6 and two_runs.added_mb < 20
    visit = open_page(browser, file.as_uri(), size)
    visit.screenshot(f"report-{size[0]}")
    assert (visit.errors, visit.requests) == ([], [file.as_uri()])
    assert not visit.scrolls_sideways()
    page = visit.page
    assert page.inner_text("h1") == "Version 2: brief"
    assert page.eval_on_selector_all("section", "all => all.map(each => each.id)") == SECTIONS
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert "Version 1" in page.inner_text(".scores")
    assert "steer promote 2 --force" in page.inner_text(".verdict.fail")
    assert "hardly learnt" in page.inner_text("#advice")
    assert (
        page.locator("#maps a[href]").count() == page.locator("#interventions article").count() > 0
    )


@pytest.fixture(scope="module")
def on_a_surveyed_road(tmp_path_factory):
    clone = Clone.create(tmp_path_factory.mktemp("surveyed") / "project")
    clone.set(train={"samples_per_epoch": 256})
    road = "--grade", "rolling", "--driver", "wandering", "--speed", 20, "--distance", 900
    clone.run("steer", "sim", "--record", "../laps", *road)
    clone.run("steer", "add", "../laps")
    clone.run("dvc", "repro")
    clone.commit()
    clone.run("steer", "recipe", "never-steer")
    return clone


@pytest.mark.slow
@pytest.mark.parametrize("check", [check_reports, check_a_departure_is_played])
def test_the_pages_show_what_happened(browser, on_a_surveyed_road, check):  # noqa: F811
    check(browser, on_a_surveyed_road, 1, 2, "udacity")


@pytest.mark.slow
def test_a_model_without_a_report_is_driven_for_one_and_a_browser_is_started(clone, tmp_path):
    next(clone.root.glob("mlruns/**/report.html")).unlink()
    clone.env["BROWSER"] = "echo opening %s"
    said = clone.run("steer", "report", "production")
    *_, path, opening = said.splitlines()
    assert "driving it" in said and opening == f"opening {Path(path).as_uri()}"
    assert "winding:" in Path(path).read_text(encoding="utf-8")

    for name in ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"):
        clone.env.pop(name, None)
    assert clone.run("steer", "report") == f"{path}\n"


@contextmanager
def mlflow_ui(clone):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["mlflow", "ui", "--port", str(port), "--workers", "1"]
    env = clone.env | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    server = psutil.Popen(command, cwd=clone.root, env=env, stdout=subprocess.DEVNULL)
    url = f"http://127.0.0.1:{port}"
    try:
        for _ in range(600):
            with suppress(requests.ConnectionError):
                requests.get(f"{url}/health", timeout=120)
                break
            time.sleep(0.5)
        yield url
    finally:
        for process in (*server.children(recursive=True), server):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        server.wait()


def shown_metric(page, name):
    """Names and values are in two grids, which hold only the rows that are scrolled to."""
    names, values = (page.locator(".ReactVirtualized__Grid").nth(n) for n in (0, 1))
    label = names.locator(f'div:has(> a:text-is("{name}"))')
    for _ in range(100):
        if label.count():
            break
        values.evaluate("grid => grid.scrollTop += 200")
        page.wait_for_timeout(300)
    label.scroll_into_view_if_needed()
    top = label.evaluate("cell => cell.style.top")
    return list(map(float, values.locator(f'[style*="top: {top}"]').all_text_contents()))


@pytest.mark.slow
def test_mlflow_compares_two_runs_and_shows_a_report(browser, two_runs):  # noqa: F811
    found = two_runs.query("select run_uuid, experiment_id, name from runs order by start_time")
    ids, [experiment, _], names = zip(*found, strict=True)
    query = urlencode({"runs": json.dumps(ids), "experiments": json.dumps([str(experiment)])})
    with mlflow_ui(two_runs) as url:
        visit = open_page(browser, f"{url}/#/compare-runs?{query}")
        page = visit.page
        changed = page.locator('tr:has(> th:has-text("train.samples_per_epoch")) > td')
        changed.first.wait_for(state="attached")
        assert changed.all_text_contents() == ["2500", "32"]
        score = "replay.interventions_2m"
        logged = [two_runs.logged("latest_metrics", name)[score] for name in names]
        assert shown_metric(page, score) == logged and logged[0] < logged[1]
        visit.screenshot("mlflow-comparison")

        page.goto(f"{url}/#/experiments/{experiment}/runs/{ids[1]}/artifacts/report.html")
        assert page.frame_locator("iframe").locator("h1").inner_text() == "Version 2: brief"
        visit.screenshot("mlflow-report")
        page.close()
