"""Simulated sinus rhythm that an arrhythmia interrupts, and the episodes in any simulated rhythm."""

import re

import numpy as np

from rrnet.core.arrays import Floats

Span = tuple[float, float]  # seconds

ATTACKS = ("couplet", "vt", "svt", "pause", "asystole", "vf")
FIRST_S, EVERY_S = 12.0, 30.0
LASTS_S = {"vt": (5, 7), "svt": (7, 9), "pause": (2.5, 3.3), "asystole": (6, 8), "vf": (9, 11)}
RUN_RR_S = (0.33, 0.39)
COUPLING = 0.62  # a premature beat's interval, over the usual one
PATTERNS = {
    "couplet": "VV+",
    "vt": "V{3,}",
    "svt": "A{3,}",
    "bigeminy": "V(NV){2,}",
    "trigeminy": "V(NNV){2,}",
}


def draw_attacks(
    rng: np.random.Generator, duration_s: float, rr_s: float, rhythm: str
) -> tuple[Floats, list[str], list[Span]]:
    """Beat times, symbols, and the spans without a beat, for trigeminy or one of `ATTACKS`."""
    beats: list[tuple[float, str]] = []
    gaps: list[Span] = []
    now, due, end = 0.5, FIRST_S, duration_s - 0.1
    while now < end:
        beats.append((now, "N"))
        interval = rr_s * (1 + 0.03 * np.sin(2 * np.pi * 0.25 * now) + rng.normal(0, 0.015))
        if rhythm == "trigeminy":
            if len(beats) % 3 == 2:
                beats.append((now + COUPLING * interval, "V"))
                interval *= 2
        elif now >= due:
            due += EVERY_S
            if rhythm in PATTERNS:
                beats += _draw_run(rng, now + COUPLING * interval, rr_s, rhythm)
                now, interval = beats[-1][0], 1.25 * interval
            else:
                interval = rng.uniform(*LASTS_S[rhythm])
                gaps.append((now, now + interval if now + interval < end else duration_s))
        now += interval
    kept = [beat for beat in beats if beat[0] < end]
    return np.array([time_s for time_s, _ in kept]), [symbol for _, symbol in kept], gaps


def _draw_run(rng: np.random.Generator, first_s: float, rr_s: float, rhythm: str) -> list[tuple[float, str]]:
    run_rr_s = min(rng.uniform(*RUN_RR_S), COUPLING * rr_s)
    count = 2 if rhythm == "couplet" else round(rng.uniform(*LASTS_S[rhythm]) / run_rr_s)
    steps_s = run_rr_s * (1 + rng.normal(0, 0.01, count))
    return [(time_s, "A" if rhythm == "svt" else "V") for time_s in first_s + np.cumsum(steps_s) - steps_s[0]]


def find_patterns(times_s: Floats, symbols: list[str], duration_s: float, rhythm: str) -> list[Span]:
    """As in the MIT-BIH annotations, a rhythm begins and ends midway between two beats."""
    edges_s = np.r_[0, (times_s[1:] + times_s[:-1]) / 2, duration_s]
    return [
        (edges_s[run.start()], edges_s[run.end()]) for run in re.finditer(PATTERNS[rhythm], "".join(symbols))
    ]


def draw_fibrillation(rng: np.random.Generator, length: int, fs: float) -> Floats:
    """Coarse VF in mV: a wave of about 5 Hz whose rate and height wander."""
    clock_s = np.arange(length) / fs

    def wander(every_s: float) -> Floats:
        knots_s = np.arange(0, length / fs + every_s, every_s)
        return np.interp(clock_s, knots_s, rng.uniform(-1, 1, len(knots_s)))

    phase = 2 * np.pi * np.cumsum(rng.uniform(4.5, 5.5) + 1.2 * wander(0.25)) / fs
    wave = np.sin(phase) + 0.25 * np.sin(2 * phase + 2 * wander(0.5))
    return 0.5 * (1 + 0.45 * wander(0.6)) * wave * np.clip(np.minimum(clock_s, clock_s[::-1]) / 0.1, 0, 1)
