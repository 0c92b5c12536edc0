"""Where in a QRS complex its beat is marked."""

import numpy as np

from rrnet.core.arrays import Floats, Ints

REFRACTORY_MS = 200  # no heart beats twice in this time
SNAP_S, BASELINE_S = 0.07, 0.11  # how far an R wave is sought, and where the baseline is read
FIRST_PEAK_BONUS = 2.0  # how much taller the later of two opposite waves must be to take the mark


def pick_r(around: Floats, fs: float, agree: bool) -> tuple[Ints, Floats]:
    """From the middle of each row to its R wave, and the height of its complex.

    Databases mark different points of the QRS. Here R is the main peak, or the first of two opposite ones
    of similar size. With `agree`, that is settled for all rows together, so that marks do not hop.
    """
    middle = around.shape[1] // 2
    reach, base = round(SNAP_S * fs), min(round(BASELINE_S * fs), middle)
    offsets = np.arange(-reach, reach + 1)
    before, after = around[:, [middle - base]], around[:, [middle + base]]
    height = around[:, middle - reach : middle + reach + 1] - (before + after) / 2
    height = (height - (after - before) * offsets / (2 * base)) * (1 - 0.4 * (offsets / reach) ** 2)
    rows, top, bottom = np.arange(len(height)), height.argmax(axis=1), height.argmin(axis=1)
    up, down = height[rows, top], -height[rows, bottom]
    up_wins = np.where(top < bottom, FIRST_PEAK_BONUS * up > down, up > FIRST_PEAK_BONUS * down)
    if agree:
        usual = 1 if 2 * up_wins.sum() >= len(height) else -1
        best = np.maximum(FIRST_PEAK_BONUS * usual * height, -usual * height).argmax(axis=1)
    return offsets[best if agree else np.where(up_wins, top, bottom)], np.maximum(up, down)


def place_on_r(signal: Floats, beats: Ints, fs: float) -> tuple[Ints, Floats]:
    """Each beat of a whole lead moved to its R wave, and the height of its complex."""
    base = round(BASELINE_S * fs)
    moves, heights = pick_r(signal.take(beats[:, None] + np.arange(-base, base + 1), mode="clip"), fs, True)
    return np.clip(beats + moves, 0, len(signal) - 1), heights


def find_vertex(before: Floats, at: Floats, after: Floats) -> Floats:
    """Where the parabola through three values turns, as an offset of at most half a sample."""
    bend = 2 * at - before - after
    return np.clip(0.5 * (after - before) / np.where(bend == 0, np.inf, bend), -0.5, 0.5)
