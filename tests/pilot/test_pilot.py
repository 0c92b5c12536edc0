import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.bench.contexts.changing import InformedPilot, add_changing_noise
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.datasets.seen import has_seen
from rrnet.dsp.simulator import simulate
from rrnet.pilot import Pilot
from rrnet.pilot.context import LINES, Context
from rrnet.pilot.estimator import load_line_model
from rrnet.pilot.rule_file import parse_rules
from rrnet.pilot.turns import find_handover

MIXED = parse_rules(
    """IF V THEN trigger
    IF rate > 200 THEN af2
    IF not no_noise THEN wavelet+triangular WITH band 3-12 Hz
    IF default THEN default""",
    "mixed",
)


@pytest.fixture(scope="module")
def changing():
    """Normal beats, then noise, a gap, and ventricular ones."""
    parts = simulate(14), simulate(10, noise=0.5), simulate(12), simulate(24, rhythm="bigeminy", ectopic=0.9)
    signal = np.concatenate([part.signal for part in parts])
    signal[7000:7200] = np.nan
    return signal, rrnet.analyze(signal, 250, Pilot(MIXED))


@given(switch=st.integers(1000, 4000), lag=st.integers(-30, 30), rr=st.integers(71, 400))
def test_a_switch_neither_drops_nor_doubles_a_beat_that_detectors_place_apart(switch, lag, rr):
    beats = np.arange(100, 5000, rr)
    outgoing = beats[beats < switch]
    incoming = beats[beats + lag >= find_handover(switch, outgoing[-1], 250)]
    assert [*outgoing, *incoming] == beats.tolist()


def test_switching_every_two_seconds_keeps_every_beat():
    signal, fs, truth, _ = simulate(120, 360, rhythm="af", shape="biphasic", noise=0.005)
    text = "IF ma THEN gritzali WITH band 3-12 Hz\nIF em THEN pan-tompkins\nIF bw THEN default\n"
    rules = parse_rules(text + "IF default THEN wavelet", "a")
    contexts = [(720 * i, Context(LINES[3 * (i % 4)], "N")) for i in range(60)]
    assert rrnet.score(truth, InformedPilot(rules, contexts).detect(signal, fs), fs).errors == 0


def test_a_pilot_that_never_switches_gives_its_networks_beats():
    signal, pilot = (
        simulate(60, ectopic=0.2, noise=0.1).signal,
        Pilot(parse_rules("IF default THEN default", "a")),
    )
    assert pilot.detect(signal, 250).tolist() == rrnet.detect(signal, 250).tolist()


@settings(max_examples=6)
@given(size=st.integers(20, 6000))
def test_any_chunking_gives_the_whole_records_beats_within_five_seconds(changing, size):
    (signal, whole), stream, beats, settled = changing, Pilot(MIXED).stream(250), [], 0
    for at in range(0, len(signal), size):
        beats += (new := stream.push(signal[at : at + size]).tolist())
        assert min(new, default=settled) >= settled
        assert len(beats) >= np.sum(whole.beats < min(at + size, len(signal)) - 5 * 250)
        settled = stream.settled
    assert [*beats, *stream.flush()] == whole.beats.tolist()


def test_each_switch_has_its_time_and_reason(changing):
    finder = Pilot(MIXED).open_finder(250, live=True)
    finder.push(np.nan_to_num(changing[0]))
    first, noisy, *_, last = finder.switches
    assert first == (0, "default", "no other rule holds (no noise, N beats)")
    assert 12 <= noisy.sample / 250 <= 16
    assert noisy.detector == "wavelet+triangular WITH band 3-12 Hz"
    assert noisy.reason.startswith("not no_noise (")
    assert last.sample / 250 > 36
    assert last.detector == "trigger"
    assert "V beats at" in last.reason


def test_the_stream_does_not_grow():
    stream, chunk, sizes = Pilot(MIXED).stream(250), simulate(60, rhythm="bigeminy").signal, []
    for _ in range(3):
        stream.push(chunk)
    tracemalloc.start()
    for _ in range(6):
        stream.push(chunk)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[1] + chunk.nbytes


@pytest.mark.parametrize("spec", ["pilot", "pilot:published", "pilot+triangular"])
@pytest.mark.parametrize("fs", [100, 499.31, 2000])
def test_the_pilot_finds_the_beats_around_a_gap(spec, fs):
    signal, _, truth, _ = simulate(60, fs, noise=0.005)
    signal[truth[20] + round(0.5 * fs) : truth[30] - round(0.3 * fs)] = np.nan
    assert rrnet.score(np.delete(truth, range(21, 30)), rrnet.detect(-1e3 * signal, fs, spec), fs).errors == 0


@pytest.mark.parametrize(("record", "shape"), [(101, "N"), (109, "L"), (107, "P")])
def test_the_shape_comes_from_the_classifier(data, record, shape):
    timeline = Pilot(MIXED).timeline(-rrnet.read(data / f"mitdb/{record}.hea").signal[:15_000], 360)
    assert timeline[-1][2]["QRS shape"] == shape


@pytest.mark.parametrize("name", ["pilot", "pilot:classical", "pilot:published"])
def test_no_test_patient_is_behind_a_shipped_pilot_but_the_classifiers_validation(data, name):
    """The classifier is validated on 118 and 119, of which nstdb is made, so a pilot must warn there."""
    pilot, noisy = rrnet.load(name), resolve_records("nstdb", data)
    assert pilot.has_seen(resolve_records("mitdb:101", data)[0])
    assert not any(map(pilot.has_seen, resolve_records(["mitdb:ds2", "mitdb:201"], data)))
    assert all(map(pilot.has_seen, noisy))
    assert not any(
        has_seen(seen, record) for seen in (pilot.rules.seen, load_line_model().seen) for record in noisy
    )


def test_the_pilot_beats_the_wavelet_in_changing_noise(data):
    recording, marks = read_annotated(resolve_records("mitdb:122", data)[0])
    signal, _ = add_changing_noise(recording, marks, np.random.default_rng(0), data, "training")
    pilot, wavelet = (rrnet.score(marks, rrnet.detect(signal, 360, d), 360) for d in ("pilot", "wavelet"))
    assert pilot.errors < 0.8 * wavelet.errors
