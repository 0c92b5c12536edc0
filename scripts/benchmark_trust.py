"""How far the default detector's intervals, its use of two leads and its noisy flag can be trusted.

Needs the `peers` extra, and mitdb, nstdb, svdb, cinc2017 and vfdb under --data or RRNET_DATA.
"""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
from benchmark import PEERS
from scipy.signal import resample_poly

import rrnet
from rrnet.core.arrays import Floats, Ints, find_runs, inside_spans, merge_spans
from rrnet.core.progress import track
from rrnet.datasets.labels import label_rhythms, read_label, read_with_rhythms
from rrnet.datasets.records import Record, read_annotated, resolve_records
from rrnet.scoring.intervals import IntervalScore, score_intervals
from rrnet.scoring.matching import match_beats, pair_marks

Timer = Callable[[Floats, float], Floats]
TIMERS: dict[str, Timer] = {
    "`default`": lambda signal, fs: rrnet.analyze(signal, fs).times_s,
    "NeuroKit2": lambda signal, fs: PEERS["NeuroKit2"](signal, fs) / fs,
    "sleepecg": lambda signal, fs: PEERS["sleepecg"](signal, fs) / fs,
}
RATE_EXCERPT_S = 120
ASYSTOLE_S = 4
LEAD_COUNTS = (2, 4, 8, 16, 32, 64)


def measure_intervals(records: list[Record]) -> dict[str, IntervalScore]:
    totals = dict.fromkeys(TIMERS, IntervalScore())
    for record in track(records, "Intervals"):
        for recording, marks in (read_annotated(record, channel) for channel in (0, 1)):
            for name, timer in TIMERS.items():
                totals[name] += score_intervals(marks, timer(recording.signal, recording.fs), recording.fs)
    return totals


def measure_rate_effect(records: list[Record]) -> dict[str, float]:
    """The RMS change, in ms, of the intervals that are found both at 1000 Hz and at 130 Hz."""
    changes: dict[str, list[Floats]] = {name: [] for name in TIMERS}
    for record in track(records, "Rates"):
        recording = rrnet.read(record.path)
        excerpt = recording.signal[: round(RATE_EXCERPT_S * recording.fs)]
        fine = resample_poly(excerpt, 1000, round(recording.fs), padtype="edge")
        coarse = resample_poly(fine, 13, 100, padtype="edge")
        for name, timer in TIMERS.items():
            one, other = 1000 * timer(fine, 1000), 1000 * timer(coarse, 130)
            pairs = pair_marks(np.rint(one).astype(np.int64), np.rint(other).astype(np.int64), 150)
            changes[name].append(np.diff(np.where(pairs >= 0, other[pairs] - one, np.nan)))
    return {name: float(np.sqrt(np.nanmean(np.concatenate(parts) ** 2))) for name, parts in changes.items()}


def list_untrusted(found: rrnet.Detection) -> Ints:
    return merge_spans(stretch[:2] for stretch in found.stretches)


def measure_doubt(records: list[Record], channel: int | str) -> str:
    errors = flagged = beats = trusted = 0
    for record in track(records, "Doubt"):
        recording, marks = read_annotated(record, channel)
        found = rrnet.analyze(recording.signal, recording.fs)
        matching, untrusted = match_beats(marks, found.beats, recording.fs), list_untrusted(found)
        wrong = np.append(matching.reference[matching.missed], matching.beats[matching.false])
        errors, flagged = errors + len(wrong), flagged + int(inside_spans(wrong, untrusted).sum())
        beats, trusted = (
            beats + len(found.beats),
            trusted + int((~inside_spans(found.beats, untrusted)).sum()),
        )
    return f"{errors:,} | {flagged / max(errors, 1):.1%} | {trusted / beats:.2%}"


def measure_flagged_time(records: list[Record]) -> float:
    recordings = [rrnet.read(record.path) for record in records]
    flagged = sum(
        np.diff(list_untrusted(rrnet.analyze(r.signal, r.fs))).sum() for r in track(recordings, "Strips")
    )
    return float(flagged / sum(len(recording.signal) for recording in recordings))


def measure_rhythms(records: list[Record]) -> dict[str, Floats]:
    """Each rhythm's seconds: in all, flagged, and trusted but far from any beat, which reads as asystole."""
    totals: dict[str, Floats] = {kind: np.zeros(3) for kind in ("vt", "vf", "asystole")}
    for record in track(records, "Rhythms"):
        recording, marks = read_with_rhythms(record, "all")
        found, length = rrnet.analyze(recording.signal, recording.fs), len(recording.signal)
        rhythms, flagged = (
            label_rhythms(record, marks, length),
            inside_spans(np.arange(length), list_untrusted(found)),
        )
        silent = ~flagged
        silent[found.beats] = False
        runs = find_runs(silent)
        stopped = inside_spans(np.arange(length), runs[runs[:, 1] - runs[:, 0] > ASYSTOLE_S * recording.fs])
        for kind, total in totals.items():
            inside = inside_spans(np.arange(length), rhythms.of(kind))
            total += np.array([inside.sum(), flagged[inside].sum(), stopped[inside].sum()]) / recording.fs
    return totals


def time_leads(record: Record, count: int) -> float:
    """CPU milliseconds a lead for five minutes. Each has its own noise, and every fourth is buried."""
    recording, random = rrnet.read(record.path, channel="all"), np.random.default_rng(0)
    leads = np.tile(recording.signal[: round(300 * recording.fs)], count // 2)
    leads += random.standard_normal(leads.shape) * np.resize([0.02, 0.02, 0.02, 1], count)
    start = time.process_time()
    rrnet.detect(leads, recording.fs)
    return 1000 * (time.process_time() - start) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    data = parser.parse_args().data
    ds2, svdb, nstdb, strips = (
        resolve_records(name, data) for name in ("mitdb:ds2", "svdb", "nstdb", "cinc2017:test")
    )

    intervals, effects = [measure_intervals(ds2), measure_intervals(svdb)], measure_rate_effect(ds2)
    print("| Detector | Intervals over 20 ms off: `mitdb:ds2` | `svdb` | RMS change from 1000 to 130 Hz |")
    print("|---|--:|--:|--:|")
    for name in TIMERS:
        shares = " | ".join(f"{part[name].share_off:.2%}" for part in intervals)
        print(f"| {name} | {shares} | {effects[name]:.2f} ms |")

    print(
        "\n| Records | Leads | Errors | Of them in flagged stretches | Beats trusted |\n|---|---|--:|--:|--:|"
    )
    for name, records in (("mitdb:ds2", ds2), ("nstdb", nstdb)):
        for label, channel in (("First", 0), ("Second", 1), ("Both", "all")):
            print(f"| `{name}` | {label} | {measure_doubt(records, channel)} |")
    for label in "~N":
        share = measure_flagged_time([record for record in strips if read_label(record) == label])
        print(f"\nTime flagged in the `{label}` strips of `cinc2017:test`: {share:.1%}")

    print(f"\n| Rhythm in `vfdb:test` | Seconds | Flagged | Trusted, with no beat for {ASYSTOLE_S} s |")
    print("|---|--:|--:|--:|")
    for kind, (whole, flagged, stopped) in measure_rhythms(resolve_records("vfdb:test", data)).items():
        print(f"| {kind} | {whole:,.0f} | {flagged / max(whole, 1):.1%} | {stopped / max(whole, 1):.1%} |")
    for count in LEAD_COUNTS:
        print(f"\n{count} leads: {time_leads(ds2[0], count):.0f} ms a lead")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
