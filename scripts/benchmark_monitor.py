"""The monitor's false alarms in normal rhythm, its delay and its speed beside NeuroKit2, as Markdown.

Needs the `peers` extra, and mitdb and vfdb under --data or RRNET_DATA. Its other figures come from
`rrnet evaluate --task rhythms`.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial

import neurokit2
import numpy as np
from threadpoolctl import threadpool_limits

import rrnet
from rrnet.core.arrays import Floats, Ints, inside_spans, merge_spans
from rrnet.core.progress import track
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.labels import label_rhythms
from rrnet.datasets.records import read_annotated, resolve_records
from scripts.benchmark_waves import time_call

PARTS = ("healthy", "delay", "speed")
GRAVE = ("af", "vt", "vf", "asystole", "av_block")
URGENT = ("vt", "vf", "asystole")
TIMED, TIMED_S = ("mitdb:100", "mitdb:233"), 600  # a calm rhythm, and one with many ventricular beats
CHUNK_S, BEFORE_S, AFTER_S = 0.25, 40, 20
MOST_ONSETS = 12  # of each kind, evenly spread over those of the records
DAY_S = 86400


def read_all(names: list[str], data: str | None) -> Iterator[tuple[rrnet.Recording, RhythmSpans]]:
    for record in track(resolve_records(names, data), "Records"):
        lead, marks = read_annotated(record, needs_beats=False)
        yield lead, label_rhythms(record, marks, len(lead.signal))


def overlaps(episode: rrnet.Episode, spans: Ints) -> bool:
    return bool(((spans[:, 0] < episode.stop) & (spans[:, 1] > episode.start)).any())


def print_healthy(names: list[str], data: str | None) -> None:
    """Normal rhythm is the time that the reference gives to no other. It has ectopic beats and noise too."""
    seconds, counts = 0.0, Counter[str]()
    for lead, truth in read_all(names, data):
        other = merge_spans([*truth.of(*truth.spans).tolist(), *truth.unscored.tolist()])
        seconds += (len(lead.signal) - np.diff(other).sum()) / lead.fs
        episodes = rrnet.monitor(lead.signal, lead.fs).episodes
        counts.update(e.kind for e in episodes if e.kind in GRAVE and not overlaps(e, other))
    print(f"\n| Normal hours | {' | '.join(GRAVE)} | All, in a day |\n|--:|{'--:|' * (len(GRAVE) + 1)}")
    cells = " | ".join(str(counts[kind]) for kind in GRAVE)
    print(f"| {seconds / 3600:.1f} | {cells} | {counts.total() * DAY_S / seconds:.1f} |")


def time_alarm(signal: Floats, fs: float, kind: str, start: int, stop: int) -> float:
    """Seconds of signal from an episode's true onset to the live event; NaN if none comes."""
    first, size = max(0, start - round(BEFORE_S * fs)), round(CHUNK_S * fs)
    live, early = rrnet.Monitor(fs), signal[first:start]
    live.push(early)
    for at in range(start, min(len(signal), start + round(AFTER_S * fs)), size):
        for event in live.push(signal[at : at + size]):
            told = event.episode if (event.event, event.kind) == ("onset", kind) else None
            if told and first + told.start < stop and first + told.stop > start:
                return (at + size - start) / fs
    return np.nan


def print_delay(names: list[str], data: str | None) -> None:
    """Of the reference's episodes whose first seconds the whole-record monitor finds."""
    onsets: dict[str, list[tuple[Floats, float, str, int, int]]] = {kind: [] for kind in URGENT}
    for lead, truth in read_all(names, data):
        found = RhythmSpans.from_episodes(rrnet.monitor(lead.signal, lead.fs).episodes)
        for kind, rows in onsets.items():
            for start, stop in truth.of(kind).tolist():
                if inside_spans(
                    np.arange(start, min(stop, start + round(AFTER_S * lead.fs))), found.of(kind)
                ).any():
                    rows.append((lead.signal, lead.fs, kind, start, stop))
    print("\n| Episodes | Timed | Median delay | Within 10 s | Longest |\n|---|--:|--:|--:|--:|")
    for kind, rows in onsets.items():
        simulated = (rrnet.simulate(35, rhythm=kind, seed=seed) for seed in range(4))
        made = [
            (e.signal, e.fs, kind, x.start, x.stop) for e in simulated for x in e.episodes if x.kind == kind
        ]
        for name, cases in (("real", rows[:: -(-len(rows) // MOST_ONSETS) or 1]), ("simulated", made)):
            delays = np.array([time_alarm(*case) for case in cases])
            if np.isfinite(delays).any():
                figures = f"{np.nanmedian(delays):.1f} s | {np.sum(delays <= 10)} | {np.nanmax(delays):.1f} s"
                print(f"| {kind}, {name} | {len(delays)} | {figures} |", flush=True)


def print_speed(data: str | None) -> None:
    print("\n| First ten minutes | `rrnet.monitor` | `ecg_process` | Times faster |\n|---|--:|--:|--:|")
    for name in TIMED:
        lead, _ = read_annotated(resolve_records(name, data)[0])
        signal = lead.signal[: round(TIMED_S * lead.fs)]
        neurokit2.ecg_process(lead.signal[: round(30 * lead.fs)], round(lead.fs))  # imports are not timed
        ours = time_call(partial(rrnet.monitor, signal, lead.fs), 5)
        theirs = time_call(partial(neurokit2.ecg_process, signal, round(lead.fs)), 1)
        print(f"| {name} | {ours:.2f} s | {theirs:.1f} s | {theirs / ours:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--side", choices=("test", "train"), default="test", help="of each database")
    options = parser.parse_args()
    mitdb = "mitdb:ds2" if options.side == "test" else "mitdb:train"
    if "healthy" in options.parts:
        print_healthy([mitdb], options.data)
    if "delay" in options.parts:
        print_delay([mitdb, f"vfdb:{options.side}"], options.data)
    if "speed" in options.parts:
        print_speed(options.data)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
