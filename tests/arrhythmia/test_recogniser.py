import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rrnet
from rrnet.arrhythmia import Recogniser, open_chronicles
from rrnet.arrhythmia.chronicle_file import ChronicleFile, combine
from rrnet.core.rhythms import MOST_EVIDENCE, Episode, Evidence

FS = 100
PAIR = "CHRONICLE pair SHOWS pair\n 2 QRS shape V\n"
DROPS = """EPISODE av_block needs 2 matches, at most 4 beats apart
CHRONICLE dropped SHOWS av_block
    QRS P waves at least 2"""


def own(text):
    return combine([ChronicleFile(text, "test")])


def beats(shapes, rr=80, start=100):
    samples = start + np.cumsum([0, *np.broadcast_to(rr, len(shapes) - 1)])
    return [Evidence("QRS", int(sample), shape) for sample, shape in zip(samples, shapes, strict=True)]


def ends(news):
    return [event.episode for event in news if event.event == "end"]


def run(events, chronicles=None, level="L2", fs=FS):
    recogniser, end = Recogniser(chronicles or open_chronicles(), fs, level), events[-1].sample + 30
    return ends(recogniser.feed(events, end) + recogniser.flush(end))


def spans(episodes, kind):
    return [(episode.start, episode.stop) for episode in episodes if episode.kind == kind]


def simulated(rhythm, **options):
    ecg = rrnet.simulate(60, 250, rhythm=rhythm, **options)
    events = [
        Evidence("QRS", int(b), x.replace("E", "V")) for b, x in zip(ecg.beats, ecg.symbols, strict=True)
    ]
    events += [Evidence("P", int(peak)) for peak in ecg.waves.p[:, 1]]
    return sorted(events, key=lambda event: event.sample), ecg


# Each test of a beat, and its meaning over the intervals so far and the count of P waves.
TESTS = {
    "shape V": lambda shape, rr, p: shape == "V",
    "shape other than V": lambda shape, rr, p: shape != "V",
    "shape N or V": lambda shape, rr, p: shape in "NV",
    "interval under 0.6 s": lambda shape, rr, p: rr and rr[-1] < 60,
    "interval 600 to 900 ms": lambda shape, rr, p: rr and 60 <= rr[-1] <= 90,
    "interval at least 150% of previous": lambda shape, rr, p: rr[1:] and rr[-1] >= 1.5 * rr[-2],
    "interval under 100% of usual": lambda shape, rr, p: rr[1:] and rr[-1] < np.mean(rr[-17:-1]),
    "P waves at least 1": lambda shape, rr, p: rr and p >= 1,
    "no P wave": lambda shape, rr, p: rr and p == 0,
}
STEPS = st.lists(st.sampled_from([None, *TESTS]), min_size=1, max_size=3)
CONTEXT = st.lists(st.sampled_from([None, *TESTS]), max_size=1)
PATTERNS = st.lists(st.tuples(CONTEXT, STEPS, CONTEXT, st.booleans()), min_size=1, max_size=3)
FLOWS = st.lists(
    st.tuples(st.sampled_from("NVA"), st.sampled_from([40, 60, 90, 250]), st.integers(0, 2)),
    min_size=1,
    max_size=40,
)


def write(patterns, needs, apart):
    lines = [f"EPISODE x needs {needs} matches, at most {apart} beats apart"]
    for number, (before, steps, after, fast) in enumerate(patterns):
        lines += [f"CHRONICLE c{number} SHOWS x"] + ["mean rate over 100 bpm"] * (fast and len(steps) > 1)
        for word, tests in (("context", before), ("", steps), ("context", after)):
            lines += [f"{word} QRS {test or ''}" for test in tests]
    return "\n".join(lines)


def to_events(flow):
    events, now = [], 0
    for shape, interval, p_waves in flow:
        now += interval
        events += [Evidence("P", now - 15 * k) for k in range(p_waves, 0, -1)] + [Evidence("QRS", now, shape)]
    return events


def by_brute_force(patterns, needs, apart, flow):
    """The first and last beat of each episode, from every pattern tried at every beat."""
    rr, matches, episodes = [interval for _, interval, _ in flow], [], []
    for before, steps, after, fast in patterns:
        tests = before + steps + after
        for at in range(len(flow) - len(tests) + 1):
            first, last = at + len(before), at + len(before) + len(steps) - 1
            fits = all(
                not t or TESTS[t](flow[i][0], rr[1 : i + 1], flow[i][2]) for i, t in enumerate(tests, at)
            )
            if fits and not (fast and last > first and np.mean(rr[first + 1 : last + 1]) >= 60):
                matches.append((at + len(tests), first, last))
    taken = -1
    for _, first, last in sorted(matches, key=lambda match: match[:2]):
        if episodes and first <= episodes[-1][1] + 1 + apart:
            if last > episodes[-1][1]:
                episodes[-1][1:] = last, episodes[-1][2] + 1
        else:
            taken = episodes[-1][1] if episodes and episodes[-1][2] >= needs else taken
            episodes.append([max(first, taken + 1), last, 1])
    return [(first, last) for first, last, count in episodes if count >= needs]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(PATTERNS, st.integers(1, 2), st.integers(0, 3), FLOWS)
def test_episodes_are_those_of_a_brute_force_search(patterns, needs, apart, flow):
    assume(not any(fast and steps[1:] == ["interval 600 to 900 ms"] for _, steps, _, fast in patterns))
    times = np.cumsum([interval for _, interval, _ in flow])
    episodes = run(to_events(flow), own(write(patterns, needs, apart)), "L4")
    found = [tuple(np.searchsorted(times, [episode.start, episode.stop]) - [0, 1]) for episode in episodes]
    assert found == by_brute_force(patterns, needs, apart, flow)
    assert all(e.start <= event.sample < e.stop for e in episodes for event in e.events)
    assert all(first.stop <= second.start for first, second in pairwise(episodes))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(FLOWS, st.integers(7, 400), st.integers(0, 39), st.sampled_from([450, 1000, 1001, 1500]))
def test_any_chunking_gives_the_same_news(flow, size, at, silence):
    events = to_events([*flow[:at], ("V", silence, 2), *flow[at:]])
    end = events[-1].sample + 1200
    whole, cut = (Recogniser(open_chronicles(), FS, "L4") for _ in range(2))
    news = []
    for start in range(0, end, size):
        news += cut.feed([e for e in events if start <= e.sample < start + size], min(end, start + size))
    news += cut.flush(end)
    assert news == whole.feed(events, end) + whole.flush(end)
    onsets = [(event.kind, event.sample) for event in news if event.event == "onset"]
    assert sorted(onsets) == sorted((episode.kind, episode.start) for episode in ends(news))


def test_an_episode_reaches_halfway_to_its_neighbours_and_keeps_its_evidence():
    events = beats("NNVVNN", [80, 50, 40, 120, 80])
    (episode,) = run(events, own(PAIR))
    assert episode == Episode("pair", 205, 330, "pair", "L2", tuple(events[2:4]))


@pytest.mark.parametrize(("percent", "after", "stop"), [(70, 120, 354), (70, 180, 370), (0, 120, 271)])
def test_an_episode_may_end_elsewhere_within_a_second_of_its_last_beat(percent, after, stop):
    chronicles = own(f"{PAIR}EPISODE pair ends {percent}% of the way to the next beat")
    assert spans(run(beats("NNVVNN", [80, 50, 40, after, 80]), chronicles), "pair") == [(205, stop)]


def test_a_pause_runs_from_beat_to_beat_and_fires_by_time_alone():
    recogniser = Recogniser(open_chronicles(), FS)
    assert recogniser.feed(beats("NN"), 379) == []
    assert "pause" in recogniser.hypotheses
    assert [event[:3] for event in recogniser.feed([], 380)] == [("onset", "pause", 180)]
    assert [event[:3] for event in recogniser.feed([], 580)] == [("onset", "asystole", 180)]
    episodes = ends(recogniser.feed(beats("N", start=2000), 2001))
    assert spans(episodes, "pause") == spans(episodes, "asystole") == [(180, 2001)]
    assert [event.sample for event in episodes[0].events] == [180, 2000]


def test_a_lead_that_never_showed_a_beat_shows_no_asystole():
    recogniser = Recogniser(open_chronicles(), FS)
    assert recogniser.feed([], 3000) + recogniser.feed(beats("NN", start=3000), 3100) == []


@pytest.mark.parametrize(
    ("length", "after_vf", "resumes"), [(100, False, True), (600, False, False), (6000, True, True)]
)
def test_a_silence_counts_only_readable_signal(length, after_vf, resumes):
    recogniser, back = Recogniser(open_chronicles(), FS), 480 + length
    news = recogniser.feed(beats("NN"), 200) + recogniser.interrupt(480) + recogniser.feed([], back)
    news += recogniser.resume(back, after_vf) + recogniser.flush(back + 500)
    assert spans(ends(news), "pause")[0] == (180, 480)
    assert spans(ends(news), "asystole") == [(back, back + 500)] * resumes


def test_scattered_doubts_do_not_end_a_long_standstill():
    recogniser = Recogniser(open_chronicles(), FS)
    news = recogniser.feed(beats("NN"), 200)
    for start in range(1000, 9000, 1000):
        news += recogniser.interrupt(start) + recogniser.resume(start + 200)
    assert spans(ends(news + recogniser.flush(9000)), "asystole")[-1] == (8200, 9000)


def test_a_normal_rate_with_one_short_interval_raises_no_suspicion_of_the_rate():
    recogniser = Recogniser(open_chronicles(), FS)
    for sample in (*range(100, 900, 80), *range(870, 2500, 80)):
        recogniser.feed(beats("N", start=sample), sample + 1)
        assert not recogniser.hypotheses & {"bradycardia", "tachycardia"}


def test_nothing_is_matched_across_or_inside_unreadable_signal():
    recogniser = Recogniser(own(PAIR), FS)
    news = recogniser.feed(beats("NV"), 200) + recogniser.interrupt(200)
    news += recogniser.feed(beats("VV", 10, 205), 230) + recogniser.resume(230)
    assert news + recogniser.feed(beats("VN", start=240), 400) + recogniser.flush(400) == []


@pytest.mark.parametrize(
    ("kind", "rr", "count", "limits", "found"),
    [
        ("bradycardia", 151, 5, None, True),
        ("bradycardia", 151, 4, None, False),
        ("bradycardia", 150, 9, None, False),
        ("bradycardia", [80, 80, 500, 80], 5, None, False),
        ("bradycardia", 130, 5, {"bradycardia_bpm": 50}, True),
        ("bradycardia", [70, 70, 250, 250], 5, None, True),
        ("tachycardia", [80] * 5 + [30] * 15 + [80] * 5, 26, None, False),
        ("tachycardia", [35] * 8 + [70] + [35] * 7, 17, None, True),
        ("tachycardia", 42, 17, None, True),
        ("tachycardia", 42, 16, None, False),
        ("tachycardia", 43, 30, None, False),
        ("tachycardia", 55, 8, {"tachycardia_bpm": 100, "tachycardia_beats": 8}, True),
        ("pause", 199, 2, None, False),
        ("pause", 200, 2, None, True),
        ("pause", 250, 2, {"pause_s": 3}, False),
        ("paced", 80, 5, None, True),
    ],
)
def test_the_definitions_hold_at_their_limits(kind, rr, count, limits, found):
    episodes = run(beats("NP"[kind == "paced"] * count, rr), open_chronicles(limits=limits))
    assert len(spans(episodes, kind)) == found


@pytest.mark.parametrize("level", ["L2", "L4"])
def test_the_shipped_vt_is_three_fast_ventricular_beats_whatever_follows(level):
    for shapes, rr, count in [("NNVVV", 59, 1), ("VVVNN", 30, 1), ("NNVVVN", 60, 0), ("NNVVN", 40, 0)]:
        assert len(spans(run(beats(shapes, rr), level=level), "vt")) == count


def test_a_change_of_level_keeps_partial_matches_and_open_episodes():
    recogniser, events = Recogniser(own(PAIR.replace("pair\n", "pair AT L4\n")), FS, "L2"), beats("NVVVNN")
    assert recogniser.feed(events[:2], 200) == []
    recogniser.level = "L4"
    assert [event.event for event in recogniser.feed(events[2:3], 300)] == ["onset"]
    assert spans(ends(recogniser.feed(events[3:], 600)), "pair") == [(140, 380)]


def test_p_waves_that_were_not_looked_for_are_not_absent():
    recogniser = Recogniser(own("CHRONICLE j SHOWS j\n QRS no P wave"), FS, "L2")
    events = beats("NNN")
    recogniser.feed(events[:1], 170)
    recogniser.level = "L4"
    assert recogniser.feed(events[1:2], 200) == []
    assert len(recogniser.feed(events[2:], 300)) == 1


def test_a_partial_match_is_a_hypothesis_until_its_bound_runs_out():
    recogniser = Recogniser(own("CHRONICLE r SHOWS run\n 3 QRS shape V\n rate over 100 bpm"), FS)
    for events, until, suspected in [
        (beats("V"), 101, False),
        (beats("V", start=140), 199, True),
        ([], 200, False),
    ]:
        recogniser.feed(events, until)
        assert ("run" in recogniser.hypotheses) == suspected


@pytest.mark.parametrize(
    ("rhythm", "detail"),
    [
        ("mobitz-i", "Mobitz I"),
        ("mobitz-ii", "Mobitz II"),
        ("two-to-one-block", "2:1"),
        ("complete-block", "complete"),
    ],
)
def test_the_pr_intervals_name_a_block(rhythm, detail):
    (episode,) = run(simulated(rhythm)[0], own(DROPS), "L3", 250)
    assert episode.detail == detail
    assert {event.name for event in episode.events} == {"P", "QRS"}


def test_no_block_is_found_or_suspected_in_af():
    recogniser = Recogniser(own(DROPS), 250, "L4")
    recogniser.in_af = True
    assert recogniser.feed(simulated("mobitz-ii")[0], 15_000) == []
    assert not recogniser.hypotheses


def test_memory_does_not_grow():
    recogniser, sizes = Recogniser(own(PAIR), FS, "L4"), []
    for start in (10**6, 2 * 10**6, 3 * 10**6):
        events = beats("V" * 1000, start=start) + [Evidence("P", start + 80_000 + k) for k in range(500)]
        (episode,) = ends(recogniser.feed(events, start + 90_000))
        sizes.append(len(pickle.dumps({k: v for k, v in vars(recogniser).items() if k != "_tables"})))
        assert len(episode.events) == MOST_EVIDENCE
    assert sizes[2] <= sizes[0] + 8
