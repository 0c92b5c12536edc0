"""Simulated ECG: each beat is a sum of Gaussian waves. Figures made from it must say that they are."""

from typing import Any, NamedTuple

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.rhythms import Episode
from rrnet.core.waves import PEAK, UNKNOWN, Waves
from rrnet.dsp.attacks import ATTACKS, PATTERNS, Span, draw_attacks, draw_fibrillation, find_patterns

Wave = tuple[float, float, float]  # seconds from the R peak, height in mV, standard deviation in seconds

P_WAVE: Wave = (-0.17, 0.12, 0.022)
# The last wave of each shape is the T wave, which moves with the heart rate.
SHAPES: dict[str, tuple[Wave, ...]] = {
    "normal": ((-0.028, -0.1, 0.008), (0, 1.0, 0.011), (0.03, -0.22, 0.009), (0.27, 0.28, 0.048)),
    "wide": ((0, 1.0, 0.022), (0.045, 0.3, 0.018), (0.3, -0.3, 0.055)),
    "biphasic": ((0, 0.9, 0.011), (0.034, -0.6, 0.012), (0.27, 0.25, 0.048)),
    "tall-t": ((-0.028, -0.1, 0.008), (0, 1.0, 0.011), (0.03, -0.22, 0.009), (0.27, 1.4, 0.042)),
    "inverted": ((-0.03, 0.15, 0.008), (0, -1.0, 0.013), (0.27, 0.25, 0.05)),
}
VENTRICULAR: tuple[Wave, ...] = ((0, -1.4, 0.027), (0.07, 0.25, 0.02), (0.28, 0.5, 0.06))
RHYTHMS = ("sinus", "af", "bigeminy", "tachycardia")
BLOCKS = ("mobitz-i", "mobitz-ii", "complete-block")
# Trainings draw on the two lists above, so a longer one would change their models.
ALL_BLOCKS = (*BLOCKS, "two-to-one-block")
INTERRUPTED = ("trigeminy", *ATTACKS)
ALL_RHYTHMS = RHYTHMS + ALL_BLOCKS + INTERRUPTED
VF_MARGINS_S = (0.25, 0.6)  # from the last beat to VF, and from VF to the next beat
WAVE_EDGE = 2.5  # standard deviations from its centre, where a wave is down to 4% of its height
WENCKEBACH_S = 0.14  # what the PR interval tends to gain before a beat is dropped
ESCAPE_BPM = 38


class _Beats(NamedTuple):
    signal: Floats
    fs: float
    beats: Ints
    symbols: tuple[str, ...]


class Simulated(_Beats):
    """Simulated ECG with its truth. It unpacks as `signal, fs, beats, symbols`.

    Attributes
    ----------
    signal : float array
        One lead, in mV.
    fs : float
        Samples a second.
    beats : int64 array
        The sample of each R peak.
    symbols : tuple of str
        Each beat's WFDB symbol: `N`; `V` or `A` for a premature ventricular or atrial beat; or `E` for an
        escape beat.
    waves : Waves
        The onset, peak and end of every wave, and which P waves are blocked. A wave spans 2.5 standard
        deviations on each side of its peak. Marks beyond the signal's ends are -1.
    episodes : tuple of Episode
        Those of the rhythm that was asked for, under the monitor's name for it. What merely follows from
        one, such as the pause in an asystole, is not listed. `sinus` and `tachycardia` have none.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(10)
    >>> signal, fs, beats, symbols = ecg
    >>> ecg.waves.qrs.shape == (len(beats), 3)
    True
    """

    waves: Waves
    episodes: tuple[Episode, ...]

    def _replace(self, **changes: Any) -> "Simulated":
        changed = super()._replace(**changes)
        vars(changed).update(vars(self))
        return changed

    __replace__ = _replace


class Conduction(NamedTuple):
    """When the atria and the ventricles fire."""

    p_s: Floats  # the peak of each P wave
    beats_s: Floats
    source: Ints  # for each beat, the position in `p_s` of the wave that caused it, or -1


def simulate(
    duration_s: float = 60,
    fs: float = 250,
    *,
    seed: int = 0,
    heart_rate_bpm: float = 70,
    rhythm: str = "sinus",
    ectopic: float = 0.0,
    shape: str = "normal",
    noise: float = 0.0,
) -> Simulated:
    """Simulate one lead of ECG, with its beats and waves marked.

    Parameters
    ----------
    duration_s : float
        The length in seconds.
    fs : float
        Samples a second. The times of the beats do not depend on it.
    seed : int
        The same seed gives the same signal.
    heart_rate_bpm : float
        From 10 to 300. In a block it is the rate of the P waves. The rhythms that take no `ectopic`
        go up to 150.
    rhythm : str
        `sinus`, `af`, `bigeminy` and `trigeminy` last throughout. `tachycardia` has runs at twice the heart
        rate. `couplet`, `vt`, `svt`, `pause`, `asystole` and `vf` interrupt sinus rhythm after 12 s, and
        again every 30 s. Both Mobitz blocks drop every third to fifth beat: `mobitz-i` after a growing PR
        interval, `mobitz-ii` after a steady one. `two-to-one-block` drops every second. In `complete-block`
        no P wave is conducted, and wide escape beats come at about 38 bpm, or slower than the P waves.
    ectopic : float
        The share of premature ventricular beats, from 0 to 1. Only `sinus`, `af`, `bigeminy` and
        `tachycardia` take any.
    shape : {"normal", "wide", "biphasic", "tall-t", "inverted"}
        The shape of the conducted beats.
    noise : float
        The RMS, in mV, of a mixture of baseline wander, muscle noise and electrode motion.

    Returns
    -------
    Simulated
        `signal`, `fs`, `beats` and `symbols`, which it unpacks to; `waves` and `episodes`.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(30, 360, rhythm="mobitz-i", noise=0.02)
    >>> len(ecg.signal), bool(ecg.waves.blocked.any())
    (10800, True)
    """
    if rhythm not in ALL_RHYTHMS:
        raise unknown_choice("rhythm", rhythm, ALL_RHYTHMS)
    if shape not in SHAPES:
        raise unknown_choice("shape", shape, SHAPES)
    if not (duration_s > 0 and fs > 0 and 10 <= heart_rate_bpm <= 300 and 0 <= ectopic <= 1 and noise >= 0):
        raise RrnetError(
            "To simulate, pass a positive duration_s and fs, heart_rate_bpm from 10 to 300, "
            "ectopic from 0 to 1, and noise of 0 or more."
        )
    if rhythm not in RHYTHMS and (ectopic or heart_rate_bpm > 150):
        raise RrnetError(f"To simulate {rhythm}, pass ectopic=0 and a heart_rate_bpm of at most 150.")
    rng, length = np.random.default_rng(seed), round(duration_s * fs)
    conduction, symbols, spans = draw_conduction(rng, duration_s, 60 / heart_rate_bpm, rhythm, ectopic)
    episodes = tuple(_to_episode(rhythm, span, fs, length) for span in spans)
    shapes = [SHAPES[shape] if symbol in "NA" else VENTRICULAR for symbol in symbols]
    signal = _draw_heart(length, fs, conduction, shapes, rhythm in ALL_BLOCKS)
    for episode in episodes if rhythm == "vf" else ():
        signal[episode.start : episode.stop] += draw_fibrillation(rng, episode.stop - episode.start, fs)
    clock_s = np.arange(length) / fs
    signal *= 1 + 0.06 * np.sin(2 * np.pi * 0.25 * clock_s)  # breathing
    if rhythm == "af":
        signal += 0.04 * np.sin(2 * np.pi * 6 * clock_s + 2 * np.sin(2 * np.pi * 0.3 * clock_s))
    signal += rng.normal(0, 0.003, length)  # a real amplifier is never silent
    if noise:
        signal += noise * mixed_noise(rng, length, fs)
    ecg = Simulated(signal, fs, np.round(conduction.beats_s * fs).astype(np.int64), tuple(symbols))
    ecg.waves, ecg.episodes = _mark_waves(length, fs, conduction, shapes), episodes
    return ecg


def draw_conduction(
    rng: np.random.Generator, duration_s: float, rr_s: float, rhythm: str, ectopic: float
) -> tuple[Conduction, list[str], list[Span]]:
    """When the heart fires in any rhythm, each beat's symbol, and the rhythm's episodes."""
    if rhythm in ALL_BLOCKS:
        conduction = draw_block(rng, duration_s, rr_s, rhythm)
        return conduction, ["E" if source < 0 else "N" for source in conduction.source], [(0, duration_s)]
    if rhythm in INTERRUPTED:
        times_s, symbols, spans = draw_attacks(rng, duration_s, rr_s, rhythm)
    else:
        times_s, symbols = draw_rhythm(rng, duration_s, rr_s, rhythm, ectopic)
        spans = [(0, duration_s)] if rhythm == "af" else []
    if rhythm in PATTERNS:
        spans = find_patterns(times_s, symbols, duration_s, rhythm)
    elif rhythm == "vf":
        after_s, before_s = VF_MARGINS_S
        spans = [(a + after_s, b - before_s * (b < duration_s)) for a, b in spans if a + after_s < b]
    conducted = np.array([symbol == "N" and rhythm != "af" for symbol in symbols], bool)
    source = np.where(conducted, np.cumsum(conducted) - 1, -1)
    return Conduction(times_s[conducted] + P_WAVE[0], times_s, source), symbols, spans


def _to_episode(rhythm: str, span: Span, fs: float, length: int) -> Episode:
    """A pause holds the beats at both its ends."""
    stop = min(length, round(span[1] * fs) + (rhythm in ("pause", "asystole")))
    return Episode("av_block" if rhythm in ALL_BLOCKS else rhythm, round(span[0] * fs), stop)


def _draw_heart(
    length: int, fs: float, conduction: Conduction, shapes: list[tuple[Wave, ...]], free_p: bool
) -> Floats:
    """The P waves are part of their beats, unless they are `free_p` to keep their own time."""
    if not free_p:
        pairs = zip(conduction.source, shapes, strict=True)
        shapes = [waves if source < 0 else (P_WAVE, *waves) for source, waves in pairs]
        return draw_beats(length, fs, conduction.beats_s, shapes)
    signal, (_, height, width) = draw_beats(length, fs, conduction.beats_s, shapes), P_WAVE
    for time_s in conduction.p_s:
        near = np.arange(max(0, int((time_s - 0.2) * fs)), min(length, int((time_s + 0.2) * fs)))
        signal[near] += height * np.exp(-0.5 * ((near / fs - time_s) / width) ** 2)
    return signal


def _mark_waves(length: int, fs: float, conduction: Conduction, shapes: list[tuple[Wave, ...]]) -> Waves:
    def to_samples(rows_s: Floats) -> Ints:
        rows = np.round(rows_s * fs).astype(np.int64)
        return np.where((rows >= 0) & (rows < length), rows, UNKNOWN)

    p_s, beats_s, source = conduction
    edges = WAVE_EDGE * np.array([-1, 0, 1])
    spans = {}
    for waves in set(shapes):
        *qrs_s, t_s = (centre + width * edges for centre, _, width in waves)
        spans[waves] = (np.min(qrs_s), 0, np.max(qrs_s)), t_s
    offsets_s = np.array([spans[waves] for waves in shapes]).reshape(-1, 2, 3)
    offsets_s[:, 1] *= _bazett(np.diff(beats_s, append=np.inf))[:, None]
    qrs, t = (to_samples(beats_s[:, None] + offsets_s[:, wave]) for wave in range(2))
    qrs[:, PEAK] = np.round(beats_s * fs)
    p = to_samples(p_s[:, None] + P_WAVE[2] * edges)
    beat_p = np.vstack([p, [UNKNOWN] * 3])[source]
    blocked = ~np.isin(np.arange(len(p)), source)
    return Waves(p, qrs, t, beat_p, blocked, np.diff(qrs[:, PEAK], prepend=np.nan) / fs, fs)


def draw_block(rng: np.random.Generator, duration_s: float, pp_s: float, block: str) -> Conduction:
    """Sinus P waves `pp_s` apart, and the beats that one of `ALL_BLOCKS` leaves."""
    p_s = draw_rhythm(rng, duration_s, pp_s, "sinus", 0.0)[0] + P_WAVE[0]
    if block == "complete-block":
        escape_s = max(60 / ESCAPE_BPM, 1.4 * pp_s)
        beats_s = np.arange(rng.uniform(0.6, 1.2), duration_s - 0.1, escape_s)
        return Conduction(p_s, beats_s + rng.normal(0, 0.004, len(beats_s)), np.full(len(beats_s), -1))
    cycles = (
        np.full(len(p_s) + 1, 2) if block == "two-to-one-block" else rng.integers(3, 6, len(p_s) // 3 + 1)
    )
    place = np.concatenate([np.arange(cycle) for cycle in cycles])[: len(p_s)]
    source = np.flatnonzero(place < np.repeat(cycles, cycles)[: len(p_s)] - 1)
    beats_s = p_s[source] - P_WAVE[0]
    if block == "mobitz-i":  # each beat adds less than the one before
        beats_s += WENCKEBACH_S * (1 - 0.55 ** place[source])
    if len(beats_s) and beats_s[-1] >= duration_s - 0.1:  # its P wave goes too, or it would count as blocked
        return Conduction(p_s[: source[-1]], beats_s[:-1], source[:-1])
    return Conduction(p_s, beats_s, source)


def draw_rhythm(
    rng: np.random.Generator, duration_s: float, rr_s: float, rhythm: str, ectopic: float
) -> tuple[Floats, list[str]]:
    """Beat times and symbols. A ventricular beat comes early and is followed by a compensatory pause."""
    times, symbols, now, owed = [], [], 0.5, 0.0
    symbol = "N"
    while now < duration_s - 0.1:
        times.append(now)
        symbols.append(symbol)
        interval = rr_s * (1 + 0.03 * np.sin(2 * np.pi * 0.25 * now) + rng.normal(0, 0.015))
        if rhythm == "af":
            interval = rr_s * rng.lognormal(-0.03, 0.25)
        elif rhythm == "tachycardia" and now % 30 > 15:
            interval /= 2
        early = symbol == "N" and (rhythm == "bigeminy" or rng.random() < ectopic)
        lead = interval * rng.uniform(0.3, 0.42) if early else 0.0
        now += max(interval - lead + owed, min(rr_s, 0.3))
        symbol, owed = "V" if early else "N", lead
    return np.array(times), symbols


def _bazett(rr_s: Floats) -> Floats:
    """How much later and wider than at 70 bpm a T wave is."""
    return np.sqrt(np.minimum(rr_s, 1.0) / 0.85)


def draw_beats(length: int, fs: float, times_s: Floats, shapes: list[tuple[Wave, ...]]) -> Floats:
    signal = np.zeros(length)
    for time_s, rr_s, waves in zip(times_s, np.diff(times_s, append=np.inf), shapes, strict=True):
        first, last = max(0, int((time_s - 0.4) * fs)), min(length, int((time_s + 0.8) * fs))
        centre, height, width = np.array(waves).T[:, :, None]
        bazett = _bazett(rr_s)
        centre[-1], width[-1] = centre[-1] * bazett, width[-1] * bazett
        distance = (np.arange(first, last) / fs - time_s - centre) / width
        signal[first:last] += (height * np.exp(-0.5 * distance**2)).sum(axis=0)
    return signal


def band_noise(rng: np.random.Generator, length: int, fs: float, low_hz: float, high_hz: float) -> Floats:
    """Gaussian noise of unit RMS with second-order slopes on both sides of the band."""
    size = 1 << max(length - 1, 15).bit_length()
    hz = np.fft.rfftfreq(size, 1 / fs)
    gain = hz**2 / (hz**2 + low_hz**2) / (1 + (hz / high_hz) ** 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * gain)
    return noise[:length] / noise.std()


def mixed_noise(rng: np.random.Generator, length: int, fs: float) -> Floats:
    """Wander, with bursts of muscle noise and electrode motion, at an RMS of about 1."""
    bursts = [np.maximum(band_noise(rng, length, fs, 0.02, 0.2), 0) for _ in range(2)]
    wander = band_noise(rng, length, fs, 0.05, 0.4)
    muscle, motion = band_noise(rng, length, fs, 15, 60), band_noise(rng, length, fs, 1, 5)
    return 0.8 * wander + 0.6 * (bursts[0] * muscle + bursts[1] * motion)
