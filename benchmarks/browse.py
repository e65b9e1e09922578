"""How soon `steer browse` shows a long recording, and how it keeps up with a drag.

    python -m benchmarks.browse RECORDING

Run it in a project, after `make extras`, with Chromium on PATH. RECORDING is one of its own.
"""

import argparse
import re
import shutil
import statistics
import subprocess
import sys
import time
from urllib.parse import quote

from steer.base.errors import SteerError, run_main

MOVES = 60
# Resolves with the milliseconds from a click at `share` of the chart until another frame is drawn.
SCRUB = """(share) => new Promise((done) => {
  const chart = document.getElementById("whole"), box = chart.getBoundingClientRect();
  const started = performance.now();
  new MutationObserver((_, watcher) => { watcher.disconnect(); done(performance.now() - started); })
    .observe(document.getElementById("center"), { attributeFilter: ["data-at"] });
  const where = { clientX: box.left + share * box.width, clientY: box.top + 5, pointerId: 1 };
  chart.dispatchEvent(new PointerEvent("pointerdown", where));
})"""


def main() -> None:
    from playwright.sync_api import sync_playwright

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    name = parser.parse_args().recording
    command = [sys.executable, "-m", "steer", "browse", "--port=0", "--no-open"]
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        started_s = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                if not (address := re.search(r"http://\S+", server.stdout.readline())):
                    raise SteerError("`steer browse` did not start. Mend what it says above.")
                listening_s = time.perf_counter()
                page.goto(f"{address[0]}#{quote(name, safe='')}")
                page.wait_for_selector("#center[data-at]")
                shown_s = time.perf_counter()
                page.wait_for_selector("#model-0 option[value=base]", state="attached")
                lags_ms = [page.evaluate(SCRUB, (n + 1) / (MOVES + 1)) for n in range(MOVES)]
                print(f"Now at row {page.inner_text('#where')}. {page.inner_text('#working')}")
            finally:
                server.terminate()
    print(f"From the command to its address: {listening_s - started_s:.1f} s.")
    print(f"From the address to the first frame: {shown_s - listening_s:.1f} s.")
    print(f"From a move to its frame: median {statistics.median(lags_ms):.0f} ms, ", end="")
    print(f"most {max(lags_ms):.0f} ms.")


if __name__ == "__main__":
    run_main(main)
