"""Finds the stretches that are too noisy to trust, two seconds at a time."""

import numpy as np

from rrnet.core.arrays import Bools, Floats
from rrnet.core.results import Spikes, Stretch, no_spikes

WINDOW_S = 2
CALM_SLOPE = 1 / 8  # of the window's steepest slope
BUSY_BELOW = 0.42  # share of calm samples: about 0.85 in clean ECG, 0.6 at 150 bpm, 0.27 in Gaussian noise
PAUSE_BELOW = 1 / 4  # of the last trusted window's steepest slope: a quiet heart, not a noisy line
SURE_FROM, DOUBT_FROM = 0.75, 0.25  # spike strengths


class NoiseMeter:
    """A window is busy when it has no calm baseline between its complexes.

    A `contextual` detector has learned what noise looks like, so its doubt counts too, and its sure beats
    clear a busy window, such as one of ventricular tachycardia.
    """

    def __init__(self, rate: int, step: float, contextual: bool) -> None:
        self._size, self._step, self._contextual = WINDOW_S * rate, step, contextual
        self._samples: Floats = np.empty(0, np.float32)
        self._spikes = no_spikes()
        self._judged = 0
        self._trusted_slope = 0.0
        self._noisy_from: int | None = None

    def push(self, samples: Floats, spikes: Spikes, settled_ms: int) -> list[Stretch]:
        """Take samples at the model's rate and every spike before `settled_ms`; return ended stretches."""
        self._samples = np.concatenate([self._samples, samples])
        if len(spikes):
            self._spikes = np.concatenate([self._spikes, spikes])
        count = min(len(self._samples) // self._size, settled_ms // (1000 * WINDOW_S) - self._judged)
        if count <= 0:
            return []
        windows, self._samples = np.split(self._samples, [count * self._size])
        windows = windows.reshape(count, -1)
        slopes = np.abs(windows[:, 2:] - windows[:, :-2])
        steepest = slopes.max(axis=1)
        calm = (slopes <= CALM_SLOPE * steepest[:, None]).sum(axis=1, dtype=np.int32) / slopes.shape[1]
        return self._follow(steepest, *self._judge(calm))

    @property
    def judged(self) -> int:
        """The input sample up to which every window has been judged."""
        return round(self._judged * self._size * self._step)

    def open_until(self, stop: int) -> list[Stretch]:
        return [] if self._noisy_from is None else [Stretch(self._noisy_from, stop, "noisy")]

    def flush(self, spikes: Spikes, length: int) -> list[Stretch]:
        """A noisy stretch that is still open runs to the end of the input."""
        return self.push(np.empty(0, np.float32), spikes, 2**62) + self.open_until(length)

    def _judge(self, calm: Floats) -> tuple[Bools, Bools]:
        """Which windows are suspect, and which hold beats that can be trusted."""
        window = np.maximum(self._spikes["time_ms"] // (1000 * WINDOW_S) - self._judged, 0)
        due = window < len(calm)
        strength, window, self._spikes = self._spikes["strength"][due], window[due], self._spikes[~due]
        sure = np.bincount(window[strength >= SURE_FROM], minlength=len(calm))
        suspect = calm < BUSY_BELOW
        if self._contextual:
            doubts = np.bincount(window[strength >= DOUBT_FROM], minlength=len(calm)) - sure
            suspect = ((doubts >= 2) & (calm < 0.75)) | ((sure == 0) & (calm < 0.6))
        return suspect, ~suspect & (sure > 0)

    def _follow(self, steepest: Floats, suspect: Bools, trusted: Bools) -> list[Stretch]:
        latest = np.maximum.accumulate(np.where(trusted, np.arange(len(trusted)), -1))
        reference = np.where(latest < 0, self._trusted_slope, steepest[latest])
        noisy = suspect & (steepest > PAUSE_BELOW * reference)
        stretches = []
        for change in np.flatnonzero(np.diff(noisy, prepend=self._noisy_from is not None)).tolist():
            sample = round((self._judged + change) * self._size * self._step)
            if self._noisy_from is not None:
                stretches.append(Stretch(self._noisy_from, sample, "noisy"))
            self._noisy_from = sample if noisy[change] else None
        self._trusted_slope, self._judged = float(reference[-1]), self._judged + len(noisy)
        return stretches
