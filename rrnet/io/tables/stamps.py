"""A column of times as it is read. While a long one stays steady, a few of its stamps say everything."""

from array import array

import numpy as np

from rrnet.core.arrays import Floats, Ints
from rrnet.io.tables.timing import STEADY_SPREAD, STEPS_AT_A_TIME, BadTimes, Timing, fit_times

THIN_FROM_ROWS = 1 << 20
STRIDE = 31  # a prime, so that it does not keep step with rounding


class Stamps:
    def __init__(self) -> None:
        self._kept, self._stride, self._count = array("d"), 1, 0
        self._least, self._most = np.inf, 0.0
        self._last: Floats = np.empty(0)
        self._whole: Floats | None = None

    def add(self, values: Floats) -> None:
        if self._is_steady() and len(steps := np.diff(values, prepend=self._last)):
            self._least, self._most = (
                np.minimum(self._least, steps.min()),
                np.maximum(self._most, steps.max()),
            )
        if not self._is_steady():
            self._fill_in()
        elif self._stride == 1 and self._count >= THIN_FROM_ROWS:
            self._kept, self._stride = self._kept[::STRIDE], STRIDE
        self._kept.frombytes(values[-self._count % self._stride :: self._stride].tobytes())
        self._count += len(values)
        self._last = values[-1:] if len(values) else self._last

    @property
    def whole(self) -> Floats:
        """One for each row. Changes to it last."""
        if self._whole is None:
            self._fill_in()
            self._whole = np.frombuffer(self._kept)
        return self._whole

    def keep(self, rows: Ints) -> None:
        self._whole, self._kept = self.whole[rows], array("d")

    def find_first(self) -> float:
        known = self._kept if self._stride > 1 else self.whole
        return float(next(stamp for stamp in known if np.isfinite(stamp)))

    def fit(self, is_clock: bool) -> Timing:
        if self._stride == 1:
            return fit_times(self.whole, is_clock)
        try:
            timing = fit_times(np.frombuffer(self._kept), is_clock)
        except BadTimes as error:
            raise BadTimes(error.args[0], error.args[1] * self._stride) from None
        return timing._replace(step=timing.step / self._stride)

    def _is_steady(self) -> bool:
        return bool(self._least > 0 and self._most <= STEADY_SPREAD * self._least)

    def _fill_in(self) -> None:
        """The stamps that were left out lay evenly between those that were kept."""
        if self._stride == 1:
            return
        rows = np.r_[np.arange(0.0, self._count, self._stride), self._count - 1]
        known, self._kept, self._stride = np.r_[self._kept, self._last], array("d"), 1
        for start in range(0, self._count, 16 * STEPS_AT_A_TIME):
            wanted = np.arange(start, min(self._count, start + 16 * STEPS_AT_A_TIME))
            self._kept.frombytes(np.interp(wanted, rows, known).tobytes())
