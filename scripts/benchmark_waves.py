"""Accuracy, speed and delay of `rrnet.delineate` beside NeuroKit2's delineators, as Markdown.

Needs the `peers` extra, and ludb, pwave, mitdb and nstdb under --data or RRNET_DATA.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import neurokit2
import numpy as np
from threadpoolctl import threadpool_limits

import rrnet
from rrnet.core.arrays import Floats, Ints, inside_spans, merge_spans
from rrnet.core.progress import track
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.recorded_noise import load_noise
from rrnet.datasets.records import list_channels, read_annotated, resolve_records
from rrnet.dsp.noise import qrs_amplitude, scale_to_snr
from rrnet.scoring.waves import WaveScores, match_waves, pool_waves, score_waves

Delineate = Callable[[Floats, float], Mapping[str, Ints]]
Leads = list[tuple[Recording, Annotations]]

METHODS = ("dwt", "cwt", "peak", "prominence")
POINTS = ("P onset", "P end", "QRS onset", "QRS end", "T end")
PARTS = ("ludb", "noise", "holter", "af", "speed")
NOISES = (("bw", 0), ("ma", 12), ("em", 12))  # kind, and SNR in dB
AF_RECORDS = [f"mitdb:{name}" for name in (202, 210, 219, 221, 222)]  # those of mitdb:ds2 with AF
WITHOUT_P = {"(AFIB": "AF", "(NOD": "junctional rhythm"}
TIMED_S = 300


def with_rrnet(signal: Floats, fs: float, model: str) -> dict[str, Ints]:
    waves = rrnet.delineate(signal, fs, model=model)
    return {"P": waves.p, "QRS": waves.qrs, "T": waves.t}


def with_neurokit(signal: Floats, fs: float, method: str) -> dict[str, Ints]:
    """On its own cleaned signal and rrnet's beats. A lead on which it raises an error has no waves."""
    beats, cleaned = rrnet.detect(signal, fs), neurokit2.ecg_clean(signal, round(fs))
    try:
        marks = neurokit2.ecg_delineate(cleaned, beats, round(fs), method=method)[1]
    except (ValueError, IndexError, KeyError, ZeroDivisionError):
        return {}

    def column(name: str) -> Floats:
        return np.array(marks.get(f"ECG_{name}", []), float)

    def rows(wave: str, peaks: Floats) -> Ints:
        """Its lists may leave waves out, so each peak takes the nearest bound on either side."""
        peaks = peaks[np.isfinite(peaks)]
        sides = []
        for name, side in ((f"{wave}_Onsets", -1), (f"{wave}_Offsets", 1)):
            away = side * (column(name) - peaks[:, None])
            nearest = np.where((away >= 0) & (away < 0.3 * fs), away, np.inf).min(axis=1, initial=np.inf)
            sides.append(np.where(np.isfinite(nearest), peaks + side * nearest, -1))
        return np.column_stack([sides[0], peaks, sides[1]]).astype(np.int64)

    return {
        "P": rows("P", column("P_Peaks")),
        "QRS": rows("R", beats * 1.0),
        "T": rows("T", column("T_Peaks")),
    }


def score_all(delineate: Delineate, leads: Leads, label: str) -> WaveScores:
    return pool_waves(
        score_waves(marks, delineate(lead.signal, lead.fs), lead.fs) for lead, marks in track(leads, label)
    )


def print_table(title: str, rows: Iterable[tuple[str, WaveScores]]) -> None:
    print(f"\n| {title} | P F1 | T F1 | {' | '.join(POINTS)} |\n|---|{'--:|' * (2 + len(POINTS))}")
    for name, (scores, deviations) in rows:
        errors = (deviations[point].mean_absolute_ms for point in POINTS)
        cells = [100 * scores["P"].f1, 100 * scores["T"].f1, *errors]
        print(
            f"| {name} | {' | '.join('' if cell is None else f'{cell:.1f}' for cell in cells)} |", flush=True
        )


def add_noise(
    leads: Leads, kind: str, snr_db: float, data: str | None
) -> Iterator[tuple[Recording, Annotations]]:
    """From the minutes of nstdb's noise that training never hears."""
    rng, stretches = np.random.default_rng(0), load_noise(kind, leads[0][0].fs, data, "test")
    for lead, marks in leads:
        noise = stretches[rng.integers(len(stretches))]
        noise = noise[rng.integers(len(noise) - len(lead.signal)) :][: len(lead.signal)]
        size = qrs_amplitude(lead.signal, marks.beats, lead.fs)
        yield replace(lead, signal=lead.signal + scale_to_snr(noise, lead.fs, size, snr_db)), marks


def print_holter(leads: Leads, model: str) -> None:
    """A reference P wave is blocked when the next one comes before any beat."""
    print("\n| pwave:test | P sensitivity | Precision | F1 |\n|---|--:|--:|--:|")
    scores, blocked_line, false_blocked, beats = {}, "", 0, 0
    for lead, marks in leads:
        waves = rrnet.delineate(lead.signal, lead.fs, model=model)
        scores[lead.name] = score_waves(marks, {"P": waves.p}, lead.fs).scores["P"]
        peaks, truth, _ = match_waves(marks, {"P": waves.p}, lead.fs)["P"]
        false_blocked, beats = false_blocked + waves.blocked[peaks.false].sum(), beats + len(marks.beats)
        if lead.name.endswith("231"):
            blocked = np.append(np.diff(np.searchsorted(marks.beats, truth[:, 1])) == 0, False)
            found = peaks.true[blocked[peaks.found]]
            blocked_line = (
                f"Of the {blocked.sum()} blocked P waves in 231, {len(found)} were found "
                f"({len(found) / blocked.sum():.1%}), and {waves.blocked[found].sum()} called blocked."
            )
    for name, score in (*scores.items(), ("All", sum(scores.values(), rrnet.Score()))):
        shares = (score.tp / (score.tp + score.fn), score.tp / (score.tp + score.fp), score.f1)
        print(f"| {name} | {' | '.join(f'{100 * share:.1f}' for share in shares)} |")
    print(f"\n{blocked_line}\nOver {beats:,} beats, {false_blocked} false P waves were called blocked.")


def print_af(leads: Leads, model: str) -> None:
    print("\n| Record and rhythm | Beats | P waves reported |\n|---|--:|--:|")
    for lead, marks in leads:
        changes = [
            (at, note) for at, note in zip(marks.samples, marks.notes, strict=True) if note.startswith("(")
        ]
        stops = [*(at for at, _ in changes[1:]), len(lead.signal)]
        p = rrnet.delineate(lead.signal, lead.fs, model=model).p[:, 1]
        for label, rhythm in WITHOUT_P.items():
            spans = merge_spans(
                (at, stop) for (at, note), stop in zip(changes, stops, strict=True) if note == label
            )
            if beats := inside_spans(marks.beats, spans).sum():
                print(f"| {lead.name}, {rhythm} | {beats:,} | {inside_spans(p, spans).sum():,} |")


def time_call(call: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return float(np.median(times))


def print_speed(lead: Recording, methods: list[str], model: str) -> None:
    """rrnet's time includes finding the beats. NeuroKit2 is given them, and its cleaned signal."""
    signal, fs = lead.signal[: round(TIMED_S * lead.fs)], round(lead.fs)
    beats, cleaned = rrnet.detect(signal, fs), neurokit2.ecg_clean(signal, fs)
    ours = time_call(lambda: rrnet.delineate(signal, fs, model=model), 7)
    print(f"\n| {TIMED_S} s of mitdb:100 | CPU seconds | Times rrnet's |\n|---|--:|--:|")
    print(f"| rrnet | {ours:.3f} | 1 |")
    for method in methods:
        neurokit2.ecg_delineate(cleaned[: beats[10]], beats[:10], fs, method=method)  # imports are not timed
        seconds = time_call(partial(neurokit2.ecg_delineate, cleaned, beats, fs, method=method), 1)
        print(f"| NeuroKit2 `{method}` | {seconds:.3f} | {seconds / ours:.0f} |")
    detector, stream, delays = rrnet.load().stream(fs), rrnet.load_delineator(model).stream(fs), []
    for stop in range(fs // 10, 60 * fs, fs // 10):
        chunk = signal[stop - fs // 10 : stop]
        found = detector.push(chunk)
        waves = stream.push(chunk, found, detector.stretches + detector.open_stretches, detector.settled)
        delays += ((stop - waves.beats) / fs).tolist()
    print(
        f"\nIn chunks of 0.1 s, the median delay was {np.median(delays):.1f} s, the most {max(delays):.1f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--model", default="waves")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=METHODS, help="NeuroKit2's")
    options = parser.parse_args()
    ours = partial(with_rrnet, model=options.model)

    def load(names: str | list[str], every_lead: bool = False) -> Leads:
        records = resolve_records(names, options.data)
        return [
            read_annotated(r, lead) for r in records for lead in (list_channels(r) if every_lead else [0])
        ]

    ludb = load("ludb:test", every_lead=True) if {"ludb", "noise"} & set(options.parts) else []
    if "ludb" in options.parts:
        peers = {f"NeuroKit2 `{method}`": partial(with_neurokit, method=method) for method in options.methods}
        rows = ((name, score_all(method, ludb, name)) for name, method in ({"rrnet": ours} | peers).items())
        print_table("ludb:test", rows)
    if "noise" in options.parts:
        noisy = (
            (f"`{kind}` at {db} dB", list(add_noise(ludb, kind, db, options.data))) for kind, db in NOISES
        )
        print_table("Noise", ((name, score_all(ours, leads, name)) for name, leads in noisy))
    if "holter" in options.parts:
        print_holter(load("pwave:test"), options.model)
    if "af" in options.parts:
        print_af(load(AF_RECORDS), options.model)
    if "speed" in options.parts:
        print_speed(load("mitdb:100")[0][0], options.methods, options.model)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
