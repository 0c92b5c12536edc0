"""Where in a QRS complex its beat is marked."""

import numpy as np

from rrnet.core.arrays import Floats, Ints

REFRACTORY_MS = 200  # no heart beats twice in this time
SNAP_S, BASELINE_S = 0.07, 0.11  # how far an R wave is sought, and where the baseline is read
FIRST_PEAK_BONUS = 2.0  # how much taller the later of two opposite waves must be to take the mark


def place_on_r(signal: Floats, beats: Ints, fs: float) -> tuple[Ints, Floats]:
    """Each beat moved to its R wave, and the height of its complex.

    Databases mark different points of the QRS. Here R is the main peak, or the first of two opposite ones
    of similar size. That is settled for the lead as a whole, so that the marks do not hop between R and S.
    """
    reach, base = round(SNAP_S * fs), round(BASELINE_S * fs)
    offsets = np.arange(-reach, reach + 1)
    before, after = (signal.take(beats + side, mode="clip")[:, None] for side in (-base, base))
    height = signal.take(beats[:, None] + offsets, mode="clip") - (before + after) / 2
    height = (height - (after - before) * offsets / (2 * base)) * (1 - 0.4 * (offsets / reach) ** 2)
    up, down, up_first = (
        height.max(axis=1),
        -height.min(axis=1),
        height.argmax(axis=1) < height.argmin(axis=1),
    )
    up_wins = np.where(up_first, FIRST_PEAK_BONUS * up > down, up > FIRST_PEAK_BONUS * down)
    usual = 1 if 2 * up_wins.sum() >= len(beats) else -1
    best = np.maximum(FIRST_PEAK_BONUS * usual * height, -usual * height).argmax(axis=1)
    return np.clip(beats + offsets[best], 0, len(signal) - 1), np.maximum(up, down)


def find_vertex(before: Floats, at: Floats, after: Floats) -> Floats:
    """Where the parabola through three values turns, as an offset of at most half a sample."""
    bend = 2 * at - before - after
    return np.clip(0.5 * (after - before) / np.where(bend == 0, np.inf, bend), -0.5, 0.5)
