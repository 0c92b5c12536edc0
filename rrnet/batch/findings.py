"""A detection in words: what was found, and what looks wrong."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rrnet.api import TimeScale
from rrnet.batch.job import FileResult
from rrnet.core.errors import option
from rrnet.core.findings import Findings
from rrnet.core.results import Detection
from rrnet.core.waves import Waves
from rrnet.core.wording import count_of, format_duration, list_some
from rrnet.detectors.time_scale import choose_time_scale
from rrnet.io.source import Source

USUAL_BPM = (40, 180)
FEWEST_BPM = 25  # over all the usable signal, pauses included
SHORTEST_S, MIN_JUDGED_S = 0.5, 4
LISTED_STRETCHES = 5
# A recording at such a rate is tried as a small animal's, unless its beats are sure and slow.
ANIMAL_RATE_HZ, SURE_CONFIDENCE, RESTING_BPM = 500, 0.9, 100
TRIED_S = 10
ARRESTS, MOST_ARRESTED = ("vf", "asystole"), 0.25  # of the time


def measure_heart_rate(detection: Detection) -> float | None:
    """Beats a minute, from the median of the trusted intervals."""
    rr_s = detection.rr_s[detection.rr_s > 0]
    return 60 / float(np.median(rr_s)) if len(rr_s) else None


def doubt_rate(detection: Detection, length: int) -> str | None:
    """Why the beats suggest a wrong sampling rate or channel, if they do."""
    fs, time_scale, bpm = detection.fs, detection.time_scale, measure_heart_rate(detection)
    usable_s = (
        length - sum(stop - start for start, stop, kind in detection.stretches if kind != "noisy")
    ) / fs
    noisy_s = sum(stop - start for start, stop, kind in detection.stretches if kind == "noisy") / fs
    question = f"Is the sampling rate really {fs:g} Hz? Set it with {option('fs')}"
    advice = (
        f"{question}, and check {option('channel')}. For a small animal, pass {option('time_scale', 'auto')}."
    )
    if bpm and len(detection.beats) > 3 and not USUAL_BPM[0] <= bpm / time_scale <= USUAL_BPM[1]:
        return f"the heart rate comes out at {bpm:.0f} bpm, which is unusual. {advice}"
    if 0 < usable_s * time_scale < SHORTEST_S and not len(detection.beats):
        return f"it has only {count_of(round(usable_s * fs), 'usable sample')}, too few to find a beat in."
    if usable_s > 0 and not len(detection.beats):
        return f"no beats were found in {format_duration(usable_s)}. {advice}"
    if usable_s * time_scale < MIN_JUDGED_S:
        return None
    if len(detection.beats) < FEWEST_BPM * time_scale * usable_s / 60:
        count = f"{count_of(len(detection.beats), 'beat')} in {format_duration(usable_s)}"
        return f"only {count} is a very low heart rate. {advice}"
    if noisy_s > 0.8 * usable_s:
        return f"nearly all of it is too noisy to trust. {advice}"
    return None


def doubt_time_scale(source: Source, detection: Detection) -> str | None:
    """Every fifth beat of a mouse makes a plausible human rate, so `doubt_rate` alone could miss it."""
    bpm = measure_heart_rate(detection)
    plain = bpm and bpm < RESTING_BPM and detection.confidence.mean() > SURE_CONFIDENCE
    if plain or detection.time_scale != 1 or source.fs < ANIMAL_RATE_HZ or not len(detection.beats):
        return None
    scale = choose_time_scale(next(source.blocks())[: round(TRIED_S * source.fs)], source.fs)
    if scale == 1:
        return None
    return (
        f"the heart seems about {scale:g} times as fast as a human's, so beats are missed. "
        f"For a small animal, pass {option('time_scale', 'auto')}."
    )


def doubt_findings(source: Source, found: Findings, time_scale: float) -> str | None:
    """The same doubts about a monitor's beats, unless a heart that stopped explains them."""
    if sum(e.stop - e.start for e in found.episodes if e.kind in ARRESTS) > MOST_ARRESTED * source.length:
        return None
    detection = Detection(found.beats, found.confidence, found.stretches, found.fs, time_scale=time_scale)
    return doubt_rate(detection, source.length) or doubt_time_scale(source, detection)


def describe_reading(
    path: Path, found: FileResult, fs: float, beats: int, bpm: float | None, time_scale: TimeScale
) -> Iterator[str]:
    """What was read, and how many beats it has."""
    about = found.about
    choice = f" (of {list_some(found.channels)})" if len(found.channels) > 1 else ""
    read = (
        f"leads {list_some(about['leads'], 12)}"
        if "leads" in about
        else f"channel {about['channel']}{choice}"
    )
    line = f"{path}: {read}, {fs:g} Hz, {format_duration(about['length'] / fs)}, {count_of(beats, 'beat')}"
    yield line + (f", {bpm:.0f} bpm" if bpm else "")
    if time_scale == "auto":
        yield f"  time scale {about['time_scale']:g}, chosen from the signal"


def list_stretches(detection: Detection) -> str:
    fs, stretches = detection.fs, detection.stretches
    listed = [
        f"{kind} {start / fs:.2f}-{stop / fs:.2f} s" for start, stop, kind in stretches[:LISTED_STRETCHES]
    ]
    if len(stretches) > LISTED_STRETCHES:
        total_s = sum(stop - start for start, stop, _ in stretches) / fs
        listed.append(f"and {len(stretches) - LISTED_STRETCHES:,} more, {format_duration(total_s)} in all")
    return ", ".join(listed)


def count_classes(labels: Sequence[str]) -> str:
    counts = Counter(labels)
    return ", ".join(f"{counts[label]:,} {label}" for label in "NSVFQ" if counts[label]) or "none"


def summarize_waves(waves: Waves) -> str:
    intervals = {"PR": waves.pr_s, "QRS": waves.qrs_s, "QT": waves.qt_s, "QTc": waves.qtc_s}
    medians = [
        f"{name} {1000 * np.nanmedian(values):.0f}"
        for name, values in intervals.items()
        if np.isfinite(values).any()
    ]
    found = f"{count_of(len(waves.p), 'P wave')}, {int(waves.blocked.sum()):,} of them blocked"
    return f"{found}; median {', '.join(medians)} ms" if medians else found
