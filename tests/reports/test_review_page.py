"""The page in Chromium, with real clicks and keys. Its state is judged by the file that it saves."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import rrnet
from rrnet.batch.describing import Describers
from rrnet.batch.job import Settings
from rrnet.batch.reviewing import Request, review_file
from rrnet.core.recording import Annotations
from rrnet.demo import write_patients
from rrnet.io.annotations import read_annotations
from rrnet.io.writing import write_recording
from rrnet.reports.review.page import PIECE_POINTS
from scripts.report_picture import find_chromium
from scripts.review_page import NEXT_FRAME, open_browser

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs chromium on PATH")

FS = 250
ECG = rrnet.simulate(40, FS, seed=1, rhythm="bigeminy", noise=0.02)
BEATS = ECG.beats.tolist()
MISSED, MISPLACED, FALSE = BEATS[4], BEATS[6], BEATS[2] + 70
HOSTILE = "<img src=x id=x>{{7}}&'心"
COMMENT = "</script><img src=x id=x><!--"


class Tab:
    """A page, as a person uses it."""

    def __init__(self, context, file):
        self.file, self.page = file, context.new_page()
        self.page.goto(file.as_uri())

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def locate(self, sample):
        box = self.page.locator("#strip").bounding_box()
        return box["x"] + self.page.evaluate("sample => xOf(sample)", sample), box["y"] + 150

    def click(self, sample, count=1):
        self.page.mouse.click(*self.locate(sample), click_count=count)

    def drag(self, start, stop):
        target = self.locate(stop)
        self.page.mouse.move(*self.locate(start))
        self.page.mouse.down()
        self.page.mouse.move(*target, steps=2)
        self.page.mouse.up()

    def button(self, name):
        self.page.get_by_role("button", name=name).click()

    def read(self, selector):
        self.page.evaluate(NEXT_FRAME)
        return self.page.inner_text(selector)

    def save(self, folder):
        with self.page.expect_download() as download:
            self.press("Control+s")
        self.saved = folder / download.value.suggested_filename
        download.value.save_as(self.saved)
        return read_annotations(self.saved, FS)


def write_page(file, reference=None):
    page = file.with_suffix(".html")
    review_file(str(file), page, Request(Settings(describers=Describers("classes")), reference))
    return page


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


@pytest.fixture
def context(browser):
    """A browser profile in which no page may fail or ask for anything but itself."""
    problems = []
    with browser.new_context(viewport={"width": 1366, "height": 768}) as made:
        made.set_default_timeout(120_000)
        made.on("weberror", lambda event: problems.append(event.error.stack))
        made.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        made.on(
            "request", lambda request: None if request.url.endswith(".html") else problems.append(request)
        )
        yield made
    assert problems == []


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A page whose draft lacks a beat, has a false one and one off its wave, and calls every V beat F."""
    labels = {at: symbol.replace("V", "F") for at, symbol in zip(BEATS, ECG.symbols, strict=True)}
    labels |= {MISPLACED + 20: labels.pop(MISPLACED), FALSE: labels.pop(MISSED)}
    draft = Annotations.from_beats(sorted(labels), tuple(labels[at] for at in sorted(labels)))
    file = tmp_path_factory.mktemp("faulty") / "a.hea"
    return write_page(write_recording(file, rrnet.Recording(ECG.signal, FS, unit="mV"), draft), "atr")


def assert_corrected(marks):
    assert marks.beats.tolist() == pytest.approx(BEATS, abs=1)
    assert marks.symbols == tuple(ECG.symbols)
    changes = [marks.credits[at].change for at in marks.beats.tolist()]
    assert changes[:7] == ["", "relabelled", "", "relabelled", "added", "relabelled", "moved"]
    assert marks.deleted == [FALSE]


def test_a_draft_is_corrected_with_the_mouse(context, faulty, tmp_path):
    tab = Tab(context, faulty)
    tab.click(FALSE)
    tab.button("Delete X")
    tab.click(MISSED - 12, count=2)
    tab.click(MISSED + 12, count=2)  # the same wave again
    tab.drag(MISPLACED + 20, MISPLACED + 7)
    tab.page.locator("#groups button", has_text=" F").click()
    tab.button("All V")
    tab.press("Home")
    tab.page.keyboard.down("Shift")
    tab.drag(2000, 1750)
    tab.page.keyboard.up("Shift")
    marks = tab.save(tmp_path)
    assert tab.saved.name == "a.beats.csv"
    assert_corrected(marks)
    assert marks.unscored.tolist() == [pytest.approx([1750, 2000], abs=3)]

    box = tab.page.locator("#overview").bounding_box()
    tab.page.mouse.click(box["x"] + 0.76 * box["width"], box["y"] + 3)
    assert tab.read("#cursor")[:7] in ("0:00:29", "0:00:30")
    before = tab.locate(7500)[0]
    tab.page.mouse.move(*tab.locate(7500))
    tab.page.mouse.wheel(200, 0)
    tab.page.wait_for_function("x => xOf(7500) < x - 190", arg=before - box["x"])


def test_a_draft_is_corrected_with_the_keyboard_and_outlives_its_tab(context, faulty, tmp_path):
    tab = Tab(context, faulty)
    draft = tab.save(tmp_path)
    tab.press("Space")
    assert "rrnet finds no beat here" in tab.read("#message")
    tab.press("Delete", "d", "d")
    assert "Difference" in tab.read("#message")
    tab.press("Shift+ArrowRight", "a", "ArrowRight", "Shift+V", "ArrowRight", "Shift+ArrowLeft", "m")
    tab.press("u", "ArrowRight", "ArrowRight", "u", "s", "Control+z")
    tab.page.reload()
    assert "5 edits, not saved" in tab.read("#kept")
    other = Tab(context, faulty)
    tab.page.close()
    marks = other.save(tmp_path)
    assert_corrected(marks)
    assert marks.unscored.tolist() == [pytest.approx([MISPLACED, BEATS[8]], abs=2)]

    tab = Tab(context, faulty)
    tab.press("Control+y")
    other.page.wait_for_function("() => work.done === 6")
    assert other.save(tmp_path).symbols[8] == "S"
    other.press(*["Control+z"] * 7)
    undone = other.save(tmp_path)
    assert (undone.symbols, undone.credits, undone.deleted) == (draft.symbols, draft.credits, [])
    assert not len(undone.unscored)


def test_a_finger_relabels_a_beat_on_a_tablet(browser, faulty, tmp_path):
    with browser.new_context(
        viewport={"width": 768, "height": 1024}, has_touch=True, is_mobile=True
    ) as tablet:
        tablet.set_default_timeout(120_000)
        tab = Tab(tablet, faulty)
        tab.page.touchscreen.tap(*tab.locate(BEATS[1] + 6))
        button = tab.page.get_by_role("button", name="V", exact=True)
        button.tap()
        assert button.bounding_box()["height"] > 40
        assert tab.save(tmp_path).symbols[:2] == ("N", "V")


def test_the_loop_closes(cli, context, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "recordings"
    write_patients(folder, range(2), ".csv", duration_s=40)
    signal = ECG.signal.copy()
    signal[5000:6000] = np.random.default_rng(0).normal(0, 1, 1000)
    file = write_recording(folder / "own.csv", rrnet.Recording(signal, FS, channel="ECG"))
    tab = Tab(context, write_page(file))
    tab.save(folder)
    assert "own untouched draft" in cli("evaluate", file, "--brief").err
    assert "own untouched draft" in cli("evaluate", file, "--brief", "--task", "classes").err
    assert "draft" not in cli("evaluate", file, "--brief", "-d", "pan-tompkins").err

    tab.press("PageDown", "PageDown")
    tab.page.keyboard.down("Shift")
    tab.drag(4900, 6100)
    tab.page.keyboard.up("Shift")
    tab.press("Home", "Enter")
    tab.save(folder)
    assert "own draft: " in cli("evaluate", file, "--brief").err
    tab.press(*["PageDown", "Enter"] * 4)
    marks = tab.save(folder)
    start, stop = marks.unscored[0]
    total = rrnet.evaluate(file).results[0].total  # a warning would fail the test
    assert (total.tp, total.errors) == (sum(not start <= at < stop for at in BEATS), 0)

    saved = tab.saved.read_text()
    Tab(context, write_page(file)).save(folder)
    assert tab.saved.read_text() == saved

    for model in ("default", "classes"):
        assert cli("config", folder, "--start-from", model, "--out", f"{model}.yaml").status == 0
        short = ("--set", "training.epochs=1", "--set", "training.steps=2")
        run = cli("train", f"{model}.yaml", "--out", f"runs/{model}", *short)
        assert run.status == 0, run.err
        assert (tmp_path / "runs" / model / "model.rrnet").is_file()


def test_names_and_comments_stay_text_and_the_page_fits(context, tmp_path):
    marks = replace(Annotations.from_beats([100, 300], ("N", '"')), notes=("", COMMENT))
    file = write_recording(tmp_path / "a.hea", rrnet.Recording(ECG.signal[:2000], FS, channel=COMMENT), marks)
    for suffix in (".hea", ".atr"):
        shutil.copy(file.with_suffix(suffix), tmp_path / f"{HOSTILE}{suffix}")
    tab = Tab(context, write_page(tmp_path / f"{HOSTILE}.hea", "atr"))
    assert (tab.read("h1"), tab.page.locator("#x").count()) == (HOSTILE, 0)
    assert COMMENT in tab.read(".title p")
    assert tab.page.evaluate("() => notes[0].text") == COMMENT
    for width in (1366, 768, 380):
        tab.page.set_viewport_size({"width": width, "height": 900})
        assert tab.page.evaluate("() => document.documentElement.scrollWidth") <= width


def test_a_mark_snaps_across_two_pieces_of_the_signal(context, tmp_path):
    signal = np.r_[np.zeros(PIECE_POINTS - BEATS[0]), ECG.signal]
    file = write_recording(tmp_path / "a.hea", rrnet.Recording(signal, FS), Annotations.from_beats([9]))
    tab = Tab(context, write_page(file, "atr"))
    tab.page.evaluate("sample => centreOn(sample)", PIECE_POINTS)
    tab.click(PIECE_POINTS + 10, count=2)
    assert tab.save(tmp_path).beats.tolist() == pytest.approx([9, PIECE_POINTS], abs=1)


def test_a_browser_without_storage_says_so(context, faulty):
    context.add_init_script("Storage.prototype.setItem = () => { throw new Error('full'); }")
    tab = Tab(context, faulty)
    tab.press("ArrowRight", "v")
    assert tab.page.is_visible("#alert")
    with tab.page.expect_event("dialog") as asked:
        tab.page.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"
    asked.value.accept()


def test_a_record_without_beats_can_be_labelled(context, tmp_path):
    with pytest.warns(rrnet.RrnetWarning):
        page = write_page(write_recording(tmp_path / "flat.hea", rrnet.Recording(np.zeros(2000), FS)))
    tab = Tab(context, page)
    tab.press("Space", "g", "b", "x", "m", "d", "ArrowRight", "Shift+V", "+", "-", "Enter")
    assert not len(tab.save(tmp_path).beats)
    tab.press("a", "p", ".")
    marks = tab.save(tmp_path)
    assert (marks.beats.tolist(), marks.symbols) == ([1001], ("/",))


def test_keys_reach_the_episodes_which_are_drawn(context, tmp_path):
    signal = rrnet.simulate(60, FS, rhythm="asystole").signal
    tab = Tab(context, write_page(write_recording(tmp_path / "a.hea", rrnet.Recording(signal, FS))))
    count_red = """id => {
      const { data } = byId(id).getContext("2d").getImageData(0, 0, byId(id).width, byId(id).height);
      return data.filter((red, at) => at % 4 === 0 && red === 0xc4 && data[at + 1] === 0x40).length;
    }"""
    tab.read("#message")
    assert tab.page.evaluate(count_red, "strip") == 0 < tab.page.evaluate(count_red, "overview")
    tab.press("k")
    assert "of 4: Asystole" in tab.read("#message")
    assert tab.page.evaluate(count_red, "strip") > 1000
    tab.press("k")
    assert "of 4: Pause" in tab.read("#message")
    tab.press("Home", "e", "e")
    tab.button("Next episode")
    assert tab.read("#message").startswith("Episode 3 of 4")
    assert tab.read("#cursor").startswith("0:00:4")
    tab.press("Shift+E", "Shift+E", "Shift+E")
    assert tab.read("#message").startswith("Episode 4 of 4")
