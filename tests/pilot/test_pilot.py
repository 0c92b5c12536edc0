from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrnet
from rrnet.bench.contexts.changing import InformedPilot, add_changing_noise
from rrnet.bench.contexts.strips import Splice, add_noise
from rrnet.core.errors import RrnetError
from rrnet.core.results import make_spikes
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.dsp.simulator import simulate
from rrnet.pilot.choice import Choice
from rrnet.pilot.context import CLEAN, CONTEXTS, LINES, Context, Line
from rrnet.pilot.detector import join_turns
from rrnet.pilot.estimator import estimate_contexts
from rrnet.pilot.rule_file import open_rules, parse_rules

DEFAULT = "IF default THEN wavelet\n"


@pytest.mark.parametrize(
    ("shape", "line", "detector"),
    [
        ("L", Line("bw", -5), "gritzali"),
        ("L", Line("bw", -15), "pan-tompkins"),
        ("F", CLEAN, "gritzali"),
        ("P", Line("bw", 5), "gritzali"),
        ("P", Line("bw", -5), "pan-tompkins"),
        ("R", Line("em", -15), "df2"),
        ("V", Line("em", -15), "pan-tompkins"),
        ("P", Line("em", -5), "df2"),
        ("N", Line("em", -5), "pan-tompkins"),
    ],
)
def test_the_published_rules_choose_as_in_the_paper(shape, line, detector):
    assert open_rules("published").choices[Context(line, shape)] == Choice(detector)


def test_the_papers_typography_reads_as_the_plain_form():
    typeset = "IF <V and ma and SNR ≥ −5dB>\n\nTHEN <choose Gritzali’s QRS detector>\n"
    typeset += "if <default>\rthen <choose Pan's QRS detector>"
    plain = "IF V and ma and SNR >= -5 THEN gritzali  # wide\nIF default THEN pan-tompkins"
    assert parse_rules(typeset, "a") == parse_rules(plain, "b")


def test_and_binds_tighter_than_or_and_the_first_rule_wins():
    text = (
        "IF V or N and not no_noise THEN af2+adaptive WITH band 3-12.5 Hz and strength 0.7\nIF V THEN df1\n"
    )
    choices = parse_rules(text + DEFAULT, "a").choices
    tuned = {context for context in CONTEXTS if choices[context] == Choice("af2+adaptive", (3, 12.5), 0.7)}
    assert tuned == {Context(line, shape) for line in LINES for shape in "VN"} - {Context(CLEAN, "N")}


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("IF em THEN exec:true", "cannot name a file, a program or the pilot"),
        ("IF em THEN pilot", "cannot name"),
        ("IF em THEN fs2:mine.json", "cannot name"),
        ("IF em THEN runs/model.rrnet", "cannot name"),
        ("IF em THEN wavelt", "Did you mean 'wavelet'"),
        ("IF em THEN wavelet+square", "triangular"),
        ("IF __import__('os') THEN df2", "Unknown condition"),
        ("IF (em or ma THEN df2", "has no '\\)'"),
        ("IF em ma THEN df2", "Join conditions"),
        ("IF em and THEN df2", "ends too soon"),
        ("IF em and SNR = 0 dB THEN df2", "never holds"),
        ("IF em and SNR > -5,5 THEN df2", "Unexpected ','"),
        ("IF em THEN df2 WITH band 12-3 Hz", "low to high"),
        ("IF em THEN df2 WITH strength 2", "below 1"),
        ("IF em THEN df2 WITH gain 2", "Give each setting once"),
        ("IF em df2", "Unexpected 'df2'"),
        ("THEN df2", "starts with IF"),
        ("IF " + "(" * 400 + "em THEN df2", "nested"),
        ("IF " + "em or " * 400 + "em THEN df2", "characters long"),
        ("VERSION 2", "newer rrnet"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_rule_is_refused_with_its_line(tmp_path, rule, message):
    (tmp_path / "my.rules").write_text(f"# mine\n\n{rule}\n{DEFAULT}")
    with pytest.raises(RrnetError, match=f"my.rules, line 3: .*{message}"):
        rrnet.load(f"pilot:{tmp_path / 'my.rules'}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: Some contexts have no rule"),
        ("IF em THEN df2", "line 1: Some contexts have no rule"),
        ("IF em", "line 1: This IF has no THEN"),
        (DEFAULT + "IF em THEN df2", "line 2: No rule after"),
    ],
)
def test_an_unfinished_file_is_refused(text, message):
    with pytest.raises(RrnetError, match=message):
        parse_rules(text, "my.rules")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_rules_load_as_an_editor_saves_them(tmp_path, encoding):
    (tmp_path / "my.rules").write_bytes(f"# règles\r\n{DEFAULT}".encode(encoding))
    assert set(open_rules(str(tmp_path / "my.rules")).choices.values()) == {Choice("wavelet")}


WORDS = "IF THEN WITH SEEN VERSION and or not ( ) < > = SNR -5 dB N em default df2 band 3-9 strength 0.7 # \n"


@given(st.lists(st.sampled_from(WORDS.split(" ")) | st.text(max_size=3), max_size=12))
def test_any_text_gives_complete_rules_or_a_message(words):
    with suppress(RrnetError):
        assert parse_rules(f"IF {' '.join(words)}\n{DEFAULT}", "a").choices.keys() == CONTEXTS


@given(switch=st.integers(1000, 4000), lag=st.integers(-30, 30), rr=st.integers(70, 400))
def test_a_switch_neither_drops_nor_doubles_a_beat_that_detectors_place_apart(switch, lag, rr):
    beats = np.arange(100, 5000, rr)
    joined = join_turns([make_spikes(at, 4 * at, 0.9, 1) for at in (beats, beats + lag)], [switch], 250)
    assert len(joined) == len(beats)
    assert np.abs(joined["sample"] - beats).max() <= abs(lag)


def test_switching_every_two_seconds_keeps_every_beat():
    signal, fs, truth, _ = simulate(120, 360, rhythm="af", shape="biphasic", noise=0.005)
    rules = parse_rules("IF ma THEN gritzali WITH band 3-12 Hz\nIF em THEN pan-tompkins\n" + DEFAULT, "a")
    contexts = [(720 * i, Context(LINES[4 * (i % 3)], "N")) for i in range(60)]
    assert rrnet.score(truth, InformedPilot(rules, contexts).detect(signal, fs), fs).errors == 0


@pytest.mark.parametrize("spec", ["pilot", "pilot:published", "pilot+triangular"])
@pytest.mark.parametrize("fs", [100, 499.31, 2000])
def test_the_pilot_finds_the_beats_around_a_gap(spec, fs):
    signal, _, truth, _ = simulate(60, fs, noise=0.005)
    signal[truth[20] + round(0.5 * fs) : truth[30] - round(0.3 * fs)] = np.nan
    assert rrnet.score(np.delete(truth, range(21, 30)), rrnet.detect(-1e3 * signal, fs, spec), fs).errors == 0


def most_usual(signal, fs):
    starts, contexts = zip(*estimate_contexts(signal, fs), strict=True)
    lengths = np.diff([*starts, len(signal)])
    return max(
        contexts, key=lambda c: sum(n for n, other in zip(lengths, contexts, strict=True) if other == c)
    )


@pytest.mark.parametrize(
    "line", [CLEAN, Line("bw", -5), Line("ma", 5), Line("em", 5), Line("em", -5)], ids=str
)
def test_the_line_is_estimated_from_the_signal(data, line):
    signal, fs, beats, _ = simulate(100, 360, noise=0.005)
    noisy = add_noise(Splice(signal, beats, fs), line, np.random.default_rng(0), data)
    assert most_usual(noisy.signal, fs).line == line


@pytest.mark.parametrize(("record", "shape"), [(101, "N"), (109, "L"), (107, "P")])
def test_the_shape_is_estimated_from_the_signal(data, record, shape):
    assert most_usual(-rrnet.read(data / f"mitdb/{record}.hea").signal[:50_000], 360).shape == shape


def test_the_pilot_beats_the_wavelet_in_changing_noise(data):
    recording, marks = read_annotated(resolve_records("mitdb:122", data)[0])
    signal, _ = add_changing_noise(recording, marks, np.random.default_rng(0), data, "training")
    pilot, wavelet = (rrnet.score(marks, rrnet.detect(signal, 360, d), 360) for d in ("pilot", "wavelet"))
    assert pilot.errors < 0.8 * wavelet.errors
