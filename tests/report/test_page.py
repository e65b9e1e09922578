from dataclasses import replace

import pandas as pd
import pytest

from steer.report.disagreements import Disagreement
from steer.report.drives import SteeringTrace
from steer.report.facts import Conclusion
from steer.report.page import render_report
from tests.browser import DESKTOP, PHONE, browser, open_page  # noqa: F401
from tests.report.parts import (
    MARKUP,
    facts,
    losses,
    never_steer,
    recordings,
    road,
    site,
    write_plots,
)
from tests.scenes import line_follower, road_picture, road_rows

NAME = MARKUP + "x" * 100


@pytest.fixture
def plots(tmp_path):
    return write_plots(tmp_path)


@pytest.fixture
def marked_up(plots):
    """A page with markup in every name."""
    run = facts(
        roads=[road([site(0.03, filmed=True)], "replay", name=NAME)],
        rows=recordings(NAME, drop_reason="standstill"),
        disagreements=[Disagreement(NAME, 1, 9, 0.5, [(3, 0.5, 0.0, road_picture())])],
        plots=plots,
    )
    run.drives.traces.append(SteeringTrace("validation", NAME, [0, 1], [0, 1], [1, 0], [1, 1]))
    conclusion = Conclusion(
        False, "worse", f"it drove worst on {NAME}", "", "", "version 1", run.scorecard
    )
    return render_report(replace(run, title=NAME, conclusion=conclusion), line_follower)


def test_names_are_escaped(marked_up):
    assert "<img src=x" not in marked_up
    assert marked_up.count("&lt;img src=x") >= 10


def test_with_no_road_row_or_epoch_each_section_says_so(plots):
    run = facts(rows=recordings().assign(simulated=True), losses=losses(), plots=plots)
    page = render_report(run, never_steer)
    for words in ("no held-out road", "no held-out rows", "no lap was learnt", "nothing to train"):
        assert words in page
    assert "from the model alone" in render_report(replace(run, training=None), never_steer)


def test_its_size_stops_growing_with_roads_places_and_recordings(plots):
    def page(count):
        lap = road_rows(0)
        rows = pd.concat([lap] * count).assign(recording=[f"lap {n:04}" for n in range(count)])
        roads = [road([site()] * (count // 3))] * (count // 10)
        return render_report(facts(roads=roads, rows=rows, plots=plots), never_steer)

    large, huge = page(210), page(420)
    assert len(huge) < 1.01 * len(large)
    assert "the worst 18 of 42" in huge and "the first 200 of 420" in huge


@pytest.mark.slow
@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_in_a_browser_names_stay_text_and_fit(browser, marked_up, tmp_path, size):  # noqa: F811
    file = tmp_path / "report.html"
    file.write_text(marked_up, encoding="utf-8")
    visit = open_page(browser, file.as_uri(), size)
    visit.screenshot(f"report-names-{size[0]}")
    assert (visit.errors, visit.requests) == ([], [file.as_uri()])
    assert not visit.scrolls_sideways()
    page = visit.page
    for part in ("h1", "#verdict", "#advice", "#maps", "#interventions", "#steering", "#rows"):
        assert NAME in page.inner_text(part)

    page.click("#maps a[href]")
    assert page.url.endswith("#place-1")
    assert page.is_visible("#place-1 .marked") and page.is_hidden("#place-1 .plain")
    page.uncheck("#saliency")
    assert page.is_hidden("#place-1 .marked") and page.is_visible("#place-1 .plain")
