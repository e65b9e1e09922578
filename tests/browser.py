"""Headless Chromium for the slow tests. Import the `browser` fixture, and `open_page`."""

import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import pytest

DESKTOP, PHONE = (1280, 900), (390, 844)
NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the dev extra")
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if not program:
        pytest.skip("needs Chromium on PATH, or its path in CHROMIUM")
    with playwright.sync_playwright() as driver:
        # Playwright's own flags turn off Chromium's background networking.
        chromium = driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield chromium
        chromium.close()


@dataclass
class Visit:
    page: object  # Playwright's
    errors: list = field(default_factory=list)  # of the console and of scripts
    requests: list = field(default_factory=list)  # every address asked for, but data: and blob:

    def scrolls_sideways(self):
        return self.page.evaluate("document.documentElement.scrollWidth > window.innerWidth")

    def screenshot(self, name):
        """Kept only where SCREENSHOTS names a folder, for a person to look at."""
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def open_page(browser, url, size=DESKTOP):
    """A request for anything but a file or loopback is noted, and never sent."""
    page = browser.new_page(viewport={"width": size[0], "height": size[1]})
    page.set_default_timeout(120_000)
    visit = Visit(page)
    near = ("file:", "http://127.0.0.1:", "http://localhost:")
    inline = ("data:", "blob:")
    page.route(lambda address: not address.startswith(near + inline), lambda route: route.abort())
    page.on("request", lambda r: r.url.startswith(inline) or visit.requests.append(r.url))
    page.on("console", lambda line: line.type == "error" and visit.errors.append(line.text))
    page.on("pageerror", lambda error: visit.errors.append(str(error)))
    page.goto(url)
    return visit
