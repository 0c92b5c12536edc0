"""What rrnet understands of each recording, shown before anything is trained on it."""

from dataclasses import dataclass, field

import numpy as np

from rrnet.api import TimeScale, load
from rrnet.batch.findings import doubt_rate, doubt_time_scale, measure_heart_rate
from rrnet.core.arrays import Floats, Ints, inside_spans, merge_spans
from rrnet.core.checks import check_rate
from rrnet.core.recording import Annotations
from rrnet.core.results import Detection
from rrnet.datasets.records import Record, fingerprint, open_record
from rrnet.datasets.references import NoReference, find_reference
from rrnet.io.channels import Channel

SEARCH_S = 0.25  # on each side of a mark, for its R wave
OFF_S = 0.06  # further than this from it, a mark is off the R wave
SHIFT_S = 0.04
DOUBLE_S = 0.15
SURE = 0.7  # the confidence from which a detection with no mark is worth a remark
TOLERATED = 0.05  # the share of doubtful beats from which a recording is flagged


@dataclass(frozen=True)
class CheckSettings:
    channel: Channel = None
    fs: float | None = None
    reference: str | None = None
    detector: str = "default"
    time_scale: TimeScale = 1.0


@dataclass
class Checked:
    """`offset_ms` is the median of mark minus R wave. `unmarked` counts sure detections with no mark."""

    channel: str
    channels: tuple[str, ...]
    fs: float
    duration_s: float
    untrusted: float
    fingerprint: str
    heart_rate_bpm: float | None = None
    reference: str | None = None
    beats: int | None = None
    offset_ms: float | None = None
    off_r_wave: int | None = None
    unmarked: int | None = None
    remarks: list[str] = field(default_factory=list)


def check_record(record: Record, settings: CheckSettings) -> Checked:
    source = open_record(record, settings.channel, settings.fs, may_override=False)
    detector = load(settings.detector, time_scale=settings.time_scale)
    check_rate(source.fs, detector.time_scale)
    detection = detector.analyze_blocks(source.blocks(), source.fs)
    untrusted = sum(stop - start for start, stop, _ in detection.stretches) / max(1, source.length)
    checked = Checked(
        source.channel, source.channels, source.fs, source.length / source.fs, untrusted, fingerprint(record),
        measure_heart_rate(detection),
    )  # fmt: skip
    if settings.time_scale == "auto" and detection.time_scale != 1:
        checked.remarks.append(f"Its time scale, chosen from the signal, is {detection.time_scale:g}.")
    if doubt := doubt_rate(detection, source.length) or doubt_time_scale(source, detection):
        checked.remarks.append(doubt[0].upper() + doubt[1:])
    try:
        marks, checked.reference = find_reference(source, settings.reference, record.database == "ludb")
    except NoReference:
        if settings.reference:
            raise
        return checked
    _compare(checked, marks, detection, source.fs / detection.time_scale)
    return checked


def measure_offsets(marks: Ints, r_waves: Ints) -> Floats:
    """Samples from the nearest R wave to each mark: positive for a late mark, infinite with no R wave."""
    padded = np.r_[-np.inf, r_waves, np.inf]
    after = np.searchsorted(padded, marks)
    late, early = marks - padded[after - 1], marks - padded[after]
    return np.where(late <= -early, late, early)


def _compare(checked: Checked, marks: Annotations, detection: Detection, rate: float) -> None:
    """The detector stands in for the R waves, so marks are judged only where it trusts the signal."""
    beats, fs = marks.beats, detection.fs
    checked.beats = len(beats)
    if not len(beats):
        checked.remarks.append("Its reference lists no beats, so every detection would count as false.")
        return
    doubtful = merge_spans([*(stretch[:2] for stretch in detection.stretches), *marks.unscored.tolist()])
    judged = beats[~inside_spans(beats, doubtful)]
    sure = detection.beats[~inside_spans(detection.beats, doubtful) & (detection.confidence >= SURE)]
    offsets = measure_offsets(judged, detection.beats)
    near = offsets[np.abs(offsets) <= SEARCH_S * rate]
    off = judged[np.abs(offsets) > OFF_S * rate]
    unmarked = sure[np.abs(measure_offsets(sure, beats)) > SEARCH_S * rate]
    checked.off_r_wave, checked.unmarked = len(off), len(unmarked)
    checked.offset_ms = 1000 * float(np.median(near)) / fs if len(near) else None
    shifted = (
        len(near) > 0.8 * len(judged)
        and abs(np.median(near)) > SHIFT_S * rate
        and np.std(near) < OFF_S * rate
    )
    if shifted and checked.offset_ms:
        side = "after" if checked.offset_ms > 0 else "before"
        checked.remarks.append(
            f"The marks sit off the R wave, about {abs(checked.offset_ms):.0f} ms {side} it. Shift them, "
            "or a model will learn that offset."
        )
    elif len(off) > TOLERATED * len(judged):
        hint = " Check their unit, their origin and the sampling rate." if len(off) > len(judged) / 2 else ""
        checked.remarks.append(
            f"{len(off):,} of {len(judged):,} marks sit off the R wave{_list_times(off, fs)}.{hint}"
        )
    if len(unmarked) > max(2, TOLERATED * len(beats)):
        checked.remarks.append(
            f"{len(unmarked):,} clear beats have no mark{_list_times(unmarked, fs)}. "
            "Training would take them for noise."
        )
    if len(doubles := beats[1:][np.diff(beats) < DOUBLE_S * rate]):
        checked.remarks.append(f"{len(doubles):,} marks repeat the one before{_list_times(doubles, fs)}.")
    blank = merge_spans([stretch[:2] for stretch in detection.stretches if stretch.kind != "noisy"])
    if len(lost := beats[inside_spans(beats, blank)]):
        checked.remarks.append(
            f"{len(lost):,} marks lie where the signal is missing or flat{_list_times(lost, fs)}."
        )


def _list_times(samples: Ints, fs: float) -> str:
    return f", first at {', '.join(f'{sample / fs:.2f}' for sample in samples[:3])} s"
