"""The checks on what a live classifier or delineator is given."""

from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import as_chunk, as_signal, refuse_if_flushed
from rrnet.core.errors import RrnetError
from rrnet.morphology.model import as_beats


class Intake:
    """Counts the samples, and sees that the beats come in order and lie among them."""

    def __init__(self) -> None:
        self.received, self.ended = 0, False
        self._after_last = 0

    def take(self, samples: ArrayLike, beats: ArrayLike, decided: int) -> tuple[Floats, Ints]:
        """No new beat may lie before `decided`."""
        refuse_if_flushed(self.ended, "stream(fs)")
        chunk, marks = as_signal(as_chunk(samples)), as_beats(beats)
        if len(marks) and marks[0] < (earliest := max(decided, self._after_last)):
            raise RrnetError(
                f"The beat at sample {marks[0]:,} comes too late: all before {earliest:,} were given. "
                "Pass each beat once and in order, with the `settled` of the detector's stream."
            )
        self.received += len(chunk)
        self._after_last = int(marks[-1]) + 1 if len(marks) else self._after_last
        return chunk, marks

    def end(self, beats: ArrayLike, decided: int) -> Ints:
        marks, self.ended = self.take((), beats, decided)[1], True
        if self._after_last > self.received:
            raise RrnetError(
                f"A beat is at sample {self._after_last - 1:,}, but the signal has {self.received:,} "
                "samples. Pass beats as sample indices at the signal's own rate."
            )
        return marks
