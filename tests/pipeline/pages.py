"""What a user sees of a promoted model and a refused one, in the report and in `steer browse`."""

import re
from pathlib import Path

from tests.browser import DESKTOP, PHONE, open_page
from tests.serve.unity import Server


def report_of(clone, *name):
    return Path(clone.run("steer", "report", "--no-open", *name).splitlines()[-1])


def check_reports(browser, clone, promoted, refused, label):
    for size in (DESKTOP, PHONE):
        for version in (promoted, refused):
            visit = open_page(browser, report_of(clone, version).as_uri(), size)
            visit.screenshot(f"{label}-report-{version}-{size[0]}")
            page, headline = visit.page, visit.page.inner_text("#verdict h2")
            assert not visit.errors and not visit.scrolls_sideways()
            assert not re.search(r"strict_m|\de[+-]\d\d", page.inner_text("body"))
            for cell in page.locator("#rows td[data-label=Training]").all():
                box = cell.bounding_box()
                assert box["x"] + box["width"] <= size[0]
            if version == promoted:
                assert headline.startswith(f"Promoted version {version}")
                assert not re.search("hardly learnt|leaves the road", page.inner_text("#advice"))
            else:
                assert (
                    headline == f"Version {version} was not promoted, and version {promoted} stays"
                )
            page.close()


def check_a_departure_is_played(browser, clone, promoted, refused, label):
    """From the report's link to it."""
    from playwright.sync_api import expect

    report = open_page(browser, report_of(clone, refused).as_uri()).page
    place = report.locator(
        "#interventions article:has(a:text('play it')):has-text('Departure')"
    ).first
    side = re.search("to the (left|right)", place.inner_text())[1]
    view = place.locator("a:text('play it')").get_attribute("href").partition("#")[2]
    row = re.search(r"row=(\d+)", view)[1]
    server = Server(["steer", "browse", "--port=0", "--no-open"], clone.root, clone.env)
    try:
        address = server.wait_for(r"http://\S+")[0]
        for size in (DESKTOP, PHONE):
            visit = open_page(browser, f"{address}#{view}&b={promoted}", size)
            page = visit.page

            def shows(name, text, page=page):
                expect(page.locator(f"#{name}")).to_contain_text(re.compile(text), timeout=300_000)

            shows(
                "story",
                rf"Model A, version {refused}.*left the road to the {side} at row {row}\.$",
            )
            shows("play", "Play")
            shows("where", f"^{row} of")
            shows("offset", side)
            shows("count", r"[1-9]\d* in all")
            assert page.input_value("#see") == "a" and page.is_visible("#across")
            visit.screenshot(f"{label}-browse-{size[0]}")
            page.wait_for_url(re.compile(rf"row={row}&.*see=a$"))
            page.reload()
            shows("where", f"^{row} of")
            assert not visit.errors and not visit.scrolls_sideways()
            page.close()
    finally:
        server.stop()
