"""Make docs/pictures/review.png from simulated ECG, or with --day time a 24-hour page. Needs Chromium."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

import rrnet
from rrnet.batch.describing import Describers
from rrnet.batch.job import Settings
from rrnet.batch.reviewing import Request, review_file
from rrnet.io.writing import write_recording

sys.path.insert(0, str(Path(__file__).parent.parent))
from scripts.report_picture import CHROMIUM_FLAGS, find_chromium

PICTURE = Path(__file__).parent.parent / "docs/pictures/review.png"
FS = 360
NEXT_FRAME = "() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
PAN_FRAMES = 60
PAN = """async frames => {
  for (let frame = 0; frame < frames; frame++) {
    strip.dispatchEvent(new WheelEvent("wheel", { deltaX: 40 }));
    await new Promise(requestAnimationFrame);
  }
}"""


@contextmanager
def open_browser() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=CHROMIUM_FLAGS.split(), timeout=180_000
        )
        try:
            yield browser
        finally:
            browser.close()


def write_page(folder: Path, copies: int) -> Path:
    """Ten minutes with ectopic beats, and bigeminy that ends in a burst of noise, so many times over."""
    ecg = rrnet.simulate(600, FS, seed=3, ectopic=0.08, noise=0.03)
    bigeminy = rrnet.simulate(30, FS, seed=3, rhythm="bigeminy", noise=0.03)
    signal, burst = ecg.signal, slice(205 * FS, 208 * FS)
    join = ecg.beats[ecg.beats.searchsorted(190 * FS)]
    signal[join : 206 * FS] = bigeminy.signal[bigeminy.beats[0] :][: 206 * FS - join]
    signal[burst] += np.convolve(np.random.default_rng(0).normal(0, 0.25, 3 * FS), np.hanning(15), "same")
    recording = rrnet.Recording(np.tile(signal, copies), FS, channel="II", unit="mV")
    file, page = write_recording(folder / "simulated.hea", recording), folder / "review.html"
    review_file(str(file), page, Request(Settings(describers=Describers("classes"))))
    return page


def take_picture(page: Page, file: Path) -> None:
    page.goto(file.as_uri())
    page.evaluate(f"centreOn(204.95 * {FS}); panTo(199 * {FS})")
    page.keyboard.press("u")
    page.evaluate(f"goTo(208.05 * {FS})")
    for key in ("u", "ArrowRight", "n"):
        page.keyboard.press(key)
    page.evaluate(NEXT_FRAME)
    page.screenshot(path=PICTURE, full_page=True)
    print(f"Wrote {PICTURE}")


def time_page(page: Page, file: Path) -> None:
    """By the clock, and by the CPU time of the page's own process, which other work hardly changes."""
    assert page.context.browser
    session = page.context.browser.new_browser_cdp_session()

    def read_cpu_s() -> float:
        processes = session.send("SystemInfo.getProcessInfo")["processInfo"]
        return sum(process["cpuTime"] for process in processes if process["type"] == "renderer")

    def measure(label: str, act: Callable[[], object], times: int = 1) -> None:
        cpu_s, clock_s = read_cpu_s(), time.perf_counter()
        act()
        page.evaluate(NEXT_FRAME)
        cpu_s, clock_s = (read_cpu_s() - cpu_s) / times, (time.perf_counter() - clock_s) / times
        print(f"{label}: {1000 * cpu_s:.0f} ms of CPU, {1000 * clock_s:.0f} ms by the clock")

    page.evaluate(NEXT_FRAME)  # the browser has started
    measure("Open", lambda: page.goto(file.as_uri(), timeout=0))
    measure("A frame while panning", lambda: page.evaluate(PAN, PAN_FRAMES), PAN_FRAMES)
    page.keyboard.press("g")
    measure("Relabel a beat", lambda: page.keyboard.press("v"))
    measure("Undo", lambda: page.keyboard.press("Control+z"))
    measure("Relabel a group", lambda: page.keyboard.press("Shift+S"))
    print(page.inner_text("#message"))
    if hasattr(os, "getloadavg"):
        print(f"The machine's load was {os.getloadavg()[0]:.1f}, on {os.cpu_count()} cores")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day", action="store_true")
    day = parser.parse_args().day
    if not find_chromium():
        sys.exit("This needs chromium on PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        started = time.process_time()
        file = write_page(Path(scratch), 144 if day else 1)
        print(f"{file.stat().st_size / 1e6:.1f} MB, made in {time.process_time() - started:.0f} s of CPU")
        with open_browser() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            (time_page if day else take_picture)(page, file)


if __name__ == "__main__":
    main()
