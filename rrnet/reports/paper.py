"""The scales of ECG paper."""

import math

MILLIVOLTS = {"mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "v": 1e3}
USUAL_MM_PER_S, USUAL_MM_PER_MV = 25, 10
QRS_MM = (5, 30)  # a complex outside this range gets another gain


def choose_gain(height: float, millivolts: float | None) -> float:
    """Millimetres for one of the signal's units: the usual 10 mm/mV, halved or doubled to fit."""
    fitting = math.sqrt(QRS_MM[0] * QRS_MM[1]) / (height or 1)
    if millivolts is None:
        return fitting
    usual = USUAL_MM_PER_MV * millivolts
    if not height or QRS_MM[0] <= usual * height <= QRS_MM[1]:
        return usual
    return usual * 2.0 ** round(math.log2(fitting / usual))
