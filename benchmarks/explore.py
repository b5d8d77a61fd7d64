"""From a click to the redrawn plan, in Chromium without a GPU.

python benchmarks/explore.py
"""

import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import splp
from playwright.sync_api import sync_playwright

SHAPES = (100, 1000), (2000, 100_000)
CLICKS = 9
# Rules an open site out. Gives the seconds until the first plan is drawn, and until a done one is.
CLICK = """async ([k, toTheEnd]) => {
  const shown = async (...states) => {
    while (!states.includes(document.body.dataset.state)) await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
    return (performance.now() - began) / 1000;
  };
  byId("site").value = plan.open[k];
  const began = performance.now();
  document.querySelector("[data-status=closed]").click();
  return [await shown("plan", "done"), toTheEnd ? await shown("done") : 0];
}"""
PAN = """async () => {
  const began = performance.now();
  for (let frame = 0; frame < 120; frame++) {
    map.move(2, 1);
    await new Promise(requestAnimationFrame);
  }
  return 120_000 / (performance.now() - began);
}"""


def measure(browser, folder, sites, customers):
    path = Path(folder, f"{sites}.h5")
    splp(
        "generate",
        "clustered",
        "--sites",
        sites,
        "--customers",
        customers,
        "--output",
        path,
        "--seed=1",
    )
    words = sys.executable, "-m", "parallel_splp", "explore", path, "--no-browser", "--quiet"
    words += "--output", path.with_suffix("")
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.goto(server.stdout.readline())
            page.wait_for_selector("body[data-state=done]", timeout=200_000)
            to_the_end = sites < 1000
            first, done = np.array([page.evaluate(CLICK, [k, to_the_end]) for k in range(CLICKS)]).T
            proved = f", and proved after {np.median(done):.2f} s" * to_the_end
            print(
                f"{sites:,} x {customers:,}: a plan after {np.median(first):.2f} s (at most "
                f"{first.max():.2f}){proved}; panning at {page.evaluate(PAN):.0f} frames a second"
            )
        finally:
            server.send_signal(signal.SIGINT)


if __name__ == "__main__":
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as scratch:
        chromium = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        for shape in SHAPES:
            measure(chromium, scratch, *shape)
