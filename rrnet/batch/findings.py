"""A detection in words: what was found, and what looks wrong."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rrnet.core.errors import option
from rrnet.core.results import Detection
from rrnet.core.waves import Waves
from rrnet.core.wording import count_of, format_duration
from rrnet.detectors.time_scale import choose_time_scale
from rrnet.io.source import Source

USUAL_BPM = (40, 180)
FEWEST_BPM = 25  # over all the usable signal, pauses included
MIN_JUDGED_S = 4
LISTED_STRETCHES = 5
# A recording at such a rate is tried as a small animal's, unless its beats are sure and slow.
ANIMAL_RATE_HZ, SURE_CONFIDENCE, RESTING_BPM = 500, 0.9, 100
TRIED_S = 10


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
