"""The C reports the episodes that Python reports at level L2."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.arrhythmia import Recogniser, open_chronicles
from rrnet.arrhythmia.fibrillation import VfModel
from rrnet.core.rhythms import Evidence
from rrnet.export.c import numbers
from rrnet.export.c.render import write_string
from tests.export.tools import SANITIZERS, build_example, compile_c, run_events, run_example, run_text

FS = 250
OWN = """
VERSION 1
EPISODE jump/é.1 needs 2 matches, at most 3 beats apart, ends 70% of the way to the next beat
CHRONICLE early SHOWS jump/é.1
    context QRS shape N or A
    QRS interval under 85% of usual
    context QRS interval over 120% of previous
CHRONICLE late SHOWS jump/é.1
    2 QRS shape other than N
    QRS interval over 1 s
CHRONICLE any SHOWS jump-é-1
    QRS shape F
CHRONICLE wait SHOWS wait
    no QRS for 12 s
"""
LIMITS = {"pause_s": 1.5, "tachycardia_beats": 6}

# Gives the recogniser beats with known shapes, in place of the review.
DRIVER = """
#include "rrnet.c"
#include <stdio.h>

int main(void)
{
    static rrnet_state state;
    rrnet_event event;
    char shape;
    int samples, is_readable, was_vf = 0;
    rrnet_init(&state);
    while (scanf(" %c %d", &shape, &samples) == 2) {
        for (int i = 0; i < samples; i++) {
            Pending beat = {0};
            beat.sample = ++state.review.cursor;
            is_readable = shape != '~' && shape != '!';
            pass_time(&state, is_readable, was_vf);
            was_vf = shape == '!';
            if (!i && is_readable && shape != '-') hear_beat(&state, &beat), recognise(&state, &beat, shape);
            while (rrnet_next_event(&state, &event))
                printf("%s %d %s\\n", event.event == RRNET_END ? "end" : "onset",
                       (int)event.sample, rrnet_kind_name(event.kind));
        }
    }
    return 0;
}
"""


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (path := folder / "own.chronicles").write_text(OWN, "utf-8")
    rrnet.export_model("mlp", folder, format="c", fs=100, rhythms=True, chronicles=path, limits=LIMITS)
    (folder / "driver.txt").write_text(DRIVER)
    program = compile_c(folder / "driver", *SANITIZERS, "-x", "c", folder / "driver.txt")
    return program, open_chronicles(path, LIMITS)


def recognise_in_python(chronicles, script):
    recogniser, now, news, before = Recogniser(chronicles, 100), 0, [], "-"
    for shape, samples in script:
        if shape in "~!":
            news += recogniser.interrupt(now)
        else:
            news += recogniser.resume(now, after_vf=before == "!")
            news += recogniser.feed([Evidence("QRS", now, shape)] * (shape != "-"), now + samples)
        now, before = now + samples, shape
    return news


# A shape is a beat and the samples until the next; "-" is silence, "~" unreadable signal and "!" VF.
LENGTHS = st.integers(30, 110) | st.sampled_from(
    [1, 42, 43, 59, 60, 149, 150, 151, 300, 400, 500, 1000, 1001, 1300]
)
PATTERNS = st.lists(st.tuples(st.sampled_from("NNNNVVVAAJFPLQ-~!"), LENGTHS), min_size=1, max_size=4)


@settings(max_examples=60)
@given(st.lists(st.tuples(PATTERNS, st.integers(1, 7)), min_size=1, max_size=8))
def test_the_recogniser_with_a_users_chronicles_and_limits(own, patterns):
    script = [*(part for pattern, repeats in patterns for part in pattern * repeats), ("~", 1)]
    done = run_text(own[0], " ".join(f"{shape} {samples}" for shape, samples in script).encode())
    assert (done.returncode, done.stderr) == (0, b"")
    expected = [f"{news.event} {news.sample} {news.kind}" for news in recognise_in_python(own[1], script)]
    assert sorted(done.stdout.decode().splitlines()) == sorted(expected)


def test_a_users_kinds_have_names_of_their_own(own):
    done = run_text(own[0], b"F 80 V 80 V 120 V 120 V 80 N 1300 ~ 1")
    assert {"jump/é.1", "jump-é-1", "wait"} <= set(done.stdout.decode().split())
    header = (own[0].parent / "rrnet.h").read_text("ascii")
    assert header.count("#define RRNET_KIND_JUMP___1") == 2
    assert write_string('"*/??/\n\\é') == r'"\042\052\057\077\077\057\012\134\303\251"'


def make_counts():
    """Runs, a stopped heart and VF, then the same between noise, gaps and a dead line."""
    rhythms = ["bigeminy", "vt", "asystole", "vf", "vt", "sinus", "asystole"]
    counts = np.round(
        5000
        * np.concatenate(
            [rrnet.simulate(24, FS, seed=seed, rhythm=rhythm).signal for seed, rhythm in enumerate(rhythms)]
        )
    )
    counts[26_500:26_560], counts[31_000:32_500], counts[33_500:33_510] = np.nan, 700, np.nan
    counts[34_000:35_500] += np.round(5000 * rrnet.simulate(6, FS, noise=3.0).signal)
    return counts


def monitor(counts, detector="default"):
    live = rrnet.Monitor(FS, detector=detector, level="L2")
    events, starts, episodes = live.push(counts) + live.flush(), {}, []
    for event in events:
        if event.event == "onset":
            starts[event.kind] = event.sample
        elif event.event == "end":
            episodes.append((event.kind, starts[event.kind], event.sample))
    return [event for event in events if event.event == "beat"], sorted(episodes)


def test_episodes_from_the_signal(program):
    counts = make_counts()
    found, (beats, expected) = run_events(program, counts), monitor(counts)
    kinds = {"bigeminy", "vt", "asystole", "pause", "vf", "missing", "flat", "noisy"}
    assert kinds <= {kind for kind, *_ in expected}
    if "float" in program.parent.name:
        assert found.episodes == expected
        assert list(found.labels) == [x.kind for x in beats]
        marks = rrnet.analyze(counts, FS)
        ties = marks.beats[np.abs(marks.offsets) > 0.499]  # halfway between samples, rounding decides
        samples = np.array([x.sample for x in beats])
        assert (np.abs(found.beats - samples) <= np.isin(samples, ties)).all()
    ours, theirs = ([e for e in episodes if e[0] != "noisy"] for episodes in (found.episodes, expected))
    assert [kind for kind, *_ in ours] == [kind for kind, *_ in theirs]
    np.testing.assert_allclose([e[1:] for e in ours], [e[1:] for e in theirs], atol=FS)
    ((start, stop),) = (places for kind, *places in found.episodes if kind == "vf")
    assert not ((found.beats >= start) & (found.beats < stop)).any()


@pytest.mark.parametrize("fault", ["missing", "flat", "railed", "hiss", "every other"])
def test_unreadable_signal_is_no_arrhythmia(program, fault):
    counts, random = np.round(5000 * rrnet.simulate(30, FS).signal), np.random.default_rng(0)
    rails = np.where(np.arange(3000) // 500 % 2, numbers.HIGHEST_COUNT, numbers.LOWEST_COUNT)
    hiss, torn = (
        np.round(random.normal(0, 20_000, 3000)),
        np.where(np.arange(3000) % 12 < 8, np.nan, counts[:3000]),
    )
    counts[2500:5500] = {"missing": np.nan, "flat": 0, "railed": rails, "hiss": hiss, "every other": torn}[
        fault
    ]
    found = run_events(program, counts)
    assert found.episodes
    assert {kind for kind, *_ in found.episodes} <= {"missing", "flat", "noisy"}


def test_vf_at_the_end_and_at_full_scale(program):
    ecg = rrnet.simulate(24, FS, seed=3, rhythm="vf")
    signal = ecg.signal[: ecg.episodes[0].stop - FS // 2]
    counts = np.round(
        np.interp(signal, [signal.min(), signal.max()], [numbers.LOWEST_COUNT, numbers.HIGHEST_COUNT])
    )
    ours, theirs = (
        [e for e in found if e[0] == "vf"]
        for found in (run_events(program, counts).episodes, monitor(counts)[1])
    )
    assert ours[0][2] == theirs[0][2] == len(counts)
    assert abs(ours[0][1] - theirs[0][1]) < FS / 2


def test_vf_that_the_end_cuts_short(program):
    ecg, found = rrnet.simulate(24, FS, seed=3, rhythm="vf"), []
    for seconds in np.arange(1.5, 6, 0.5):
        counts = np.round(5000 * ecg.signal[: ecg.episodes[0].start + round(seconds * FS)])
        found.append([episode[1:] for episode in run_events(program, counts).episodes if episode[0] == "vf"])
        expected = [(x.start, x.stop) for x in VfModel.load(None).find(counts, FS)]
        assert len(found[-1]) == len(expected)
        np.testing.assert_allclose(found[-1], expected, atol=0 if "float" in program.parent.name else FS / 2)
    assert found[-1]
    assert not found[0]


def test_firmware_for_the_released_header_gets_the_same_beats(program, tmp_path):
    """The example of a plain export knows only init, push and flush, and reads no event."""
    counts, is_fixed = make_counts()[:9000], "fixed" in program.parent.name
    plain = build_example(tmp_path, "default", FS, fixed_point=is_fixed)
    (tmp_path / "rrnet.h").unlink()
    sources = f"-I{program.parent}", tmp_path / "example.c", program.parent / "rrnet.c"
    old = compile_c(tmp_path / "old", *sources, compiler="c++")
    np.testing.assert_array_equal(run_example(old, counts), run_example(plain, counts))
