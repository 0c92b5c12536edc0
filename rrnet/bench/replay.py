"""Play a record to a streaming detector, and log when it reports each beat."""

import time
from collections import deque
from collections.abc import Iterator

import numpy as np

from rrnet.bench.logger import US_PER_S, ErrorLogger, ValidInterval, Verdict
from rrnet.core.arrays import inside_spans, merge_spans
from rrnet.core.recording import Annotations, Recording
from rrnet.detectors.base import Detector
from rrnet.scoring.matching import check_number, to_samples

CHUNK_MS = 4.0
LATENCIES_KEPT = 1000


class Replay:
    """A beat counts as reported at the last sample of the chunk whose `push` returned it.

    The stream is never flushed, as a live one is not: a beat whose interval the record's end cuts
    short is left out, unless it was found.
    """

    def __init__(
        self,
        detector: Detector,
        recording: Recording,
        reference: Annotations,
        interval: ValidInterval,
        chunk_ms: float = CHUNK_MS,
        start_s: float = 0.0,
        paced: bool = False,
    ) -> None:
        fs = self._fs = recording.fs
        self._stream, self._signal, self._paced = detector.stream(fs), recording.signal, paced
        self._chunk = max(1, to_samples(check_number(chunk_ms, "The chunk", above_zero=True) / 1000, fs))
        self._logger = ErrorLogger(interval)
        unscored = merge_spans([(0, to_samples(start_s, fs)), *reference.unscored.tolist()])
        self._beats = reference.beats[~inside_spans(reference.beats, unscored)]
        # The report of a beat in an unscored stretch may come after that stretch's end.
        late = to_samples(interval.bounds_us()[1] / US_PER_S, fs)
        self._excused = merge_spans([(first, stop + late) for first, stop in unscored.tolist()])
        self.resolution_ms = 1000 * self._chunk / fs
        self.latencies_ms = deque[float](maxlen=LATENCIES_KEPT)  # from where it put a beat to its report

    def __iter__(self) -> Iterator[Verdict]:
        for verdict in self._judge():
            sample = np.array([round(verdict.time_us * self._fs / US_PER_S)])
            if verdict.kind != "FP" or not inside_spans(sample, self._excused)[0]:
                yield verdict

    def _judge(self) -> Iterator[Verdict]:
        waiting, began = deque(self._beats.tolist()), time.monotonic()
        for first in range(0, len(self._signal), self._chunk):
            chunk = self._signal[first : first + self._chunk]
            now = first + len(chunk) - 1
            if self._paced:
                time.sleep(max(0.0, began + now / self._fs - time.monotonic()))
            while waiting and waiting[0] <= now:
                yield from self._logger.reference(self._to_us(waiting.popleft()))
            for beat in self._stream.push(chunk).tolist():
                self.latencies_ms.append(1000 * (now - beat) / self._fs)
                yield from self._logger.detect(self._to_us(now))
            yield from self._logger.advance(self._to_us(now))

    def _to_us(self, sample: int) -> int:
        return round(sample * US_PER_S / self._fs)
