"""The layout of the wave network, which its torch and ONNX forms share."""

import math

import numpy as np

from rrnet.core.arrays import Floats

RATE_HZ = 250
STEP = 2  # samples for each output
FRAME = 4  # samples for each frame of the fine layers
POOL = 4  # fine frames for each coarse one
BLOCK = FRAME * POOL
STEP_HZ = RATE_HZ / STEP
STEM = 3 * FRAME  # the first kernel, in samples

# The outputs: whether a step lies in each wave, and whether it is the peak of P or T.
CURVES = ("in_p", "in_qrs", "in_t", "p_peak", "t_peak")
P, QRS, T = range(3)
PEAK_CURVE = {P: 3, T: 4}

# The level is the median of the steepest slope in three windows, so one artefact or pause cannot move it.
LEVEL_BLOCKS, LEVEL_AHEAD = 32, 8  # a window's length, and how far the latest one looks ahead
LEVEL_FLOOR = 1 / 6  # of the latest window's slope
SILENT, UNSEEN = 1e-20, 1e30  # a slope that is no signal; and what stands in for a window with such a slope
KNEES = (0.5, 0.15)  # of the level: where the sharp and the smooth slope are compressed to half their limit
INPUT_LIMIT = 2.0

ENCODER, DECODER = (1, 2, 4), (2, 1)  # dilations of the fine layers
COARSE, MERGE = (1, 2, 4, 8), (1,)  # of the coarse ones, before and after the look back
BACKWARD = 16  # the dilation of a coarse layer that only looks back, which adds no delay
MEMORY_BLOCKS = 64  # a running mean tells the layer whether P waves have been seen lately


def slope_kernels() -> Floats:
    """Weights on first differences for a sharp slope, and a smooth one that is blind to 50 and 60 Hz."""
    smooth = np.convolve(np.convolve(np.ones(5), np.ones(4)), np.ones(2)) / 40
    return np.array([np.arange(len(smooth)) == len(smooth) // 2, smooth], np.float32)


def _reach() -> tuple[int, int]:
    front = FRAME * sum(ENCODER) + (STEM - FRAME) // 2 + slope_kernels().shape[1] // 2 + 1
    either_side = math.ceil(front / BLOCK) + sum(COARSE + MERGE) + math.ceil(sum(DECODER) / POOL)
    back = max(2 * BACKWARD, MEMORY_BLOCKS) + 3 * LEVEL_BLOCKS - LEVEL_AHEAD
    return (either_side + back) * BLOCK, (either_side + LEVEL_AHEAD) * BLOCK


REACH_BACK, REACH_AHEAD = _reach()  # samples beyond which nothing changes an output
