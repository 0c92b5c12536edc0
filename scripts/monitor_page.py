"""Make docs/pictures/monitor.png from simulated ECG. Needs Chromium."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import rrnet
from rrnet.batch.holter import prepare_holter
from rrnet.io.reading import open_source
from rrnet.io.writing import write_recording
from rrnet.reports.holter.page import draw_holter, write_holter_page
from rrnet.reports.page import Section

sys.path.insert(0, str(Path(__file__).parent.parent))
from scripts.report_picture import find_chromium, run_chromium

PICTURE = Path(__file__).parent.parent / "docs/pictures/monitor.png"
FS, PIECE_S = 250, 1800
# Half an hour: each rhythm with its seconds and its rate.
COURSE = (
    *[("sinus", 300, 68), ("bigeminy", 90, 70), ("sinus", 210, 74), ("vt", 30, 76), ("sinus", 240, 72)],
    *[("af", 360, 98), ("sinus", 180, 66), ("pause", 60, 64), ("sinus", 330, 62)],
)
LEAD_OFF_S = (1600, 1640)


def write_course(path: Path) -> Path:
    pieces = []
    for rhythm, seconds, bpm in COURSE:
        ectopic = 0.01 if rhythm == "sinus" else 0
        ecg = rrnet.simulate(seconds + 5, FS, rhythm=rhythm, heart_rate_bpm=bpm, ectopic=ectopic, noise=0.02)
        # From just before one beat to just before another, so that the joins keep the rhythm.
        first, last = ecg.beats[[0, int(ecg.beats.searchsorted(seconds * FS)) + 1]] - round(0.3 * FS)
        pieces.append(ecg.signal[first:last])
    signal = np.concatenate(pieces)[: PIECE_S * FS]
    signal[slice(*np.multiply(LEAD_OFF_S, FS))] = np.nan
    return write_recording(path, rrnet.Recording(signal, FS, channel="II", unit="mV"))


def take_picture(folder: Path) -> None:
    """The top of the page, down to its first strip."""
    source, monitor = open_source(write_course(folder / "simulated.hea")), rrnet.Monitor(FS)
    page, shot, findings = folder / "a.html", folder / "a.png", monitor.run(source.blocks())
    holter = prepare_holter(source, source.blocks(), findings, monitor.chronicles, 1, "simulated")
    summary, timeline, strips, *_ = (drawn := draw_holter(holter, {})).sections
    shown = [summary, timeline, Section(strips.title, strips.blocks[1:2])]
    write_holter_page(page, [drawn._replace(sections=shown)])
    page.write_text(page.read_text().replace("</style>", "nav, #provenance { display: none; }</style>"))
    run_chromium("--window-size=1080,2200", "--hide-scrollbars", f"--screenshot={shot}", page.as_uri())
    image = Image.open(shot).convert("RGB")
    ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 20, "white").save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


def main() -> None:
    if not find_chromium():
        sys.exit("This needs chromium on PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        take_picture(Path(scratch))


if __name__ == "__main__":
    main()
