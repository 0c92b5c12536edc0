"""Hearts that the databases lack: paced, blocked, stopped, racing, and with wide or small complexes."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfilt

from rrnet.core.arrays import Floats, Ints
from rrnet.dsp.noise import qrs_amplitude
from rrnet.dsp.simulator import draw_rhythm
from rrnet.training.augment import Strip, bump, coloured_noise, either_sign, log_uniform, low_pass

REACH_S = 0.7  # of a drawn beat or spike, on each side of its mark
REPOLARISED_S = 0.25  # a pacemaker waits at least this long after a beat
SPARED_DB = 8  # less noise for complexes that are hard to see without it


def _clock_s(fs: float) -> Floats:
    return np.arange(-round(REACH_S * fs), round(REACH_S * fs) + 1) / fs


def _wave(clock_s: Floats, at_s: float, width_s: float) -> Floats:
    return np.exp(-0.5 * ((clock_s - at_s) / width_s) ** 2)


def draw_complex(rng: Generator, fs: float, width_s: float, rr_s: float) -> Floats:
    """A QRS of up to three waves and 1 peak to peak, with its T wave. The wider, the taller its T."""
    clock_s = _clock_s(fs)
    shape = _wave(clock_s, 0, width_s)
    for side, most in ((-1, 0.5), (1, 1.0)):
        if rng.random() < 0.65:
            at_s = side * min(rng.uniform(1.6, 2.8) * width_s, 0.09)
            height = rng.uniform(-most, 0.4 * most)
            shape += height * _wave(clock_s, at_s, width_s * rng.uniform(0.6, 1.3))
    shape /= np.ptp(shape)
    t_at_s = rng.uniform(0.2, 0.32) * np.sqrt(min(rr_s, 1.2) / 0.85) + 1.5 * width_s
    t_height = rng.uniform(-0.6, 0.3) if width_s > 0.02 else rng.uniform(-0.3, 0.5)
    return shape + t_height * _wave(clock_s, t_at_s, max(rng.uniform(0.04, 0.075), 1.7 * width_s))


def simulate_wide(rng: Generator, length: int, fs: float, bpm: tuple[float, float] = (35, 170)) -> Strip:
    """Complexes of 70 to 250 ms, as in bundle branch block, pacing and ventricular rhythms."""
    rr_s, lead_in_s = 60 / log_uniform(rng, *bpm), rng.uniform(1, 3)
    rhythm = ("sinus", "sinus", "sinus", "af", "bigeminy")[rng.integers(5)] if rr_s > 0.55 else "sinus"
    times_s, symbols = draw_rhythm(rng, length / fs + lead_in_s + 1, rr_s, rhythm, 0.05 * (rr_s > 0.6))
    at, ectopic = (times_s - lead_in_s) * fs, np.array(symbols) == "V"
    beats = np.round(at).astype(np.int64)
    signal = log_uniform(rng, 0.001, 0.04) * coloured_noise(rng, length, fs)
    strip = Strip(signal, fs, beats[(beats >= 0) & (beats < length)], np.ones(length, bool), SPARED_DB)
    width_s, sizes = log_uniform(rng, 0.013, min(0.048, 0.09 * rr_s)), rng.normal(1, 0.06, len(at))
    strip.add_waves(at[~ectopic], sizes[~ectopic], draw_complex(rng, fs, width_s, rr_s))
    other = (
        either_sign(rng) * log_uniform(rng, 0.6, 3) * draw_complex(rng, fs, rng.uniform(0.015, 0.04), rr_s)
    )
    strip.add_waves(at[ectopic], sizes[ectopic], other)
    if rr_s > 1.1 and rng.random() < 0.5:  # an escape rhythm, under atria that keep their own time
        period, width = rng.uniform(0.5, 1.0) * fs, rng.uniform(0.018, 0.03) * fs
        p_at = np.arange(rng.random() * period, length, period)
        strip.add_waves(p_at, either_sign(rng) * rng.uniform(0.05, 0.35), bump(width, width))
    elif rhythm != "af" and rng.random() < 0.6:
        p_at = at[~ectopic] - (rng.uniform(0.11, 0.2) + 1.5 * width_s) * fs
        strip.add_waves(p_at, rng.uniform(-0.15, 0.2), bump(0.025 * fs, 0.025 * fs))
    return strip


def small_qrs(strip: Strip, rng: Generator) -> None:
    """A lead at right angles to the usual QRS: P and T waves, and any other beats, tower over it."""
    before, after, gain = strip.samples(0.07), strip.samples(0.09), log_uniform(rng, 0.25, 0.7)
    beats = strip.beats if rng.random() < 0.6 else strip.beats[rng.random(len(strip.beats)) < 0.8]
    places = np.clip(beats[:, None] + np.arange(-before, after + 1), 0, len(strip.signal) - 1)
    qrs = strip.signal[places]
    chord = np.linspace(qrs[:, 0], qrs[:, -1], places.shape[1], axis=1)
    strip.signal[places] = chord + gain * (qrs - chord)
    strip.signal = strip.signal / gain + log_uniform(rng, 0.005, 0.05) * rng.standard_normal(
        len(strip.signal)
    )


def _smooth(strip: Strip, width_s: float) -> None:
    strip.signal = gaussian_filter1d(strip.signal, width_s * strip.fs, mode="nearest")


def _restore_size(strip: Strip) -> None:
    if len(strip.beats):
        strip.signal /= max(qrs_amplitude(strip.signal, strip.beats, strip.fs), 0.1)


def narrow_band(strip: Strip, rng: Generator) -> None:
    """A hand-held device, whose band can end at 5 Hz and begin at 3."""
    _smooth(strip, rng.uniform(0.01, 0.028))
    if rng.random() < 0.6:
        strip.signal -= low_pass(strip.signal, log_uniform(rng, 0.5, 3), strip.fs)
    _restore_size(strip)
    strip.spared_db = max(strip.spared_db, SPARED_DB)


def drop_beats(strip: Strip, dropped: Ints, from_s: float) -> None:
    """Flatten the beats with these numbers, from `from_s` before each up to the next P wave."""
    edges, gain = np.append(strip.beats, len(strip.signal) + strip.samples(1)), np.ones(len(strip.signal))
    for index in dropped:
        start = edges[index] - strip.samples(from_s)
        gain[
            max(0, start) : max(edges[index] + strip.samples(0.1), edges[index + 1] - strip.samples(0.28))
        ] = 0
    strip.scale(gain)
    strip.beats = np.delete(strip.beats, dropped)


def heart_block(strip: Strip, rng: Generator) -> None:
    """P waves of up to half the QRS that are not conducted: now and then, in a run, or ever."""
    count, fs = len(strip.beats), strip.fs
    if count < 5 or np.median(np.diff(strip.beats)) < 0.5 * fs:
        return
    width, numbers, choice = rng.uniform(0.016, 0.032) * fs, np.arange(count), rng.random()
    p_wave = bump(width * rng.uniform(1, 1.3), width)
    if rng.random() < 0.3:  # two phases, as in V1
        p_wave = np.convolve(p_wave, [1, *np.zeros(round(2 * width)), -rng.uniform(0.3, 1)]) / 1.3
    height = either_sign(rng) * log_uniform(rng, 0.06, 0.5)
    if choice < 0.3:  # the atria and a slow escape rhythm keep their own time
        drop_beats(strip, numbers[numbers % rng.integers(2, 4) != 0], 0.28)
        period = rng.uniform(0.45, 1.0) * fs
        strip.add_waves(np.arange(rng.random() * period, len(strip.signal), period), height, p_wave)
    else:
        p_at, first = strip.beats - rng.uniform(0.14, 0.22) * fs, rng.integers(2, count)
        in_turn, in_a_run = (
            numbers[first % 2 :: rng.integers(2, 6)],
            numbers[first : first + rng.integers(2, 12)],
        )
        drop_beats(strip, in_turn if choice < 0.7 else in_a_run, 0.08)
        strip.add_waves(p_at, height * (rng.random() < 0.7), p_wave)
    strip.signal += log_uniform(rng, 0.002, 0.02) * coloured_noise(rng, len(strip.signal), fs)
    strip.spared_db = max(strip.spared_db, SPARED_DB)


def _stand_still(strip: Strip, rng: Generator) -> tuple[int, int, Floats]:
    """Stop for so long that the level sinks to the noise. Returns the start, the stop, and 1 between them."""
    length = len(strip.signal)
    quiet = (0.35 * strip.beats[:-1] + 0.65 * strip.beats[1:]).astype(np.int64)  # between T and P
    start = 0 if rng.random() < 0.45 else int(quiet[rng.integers(len(quiet) // 3)])
    stop = length if rng.random() < 0.15 else int(quiet[rng.integers(len(quiet) // 2, len(quiet))])
    still = np.zeros(length)
    still[start:stop] = 1
    strip.scale(1 - still)
    strip.remove_beats(start, stop)
    return start, stop, still


def asystole(strip: Strip, rng: Generator) -> None:
    """A heart that stands still. Mostly it starts again."""
    length, fs = len(strip.signal), strip.fs
    if len(strip.beats) < 4:
        return
    start, stop, still = _stand_still(strip, rng)
    noise = rng.standard_normal(length) if rng.random() < 0.4 else coloured_noise(rng, length, fs)
    strip.signal += log_uniform(rng, 0.003, 0.05) * noise * (still if rng.random() < 0.5 else 1)
    width = rng.uniform(0.02, 0.035) * fs
    if rng.random() < 0.4:  # against the sunken level, the first P wave is as large as a QRS
        at = strip.beats - rng.uniform(0.12, 0.2) * fs
        strip.add_waves(at, either_sign(rng) * rng.uniform(0.05, 0.2), bump(width, width))
    if start and rng.random() < 0.3:  # the atria go on
        at = np.arange(start + 0.2 * fs, stop - 0.2 * fs, rng.uniform(0.5, 1.2) * fs)
        strip.add_waves(at, either_sign(rng) * log_uniform(rng, 0.03, 0.2), bump(width, width))
    strip.spared_db = max(strip.spared_db, SPARED_DB)


def stray_waves(strip: Strip, rng: Generator) -> None:
    """A still heart under smooth waves. Only their want of a rhythm tells them from a run of wide beats."""
    length, top_hz = len(strip.signal), log_uniform(rng, 1.8, 9)
    if len(strip.beats) < 4:
        return
    _stand_still(strip, rng)
    band = butter(
        rng.integers(2, 5), [top_hz / log_uniform(rng, 3, 15), top_hz], "band", fs=strip.fs, output="sos"
    )
    waves = sosfilt(band, rng.standard_normal(2 * length))[length:]
    waves = waves / waves.std() + log_uniform(rng, 0.005, 0.2) * rng.standard_normal(length)
    strip.signal += log_uniform(rng, 0.005, 0.08) * waves
    strip.spared_db = max(strip.spared_db, SPARED_DB)


def _draw_undulation(rng: Generator, at: Floats, rr: float, length: int) -> Floats:
    """Complexes with no baseline between them: a few harmonics, whose sharper turn lies on each of `at`."""
    turns, orders = np.arange(64) / 64, np.arange(1, 7)[:, None]
    sizes = log_uniform(rng, 0.12, 0.55) ** (orders - 1) * rng.uniform(0.5, 1.2, orders.shape)
    cycle = (sizes * np.cos(2 * np.pi * (orders * turns + rng.random(orders.shape)))).sum(axis=0)
    bend = 2 * cycle - np.roll(cycle, 4) - np.roll(cycle, -4)
    cycle *= np.sign((bend**3).sum()) / np.ptp(cycle)
    cycle = np.roll(cycle, -cycle.argmax())
    phase = np.interp(np.arange(length), [at[0] - rr, *at, at[-1] + rr], np.arange(-1, len(at) + 1))
    fade = np.clip(np.minimum(phase + 0.5, len(at) - 0.2 - phase) / 0.4, 0, 1)
    return np.interp(phase % 1, np.append(turns, 1), np.append(cycle, cycle[0])) * fade


def ventricular_runs(strip: Strip, rng: Generator) -> None:
    """Ventricular tachycardia at 110 to 270 bpm, whose complexes stand apart or run into each other."""
    length, fs, count = len(strip.signal), strip.fs, len(strip.beats)
    if count < 4:
        return
    merged, first = rng.random() < 0.65, int(rng.integers(count - 2)) * (rng.random() < 0.8)
    last = count if rng.random() < 0.5 else int(rng.integers(first + 2, count))
    rr_s = 60 / (rng.uniform(130, 270) if merged else log_uniform(rng, 110, 240))
    start = strip.beats[first] + rng.uniform(0.3, 0.5) * fs if first else -rr_s * fs * rng.random()
    gaps = rr_s * fs * rng.lognormal(0, rng.uniform(0.005, 0.05), round(length / fs / rr_s) + 4)
    at = start + np.append(0, np.cumsum(gaps))
    at = at[at < (strip.beats[last] - 0.45 * fs if last < count else length + fs)]
    if not len(at):
        return
    drop_beats(strip, np.arange(first + bool(first), last), 0.25)
    before, size = strip.signal.copy(), either_sign(rng) * log_uniform(rng, 0.6, 3)
    if merged:
        strip.signal += _draw_undulation(rng, at, rr_s * fs, length)
    else:
        strip.add_waves(at, 1.0, draw_complex(rng, fs, rng.uniform(0.02, min(0.05, 0.13 * rr_s)), rr_s))
    knots = np.arange(0, length + 2 * fs, log_uniform(rng, 0.3, 2) * fs)
    swell = np.interp(np.arange(length), knots, rng.lognormal(0, 0.3 * rng.random(), len(knots)))
    strip.signal = before + size * swell * (strip.signal - before)
    strip.signal += log_uniform(rng, 0.003, 0.05) * coloured_noise(rng, length, fs)
    strip.beats = np.sort(np.append(strip.beats, at[(at >= 0) & (at < length)].astype(np.int64)))
    strip.spared_db = max(strip.spared_db, SPARED_DB)


def draw_spike(rng: Generator, fs: float) -> Floats:
    """A pacing pulse behind a monitor's filter: widened or ringing, and often with a slow tail."""
    clock_s, width_s, choice = _clock_s(fs), log_uniform(rng, 0.0035, 0.012), rng.random()
    spike = _wave(clock_s, 0, width_s)
    if choice < 0.25:
        ringing = np.cos(2 * np.pi * (rng.uniform(28, 48) * clock_s + rng.random()))
        spike = ringing * np.exp(-np.abs(clock_s) / rng.uniform(0.01, 0.03))
        spike[clock_s < -width_s] *= rng.random() < 0.6
    elif choice < 0.55:
        spike -= rng.uniform(0.1, 1) * _wave(clock_s, 2.2 * width_s, width_s * rng.uniform(1, 1.5))
    if rng.random() < 0.65:
        after_s = np.maximum(clock_s, 0)
        tail = np.exp(-after_s / log_uniform(rng, 0.015, 0.15)) * (
            1 - np.exp(-((after_s / width_s / 2) ** 2))
        )
        spike += (1 if rng.random() < 0.3 else -1) * log_uniform(rng, 0.05, 0.6) * tail
    return spike / np.abs(spike).max()


def pacing(strip: Strip, rng: Generator) -> None:
    """Spikes of up to eight times the QRS, from an atrial or a ventricular lead, or from both."""
    if len(strip.beats) < 3:
        return
    choice, ventricular_s = rng.random(), rng.uniform(0.03, 0.14)
    leads_s = [rng.uniform(0.1, 0.4)]
    if choice < 0.5:
        leads_s = [ventricular_s, ventricular_s + rng.uniform(0.1, 0.25)][: 1 if choice < 0.12 else 2]
        if rng.random() < 0.6:  # a paced ventricle contracts slowly
            _smooth(strip, rng.uniform(0.008, 0.022))
            _restore_size(strip)
    _add_spikes(strip, rng, leads_s, log_uniform(rng, 0.4, 6))


def atrial_pacing(strip: Strip, rng: Generator) -> None:
    """The spikes that are hardest to tell from a beat: as large as the QRS, and as early as one could be."""
    if len(strip.beats) >= 3:
        _add_spikes(strip, rng, [rng.uniform(0.26, 0.42)], log_uniform(rng, 0.5, 2))


def simulate_paced(rng: Generator, length: int, fs: float) -> Strip:
    """Wide complexes that are small beside the one or two spikes before each."""
    strip, ventricular_s = simulate_wide(rng, length, fs, (50, 110)), rng.uniform(0.04, 0.16)
    leads_s = [ventricular_s, ventricular_s + rng.uniform(0.1, 0.25)][: 1 if rng.random() < 0.25 else 2]
    if len(strip.beats) > 2:
        _add_spikes(strip, rng, leads_s, log_uniform(rng, 0.8, 8))
    return strip


def simulate_sluggish(rng: Generator, length: int, fs: float) -> Strip:
    """Complexes of 150 to 300 ms whose peak comes late: up to 220 ms after the spike that paced them."""
    rr_s, rise_s, clock_s = 60 / log_uniform(rng, 45, 105), rng.uniform(0.03, 0.065), _clock_s(fs)
    fall_s = rise_s * rng.uniform(0.5, 1.1)
    shape = np.where(clock_s < 0, _wave(clock_s, 0, rise_s), _wave(clock_s, 0, fall_s))
    shape -= 0.4 * rng.random() ** 2 * _wave(clock_s, -2.2 * rise_s, rng.uniform(0.01, 0.03))
    t_at_s = rng.uniform(0.22, 0.36) * np.sqrt(rr_s / 0.85)
    shape += rng.uniform(-0.55, 0.2) * _wave(clock_s, t_at_s, rng.uniform(0.06, 0.11))
    gaps = rr_s * fs * rng.lognormal(0, 0.08 * rng.random() ** 2, round(length / fs / rr_s) + 6)
    at = np.cumsum(gaps) - rng.uniform(2, 3) * rr_s * fs
    noise = log_uniform(rng, 0.003, 0.07) * coloured_noise(rng, length, fs)
    beats = at[(at >= 0) & (at < length)].astype(np.int64)
    strip = Strip(noise, fs, beats, np.ones(length, bool), SPARED_DB)
    strip.add_waves(at, rng.normal(1, 0.06, len(at)), shape)
    if rng.random() < 0.5:
        size, before_s = log_uniform(rng, 0.3, 3), rng.uniform(2, 3.4) * rise_s
        # A lone spike long before a smooth wave could be a QRS and its T wave.
        for _ in range(2 if before_s > 0.14 or rng.random() < 0.5 else 1):
            strip.add_waves(at - before_s * fs, either_sign(rng) * size, draw_spike(rng, fs))
            size, before_s = log_uniform(rng, 0.7, 7), before_s + rng.uniform(0.1, 0.22)
    return strip


def _add_spikes(strip: Strip, rng: Generator, leads_s: list[float], size: float) -> None:
    """A spike so many seconds before each beat, for each of `leads_s`."""
    rr_s = np.diff(strip.beats, prepend=2 * strip.beats[0] - strip.beats[1]) / strip.fs
    on_demand = rng.random(len(rr_s)) < (1 if rng.random() < 0.7 else rng.uniform(0.3, 0.9))
    spike, height = draw_spike(rng, strip.fs), either_sign(rng) * size
    for lead_s in leads_s:
        at = strip.beats[on_demand & (rr_s > lead_s + REPOLARISED_S)] - lead_s * strip.fs
        strip.add_waves(at, height * rng.lognormal(0, 0.3 * rng.random() ** 2, len(at)), spike)
        spike = spike if rng.random() < 0.6 else draw_spike(rng, strip.fs)
        height *= log_uniform(rng, 0.5, 1.4) * (1 if rng.random() < 0.7 else -1)
    strip.spared_db = max(strip.spared_db, SPARED_DB)


CHANGES = (
    small_qrs,
    heart_block,
    ventricular_runs,
    narrow_band,
    pacing,
    atrial_pacing,
    asystole,
    stray_waves,
)
