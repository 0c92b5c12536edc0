import base64
import contextlib
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import rrnet
from rrnet import Score
from rrnet.batch.plotting import plot_source
from rrnet.io.reading import open_source
from rrnet.reports.training import write_training_report
from rrnet.scoring.classes import AAMI_CLASS
from scripts.report_picture import find_chromium, run_chromium

# Markup for a page, for matplotlib, for a spreadsheet and for a terminal.
HOSTILE = "=<b id=x>$\\bad{$[red]\x1b心"


def unpack(page, kind=""):
    """The files that the page embeds."""
    found = re.findall(r'"data:([\w/+]+);base64,([^"]*)"', page)
    return [base64.b64decode(content).decode() for media, content in found if media.startswith(kind)]


@pytest.fixture
def hostile_page(cli, simulated, tmp_path):
    """A report on a record, and on saved beats, whose names are markup."""
    for suffix in ("hea", "dat", "atr"):
        shutil.copy(
            simulated / f"sim0.{suffix}", tmp_path / f"{'sim0' if suffix == 'dat' else HOSTILE}.{suffix}"
        )
    for name in (HOSTILE, "sim1"):
        (tmp_path / f"_{HOSTILE}").mkdir(exist_ok=True)
        (tmp_path / f"_{HOSTILE}" / f"{name}.csv").write_text(
            "sample\n" + "\n".join(map(str, range(9, 7400, 190)))
        )
    records = (tmp_path / f"{HOSTILE}.hea", simulated / "sim1.hea")
    with contextlib.chdir(tmp_path):
        run = cli("score", *records, "--test", f"_{HOSTILE}", "--label", HOSTILE, "--report", "page.html")
    assert run.status == 0, run.err
    assert "\x1b" not in run.out and "[red]" in run.out
    return tmp_path / "page.html"


def test_the_page_has_its_parts_in_order_and_needs_nothing_else(cli, simulated, tmp_path):
    arguments = (
        "-d",
        "mlp+triangular",
        "-d",
        "fs2",
        "--label",
        "simulated ECG",
        "--report",
        tmp_path / "page.html",
    )
    assert cli("evaluate", simulated, *arguments).status == 0
    page = (tmp_path / "page.html").read_text()
    headings = ["Ranking", "Where it fails", "Timing", "Records", "Errors up close", "Provenance"]
    assert re.findall("<h2>(.*)</h2>", page) == headings
    assert "comes from simulated ECG" in page and "sha256" in page and "numpy " in page
    assert "<script" not in page and not re.search(r'(src|href)="(?!data:|#)', page)
    assert any(">Output<" in picture for picture in unpack(page, "image"))


def test_names_stay_text(hostile_page):
    page = hostile_page.read_text()
    assert "<b id" not in page and "&lt;b id=x&gt;" in page and "\x1b" not in page
    texts = ["".join(ElementTree.fromstring(picture).itertext()) for picture in unpack(page, "image")]
    assert sum("_=<b id=x>$\\bad{$" in text for text in texts) == 2  # the legends
    assert sum("_=<b id=x>…" in text for text in texts) == 2  # the ranking's plots shorten it
    assert not any(re.search(r'(^|,)"?=', table, re.MULTILINE) for table in unpack(page, "text/csv"))


@pytest.mark.skipif(not find_chromium(), reason="needs chromium on PATH")
def test_the_page_fits_a_phone_a_desktop_and_paper(hostile_page, tmp_path):
    probe = """<iframe width=360 src=page.html></iframe><iframe width=1280 src=page.html></iframe><script>
    onload = () => document.body.textContent = JSON.stringify([0, 1].map(i => frames[i].document).map(d => [
      d.documentElement.scrollWidth <= d.documentElement.clientWidth,
      d.images.length > 4 && [...d.images].every(image => image.naturalWidth > 0),
      d.getElementById("x") === null,
    ]))</script>"""
    (tmp_path / "probe.html").write_text(probe)
    dom = run_chromium("--allow-file-access-from-files", "--dump-dom", (tmp_path / "probe.html").as_uri())
    assert json.loads(re.search(r"\[\[.*\]\]", dom)[0]) == [[True] * 3] * 2
    run_chromium(f"--print-to-pdf={tmp_path / 'page.pdf'}", hostile_page.as_uri())
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) >= 3


@pytest.mark.parametrize("command", ["evaluate", "stress"])
def test_statistics_only_reveals_no_position_anywhere(cli, record, program, tmp_path, command):
    path = record("a", 1000, 2000, 13_579)
    good, echo = program("print('1000\\n2000\\n17531')", "a.py"), program("print('beat at 13579')", "b.py")
    extra = ("--sweep", "white", "--snr", 6) if command == "stress" else ("--details",)

    def reveal(folder, *flags):
        files = ("--json", folder / "r.json", "--csv", folder, "--report", folder / "r.html")
        run = cli(command, path, "-d", good, "-d", echo, *extra, *files, *flags)
        assert run.status == 2
        text = run.out + run.err + "".join(file.read_text() for file in folder.iterdir())
        tables = "".join(unpack(text, "text") + unpack(text, "application"))
        shown = re.sub(r'"data:[^"]*"', "", text) + tables
        strips = any("Time (s)" in picture for picture in unpack(text, "image"))
        return bool(re.search(r"\b(13[,.]?579|17[,.]?531)\b", shown)), strips

    assert reveal(tmp_path / "out") == (True, True)
    assert reveal(tmp_path / "out", "--statistics-only") == (False, False)


def test_the_stress_page(cli, simulated, tmp_path):
    arguments = ("-d", "fs2", "--sweep", "gain,mains50", "--gain", "-60,0", "--snr", "0")
    assert cli("stress", simulated, *arguments, "--report", tmp_path / "page.html").status == 0
    page = (tmp_path / "page.html").read_text()
    assert "Its dynamic range is" in page
    assert [">%TP<" in picture and ">%FP<" in picture for picture in unpack(page, "image")] == [True] * 4 + [
        False
    ] * 2
    assert "fs2, gain at -60 dB, on record sim" in page and "fs2, mains50 at 0 dB, on record sim" in page


@pytest.mark.parametrize(
    ("task", "headings", "caption"),
    [
        ("classes", ["Beat classes"], "1 missed, 0 false V beats"),
        ("waves", ["Timing"], "0 missed, 1 false P wave."),
    ],
)
def test_a_tasks_page_shows_its_mistakes(cli, record, saved, tmp_path, task, headings, caption):
    path = record("a", (800, "p"), 1000, (2000, "V"))
    test = saved("a", (800, "p"), (1000, "N"), (1500, "p"), (2000, "N"))
    assert cli("score", path, "--test", test, "--task", task, "--report", tmp_path / "p.html").status == 0
    page = (tmp_path / "p.html").read_text()
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Ranking",
        *headings,
        "Records",
        "Errors up close",
        "Provenance",
    ]
    assert len(re.findall("<figcaption>.*on record a", page)) == 1 and caption in page


def test_the_plot_shows_leads_classes_and_waves(tmp_path):
    ecg = rrnet.simulate(60, 100, ectopic=0.2)
    np.savetxt(tmp_path / "a.csv", np.c_[ecg.signal, -ecg.signal], delimiter=",", header="II,V5", comments="")
    detection = rrnet.Detection(ecg.beats, np.ones(len(ecg.beats)), [], 100)
    source, labels = open_source(tmp_path / "a.csv", "all", 100), [AAMI_CLASS[s] for s in ecg.symbols]
    svg = plot_source(source, detection, "default", 1, "svg", labels=labels, waves=ecg.waves)
    texts = [text.strip() for text in ElementTree.fromstring(svg).itertext()]
    assert texts.count("V5") == 4 and {"N", "V", "P", "QRS", "T"} <= set(texts)
    assert any(text.startswith("Around the most ectopic beats") for text in texts)


def test_the_training_page(tmp_path):
    page = tmp_path / "page.html"
    write_training_report(
        page,
        title=HOSTILE,
        provenance={"Seed": "7"},
        loss=[
            {"epoch": i, "train_loss": 1 / (i + 1), "validation_loss": v}
            for i, v in enumerate([3, 1, 2, None])
        ],
        prototypes={"QRS": np.eye(7), "none": np.empty((0, 7))},
        smoothing=[(0.01, 0.9), (0.1, 0.99), (1, 0.8)],
        chosen_smoothing=0.1,
        held_out=[("mine", Score(3, 1, 1))],
        notes=["A note."],
        simulated=True,
    )
    text = page.read_text()
    for part in ("lowest at epoch 1", "QRS: 7 prototypes", "uses 0.1", "75.00", "simulated ECG", "A note."):
        assert part in text
    assert len(unpack(text, "image")) == 3 and "<b id" not in text
    write_training_report(page, title="Bare", provenance={})
    assert re.findall("<h2>(.*)</h2>", page.read_text()) == ["Provenance"]


def test_the_pilots_choices_are_shown_unless_only_statistics_are(cli, simulated, tmp_path):
    page = tmp_path / "page.html"
    for flags, shown in (((), True), (("--statistics-only",), False)):
        assert cli("evaluate", simulated / "sim0.hea", "-d", "pilot", "--report", page, *flags).status == 0
        assert ("pilot on record sim0." in page.read_text()) is shown
