"""The second look at doubtful peaks, as the C stores it."""

import numpy as np

from rrnet.detectors.neural import recall
from rrnet.export.c.structs import NUMBER, Field

RECALL_FIELDS = [
    Field(NUMBER, "examples", "a ring of the slopes of clear beats", recall.EXAMPLES * recall.WIDTH),
    Field("int64_t", "last_strong", "the model sample of the last strong peak"),
    Field("int64_t", "last_clear", "and of the last example"),
    Field("int64_t", "sunken_from", "from here on, the level has lost the last strong peak"),
    Field("int64_t", "passed_until", "peaks up to here belong to a complex that one was moved to"),
    Field(NUMBER, "last_strength", "of the peak before"),
    Field("uint8_t", "oldest_example"),
    Field("uint8_t", "examples_known"),
]


def pack_recall_weights() -> np.ndarray:
    """Training has rounded them to these steps, so nothing is lost."""
    weights = recall.open_recall_model().weights
    units = np.column_stack([weights["hidden.bias"], weights["hidden.weight"], weights["output.weight"][0]])
    return np.rint(np.append(weights["output.bias"], units) * 2**recall.WEIGHT_BITS).astype(np.int16)
