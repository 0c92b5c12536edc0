"""The one driver. Whole records and long files are this stream, fed large blocks."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rrnet.core.arrays import Floats, Ints
from rrnet.core.checks import as_chunk, as_leads, count_leads, refuse_if_flushed, warn_if_blank
from rrnet.core.results import Detection, Stretch, no_spikes
from rrnet.detectors.fusion import ByLead, Fusion
from rrnet.detectors.lead import LeadStream, News, Setup


class Stream:
    """A live detector, from `Detector.stream`. It runs in constant memory, and any chunking gives one result.

    Attributes
    ----------
    confidence, times_s : ndarray
        For each beat that the last `push` or `flush` returned: its confidence, and its time between samples.
    stretches : list of Stretch
        The untrusted stretches that the last call found to have ended.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(10, fs=250)
    >>> stream = rrnet.load("default").stream(ecg.fs)
    >>> beats = [beat for chunk in ecg.signal.reshape(-1, 50) for beat in stream.push(chunk)]
    >>> len(beats) + len(stream.flush())
    11
    """

    def __init__(self, setup: Setup, fs: float) -> None:
        self._setup, self._fs = setup, fs
        self._source: LeadStream | Fusion = LeadStream(setup, setup.detector.make_stage)
        self._leads = 0  # until the first samples tell
        self._held: list[Floats] = []
        self._wanted, self._length, self._ended = 1, 0, False
        self.confidence: Floats = np.empty(0, np.float32)
        self.times_s: Floats = np.empty(0)
        self.stretches: list[Stretch] = []

    @property
    def settled(self) -> int:
        """Every beat before this sample has been returned, and every stretch begun by then is known."""
        return self._length if self._ended else self._source.settled

    @property
    def open_stretches(self) -> list[Stretch]:
        """The untrusted stretches that have begun and not ended, as far as they are known."""
        return [] if self._ended else self._source.open_stretches

    def take_by_lead(self) -> ByLead:
        """Not public. Each lead's part in what the last call returned."""
        if isinstance(self._source, Fusion):
            return self._source.take_by_lead()
        merits = np.ones((len(self.times_s), 1))
        return ByLead([self.stretches + self.open_stretches], merits, [self._source.take_switches()])

    def push(self, chunk: ArrayLike) -> Ints:
        """Take the next samples.

        Parameters
        ----------
        chunk : array_like
            Any number of samples, or a single one. Several leads come as [samples, leads], the same in
            every chunk.

        Returns
        -------
        ndarray of int64
            The newly confirmed beats, counted from the stream's first sample.
        """
        refuse_if_flushed(self._ended, "detector.stream(fs)")
        samples = self._accept(as_leads(as_chunk(chunk), is_chunk=True))
        self._wanted -= len(samples)
        if self._wanted <= 0:
            return self._report(self._feed(samples))
        if len(samples):
            self._held.append(samples.copy())  # the caller may reuse its buffer
        self.confidence, self.times_s, self.stretches = self.confidence[:0], self.times_s[:0], []
        return np.empty(0, np.int64)

    def flush(self) -> Ints:
        """End the stream.

        Returns
        -------
        ndarray of int64
            The beats that were still waiting for confirmation.
        """
        return self._report(
            News(no_spikes(), [], []) if self._ended else self._feed(np.empty(0), is_last=True)
        )

    def _accept(self, samples: Floats) -> Floats:
        leads = count_leads(samples, self._leads)
        if leads > 1 and not self._leads:
            self._source = Fusion(self._setup, leads)
        self._leads = leads
        return samples if leads > 1 else samples.reshape(-1)

    def _feed(self, samples: Floats, is_last: bool = False) -> News:
        if self._held:
            samples, self._held = np.concatenate([*self._held, samples] if len(samples) else self._held), []
        news = self._source.push(samples, is_last)
        self._wanted, self._length, self._ended = (
            self._source.inputs_wanted,
            self._length + len(samples),
            is_last,
        )
        return news

    def _report(self, news: News) -> Ints:
        beats, self.stretches, _ = news
        self.confidence, self.times_s = (
            beats["strength"].copy(),
            (beats["sample"] + beats["offset"]) / self._fs,
        )
        return beats["sample"].copy()


def run_blocks(setup: Setup, blocks: Iterable[Floats], fs: float) -> Detection:
    """The last block is known as such, which saves a run of the graph."""
    stream, found, rest = Stream(setup, fs), [], iter(blocks)
    block = next(rest, np.empty(0))
    for following in rest:
        found.append(stream._feed(stream._accept(block)))
        block = following
    found.append(stream._feed(stream._accept(block), is_last=True))
    beats = found[0].beats if len(found) == 1 else np.concatenate([news.beats for news in found])
    stretches = sorted(stretch for news in found for stretch in news.stretches)
    warn_if_blank(stream.settled, stretches)
    samples, strength, offsets = (beats[name].copy() for name in ("sample", "strength", "offset"))
    return Detection(samples, strength, stretches, fs, offsets=offsets, time_scale=setup.detector.time_scale)
