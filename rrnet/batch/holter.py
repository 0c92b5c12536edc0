"""Gathers what `rrnet monitor --report` shows. It reads in blocks, so a week takes the memory of an hour."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from rrnet.arrhythmia import Chronicles, open_chronicles
from rrnet.core.arrays import Floats, Ints, merge_spans
from rrnet.core.episode_figures import list_spans, measure_episode
from rrnet.core.excerpt import Excerpt, fill_excerpts
from rrnet.core.findings import Findings
from rrnet.core.recording import Recording
from rrnet.core.rhythms import Episode
from rrnet.core.wording import format_duration
from rrnet.io.source import Source
from rrnet.reports.holter.content import HOUR_S, Exhibit, Holter, Trend, count_clock_s
from rrnet.reports.holter.page import draw_holter, write_holter_page

TREND_STEPS_S = (2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)
MOST_TREND_POINTS = 350
RATE_INTERVALS = 8  # the lowest and highest rates are means of so many in a row
STRIP_S, LONGEST_STRIP_S, LEAD_IN_S = 10.0, 20.0, 2.0
MAX_LEADS = 3
# The worst of these kinds is told by its rate, and of the others by its length.
BY_RATE = {"tachycardia": "fastest", "couplet": "fastest", "bradycardia": "slowest"}


def write_monitor_report(path: str | os.PathLike[str], recording: Recording, findings: Findings) -> None:
    """The page for a human's recording in memory, which the shipped chronicles have monitored."""
    about = recording.channel, recording.channels, recording.unit, lambda: iter([recording.signal])
    source = Source(Path(recording.name), recording.fs, len(recording.signal), *about)
    source = replace(source, leads=recording.leads, started=recording.started)
    holter = prepare_holter(source, source.blocks(), findings, open_chronicles(), 1.0, recording.name)
    write_holter_page(path, [draw_holter(holter, {})])


def prepare_holter(
    source: Source,
    blocks: Iterable[Floats],
    findings: Findings,
    chronicles: Chronicles,
    time_scale: float,
    name: str,
) -> Holter:
    exhibits = [
        Exhibit(
            _frame(source, findings, episode.start, episode.stop, time_scale),
            why,
            episode,
            chronicles.text(episode.chronicle, episode.level),
        )
        for why, episode in _choose_episodes(findings)
    ]
    for title, at in _choose_other_places(findings, round(STRIP_S * findings.fs / time_scale)):
        exhibits.append(Exhibit(_frame(source, findings, at, at + 1, time_scale), title))
    _read_strips([exhibit.excerpt for exhibit in exhibits], blocks)
    fs, length = findings.fs, findings.length
    step_s = next((s for s in TREND_STEPS_S if length / fs / s <= MOST_TREND_POINTS), TREND_STEPS_S[-1])
    trend = measure_trend(findings, np.arange(0, length, step_s * fs))
    hours = np.arange(-(count_clock_s(source.started) % HOUR_S) * fs, length, HOUR_S * fs)
    channel = (
        f"leads {', '.join(source.leads)}" if source.leads else source.channel and f"channel {source.channel}"
    )
    by_hour = measure_trend(findings, np.maximum(hours, 0))
    return Holter(name, channel, findings, source.started, time_scale, trend, by_hour, exhibits)


def measure_trend(findings: Findings, starts: Floats) -> Trend:
    starts = starts if len(starts) else np.zeros(1)
    parts, rr_s, size = starts.searchsorted(findings.beats, "right") - 1, findings.rr_s, len(starts)
    known = rr_s > 0

    def count(chosen: Ints, weights: Floats | None = None) -> Ints:
        return np.bincount(chosen, weights, size)

    with np.errstate(invalid="ignore"):
        mean = 60 * count(parts[known]) / count(parts[known], rr_s[known])
    lowest, highest = np.full((2, size), np.nan)
    if len(rr_s) >= RATE_INTERVALS:
        rates = 60 * RATE_INTERVALS / np.convolve(rr_s, np.ones(RATE_INTERVALS), "same")
        inner = slice(RATE_INTERVALS // 2, -RATE_INTERVALS // 2)
        np.fmin.at(lowest, parts[inner], rates[inner])
        np.fmax.at(highest, parts[inner], rates[inner])
    ectopic = (count(parts[findings.labels == label]) for label in "VS")
    return Trend(np.r_[starts, max(1, findings.length)], mean, lowest, highest, count(parts), *ectopic)


def _choose_episodes(findings: Findings) -> Iterator[tuple[str, Episode]]:
    for kind in findings.kinds:
        episodes = [episode for episode in findings.episodes if episode.kind == kind]
        why, worst = "longest", max(episodes, key=lambda episode: episode.stop - episode.start)
        rates = [(measure_episode(findings, episode)[1], episode) for episode in episodes if kind in BY_RATE]
        if rated := [(bpm, episode) for bpm, episode in rates if bpm]:
            why = BY_RATE[kind]
            worst = (max if why == "fastest" else min)(rated, key=lambda pair: pair[0])[1]
        if worst is episodes[0]:
            yield f"first and {why}" if len(episodes) > 1 else "only", worst
        else:
            yield from (("first", episodes[0]), (why, worst))


def _choose_other_places(findings: Findings, size: int) -> Iterator[tuple[str, int]]:
    """A title and a sample for strips of calm signal, and of noise, in which a reader may see more."""
    busy = merge_spans((span.start, span.stop) for span in list_spans(findings))
    gaps = np.r_[0, busy.ravel(), findings.length].reshape(-1, 2)
    start, stop = gaps[np.diff(gaps).argmax()].tolist()
    noisy = [stretch for stretch in findings.stretches if stretch.kind == "noisy"]
    if stop - start >= size:
        middle = (start + stop - size) // 2 + round(size * LEAD_IN_S / STRIP_S)
        yield "Between episodes" if findings.episodes else "The usual rhythm", middle
    elif findings.length and not findings.episodes and not noisy:
        yield "The start", 0
    if noisy:
        longest = max(noisy, key=lambda stretch: stretch.stop - stretch.start)
        length = format_duration((longest.stop - longest.start) / findings.fs)
        yield f"The longest stretch that was too noisy to judge: {length}", longest.start


def _frame(source: Source, findings: Findings, onset: int, end: int, time_scale: float) -> Excerpt:
    """An empty strip from a little before the onset, twice as long if that shows the end."""
    per_s, leads = findings.fs / time_scale, source.leads[:MAX_LEADS]
    start = max(0, onset - round(LEAD_IN_S * per_s))
    is_long = STRIP_S - 0.5 < (end - start) / per_s < LONGEST_STRIP_S - 0.5
    size = round((LONGEST_STRIP_S if is_long else STRIP_S) * per_s)
    start = max(0, min(start, findings.length - size))
    near = slice(*findings.beats.searchsorted([start, start + size]))
    return Excerpt(
        "",
        np.full((size, len(leads) or 1), np.nan),
        start,
        findings.fs,
        source.unit,
        leads,
        findings.beats[near],
        findings.labels[near].tolist(),
        stretches=[span for span in findings.stretches if span.start < start + size and span.stop > start],
    )


def _read_strips(excerpts: list[Excerpt], blocks: Iterable[Floats]) -> None:
    done = 0
    for block in blocks:
        if done >= max((excerpt.stop for excerpt in excerpts), default=0):
            break
        fill_excerpts(excerpts, block[:, None] if block.ndim == 1 else block, done)
        done += len(block)
