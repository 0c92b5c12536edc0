"""Make docs/pictures/report.png: the first screen of a report on simulated ECG. Needs Chromium."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

import rrnet
from rrnet.core.recording import Annotations
from rrnet.evaluation.summary import summarize
from rrnet.evaluation.tasks.beats import BeatScorer
from rrnet.io.writing import write_recording
from rrnet.reports.evaluation import list_sections
from rrnet.reports.figures import Picture
from rrnet.reports.page import Section, write_summary_page

PICTURE = Path(__file__).parent.parent / "docs/pictures/report.png"
DETECTORS = ("default", "pan-tompkins", "mlp+triangular", "fs2")
RHYTHMS, SHAPES = ("sinus", "af", "bigeminy"), ("normal", "wide", "biphasic", "tall-t")
CHROMIUM_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def find_chromium() -> str | None:
    return shutil.which("chromium") or shutil.which("chromium-browser")


def run_chromium(*arguments: str) -> str:
    flags = CHROMIUM_FLAGS.split()
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # it does not start as root otherwise
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [find_chromium() or "chromium", *flags, f"--user-data-dir={profile}", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout


def write_page(folder: Path) -> Path:
    for seed in range(12):
        ecg = rrnet.simulate(
            120,
            250,
            seed=seed,
            rhythm=RHYTHMS[seed % 3],
            shape=SHAPES[seed % 4],
            ectopic=0.05,
            noise=0.04 * seed,
        )
        beats = Annotations.from_beats(ecg.beats, tuple(ecg.symbols))
        write_recording(folder / f"sim{seed:02}.hea", rrnet.Recording(ecg.signal, ecg.fs, unit="mV"), beats)
    evaluation = rrnet.evaluate(folder, DETECTORS, label="simulated ECG")
    summary = summarize(evaluation)
    ranking, *_, errors = list_sections(evaluation, summary)
    strips = [block for block in errors.blocks if isinstance(block, Picture)]
    chosen = [strips[0], next(strip for strip in strips if strip.caption.startswith("mlp"))]
    sections = [Section(ranking.title, ranking.blocks[:-2]), Section(errors.title, chosen)]
    page = folder / "report.html"
    write_summary_page(page, BeatScorer.title, summary, sections)
    page.write_text(page.read_text().replace("</style>", "nav, #provenance { display: none; }</style>"))
    return page


def main() -> None:
    if not find_chromium():
        sys.exit("This needs chromium on PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        shot, page = Path(scratch) / "shot.png", write_page(Path(scratch))
        run_chromium("--window-size=1000,1800", "--hide-scrollbars", f"--screenshot={shot}", page.as_uri())
        image = Image.open(shot).convert("RGB")
    ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 20, "white").save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
