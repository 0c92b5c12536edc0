"""Gathers what `rrnet detect --plot` shows. It reads in blocks, so a week takes the memory of an hour."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rrnet.batch.findings import measure_heart_rate
from rrnet.core.arrays import Floats
from rrnet.core.excerpt import Excerpt, fill_excerpts
from rrnet.core.results import Detection
from rrnet.core.waves import Waves
from rrnet.core.wording import count_of, format_duration
from rrnet.io.source import Source
from rrnet.reports.beats import draw_beats
from rrnet.reports.figures import shorten

BINS = 4000  # of the overview, each drawn from its lowest sample to its highest
STRIP_S = 10
MAX_WHOLE_S = 40  # a recording this short needs no close-ups
MAX_LEADS = 12


def plot_source(
    source: Source,
    detection: Detection,
    detector: str,
    time_scale: float,
    kind: str,
    *,
    labels: Sequence[str] = (),
    waves: Waves | None = None,
) -> bytes:
    """A picture in the format `kind`. `labels` has a class for each beat."""
    fs, leads, bpm = source.fs, source.leads[:MAX_LEADS], measure_heart_rate(detection)
    some = f" ({len(leads)} of {len(source.leads)} shown)" if len(source.leads) > len(leads) else ""
    title = (
        f"{shorten(source.path.name, 40)}, channel {shorten(source.channel)}{some}, {fs:g} Hz, "
        f"{format_duration(source.length / fs)}: {count_of(len(detection.beats), 'beat')} "
        f"by {shorten(detector)}{f', median {bpm:.0f} bpm' if bpm else ''}"
    )
    short = source.length / fs * time_scale <= MAX_WHOLE_S
    size = source.length if short else round(STRIP_S * fs / time_scale)
    starts = {title: 0} if short else _choose_starts(detection, labels, size)
    blank = np.full((size, len(leads) or 1), np.nan)
    plain = Excerpt(title, blank, 0, fs, source.unit, leads, stretches=detection.stretches)
    found = {} if waves is None else {"P": waves.p, "QRS": waves.qrs, "T": waves.t}
    marked = replace(plain, beats=detection.beats, labels=labels, waves=found)
    excerpts = [
        replace(marked, caption=caption, signal=blank.copy(), start=max(0, min(at, source.length - size)))
        for caption, at in starts.items()
    ]
    step, outline = _scan(source, excerpts)
    if short:
        return draw_beats(excerpts[0], [], detection, kind)
    return draw_beats(replace(plain, signal=outline, step=step), excerpts, detection, kind)


def _choose_starts(detection: Detection, labels: Sequence[str], size: int) -> dict[str, int]:
    beats = detection.beats
    if not len(beats):
        return {"The start": 0}
    middles = {"the least certain beat": int(beats[detection.confidence.argmin()])}
    if len(ectopic := beats[np.flatnonzero(np.isin(labels, ["S", "V"]))]):
        crowds = ectopic.searchsorted(ectopic + size // 2) - ectopic.searchsorted(ectopic - size // 2)
        middles["the most ectopic beats"] = int(ectopic[crowds.argmax()])
    around = {f"Around {what}, at {at / detection.fs:.2f} s": at - size // 2 for what, at in middles.items()}
    return {"The first beats": int(beats[0]) - size // 10, **around}


def _scan(source: Source, excerpts: Sequence[Excerpt]) -> tuple[float, Floats]:
    """Fill the excerpts. Returns the outline's step, and each bin's lowest and highest sample in turn."""
    size, leads, done = max(1, -(-source.length // BINS)), excerpts[0].signal.shape[1], 0
    outline = np.full((-(-source.length // size), 2, leads), np.nan)
    for block in (block.reshape(len(block), -1)[:, :leads] for block in source.blocks() if len(block)):
        edges = np.unique(np.r_[0, np.arange(-done % size, len(block), size)])
        bins = (done + edges) // size
        for side, extreme in enumerate((np.fmin, np.fmax)):
            outline[bins, side] = extreme(outline[bins, side], extreme.reduceat(block, edges))
        fill_excerpts(excerpts, block, done)
        done += len(block)
    return size / 2, outline.reshape(-1, leads)
