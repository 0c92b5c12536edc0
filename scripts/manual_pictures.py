"""Draw the manual's pictures from simulated ECG, with what rrnet really finds in it."""

import argparse
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rrnet
from rrnet.cli.main import build_app
from rrnet.core.arrays import Floats, Ints
from rrnet.demo import add_pops
from rrnet.reports.figures import BLUE, GREEN, INK, MUTED, ORANGE, RED, drawing

PICTURES = Path(__file__).parent.parent / "docs/pictures"
FS, WIDTH_IN, DPI = 250, 8.6, 130
DEMO_MODEL = Path("runs/demo/model.rrnet")


def draw_ecg(signal: Floats, span_s: tuple[float, float], *heights_in: float) -> list[Axes]:
    """The trace, and under it an empty panel for each further height."""
    figure = Figure(figsize=(WIDTH_IN, sum(heights_in)), layout="constrained")
    panels = list(
        figure.subplots(len(heights_in), sharex=True, squeeze=False, height_ratios=heights_in)[:, 0]
    )
    shown = np.arange(round(span_s[0] * FS), round(span_s[1] * FS))
    panels[0].plot(shown / FS, signal[shown], color=INK, linewidth=0.9)
    panels[0].set(xlim=span_s, ylabel="ECG (mV)")
    panels[-1].set_xlabel("Seconds of simulated ECG")
    return panels


def name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)


def save(axes: Axes, name: str) -> None:
    assert isinstance(axes.figure, Figure)
    axes.figure.savefig(PICTURES / f"{name}.png", dpi=DPI, metadata={"Software": None})


def draw_findings() -> None:
    ecg = rrnet.simulate(30, FS, seed=1, rhythm="vt", noise=0.03)
    findings, span_s = rrnet.monitor(ecg.signal, FS), (7.5, 22.5)
    (axes,) = draw_ecg(ecg.signal, span_s, 2.3)
    for beat, label in zip(findings.beats, findings.labels, strict=True):
        color = BLUE if label == "N" else RED
        axes.plot(beat / FS, ecg.signal[beat], "o", color=color)
        axes.annotate(label, (beat / FS, 1.35), color=color, ha="center", weight="bold")
    for episode in findings.episodes:
        start_s, stop_s = episode.start / FS, episode.stop / FS
        axes.axvspan(start_s, stop_s, color=RED, alpha=0.1, linewidth=0)
        text = f"Episode: {episode.kind}, {(episode.stop - episode.start) / FS:.1f} s"
        axes.annotate(text, ((start_s + stop_s) / 2, 1.85), color=RED, ha="center", weight="bold")
    axes.set(ylim=(-1.8, 2.3), yticks=[-1, 0, 1])
    axes.set_title("N: a normal beat.  V: a ventricular beat.  vt: ventricular tachycardia", color=MUTED)
    save(axes, "findings")


def draw_detect() -> None:
    """The quick start's command."""
    with TemporaryDirectory() as folder:
        file, signal = f"{folder}/ecg.csv", rrnet.simulate(30, FS, rhythm="vt", noise=0.05).signal
        np.savetxt(file, signal, header="ecg", comments="")
        outputs = ["--out", f"{folder}/beats.csv", "--plot", str(PICTURES / "detect.png")]
        build_app()(["detect", file, "--fs", str(FS), "--classes", *outputs], standalone_mode=False)


def draw_hrv() -> None:
    ecg = rrnet.simulate(300, fs=130, ectopic=0.02, noise=0.03)
    ecg.signal[100 * 130 : 102 * 130] = np.nan
    findings = rrnet.monitor(ecg.signal, ecg.fs)
    axes = Figure(figsize=(WIDTH_IN, 2.5), layout="constrained").subplots()
    others = ~np.isin(findings.times_s, findings.nn_times_s)
    axes.plot(findings.nn_times_s, 1000 * findings.nn_s, ".", color=BLUE, label="NN: kept")
    axes.plot(findings.times_s[others], 1000 * findings.rr_s[others], "x", color=RED, label="Left out")
    for start, stop, kind in findings.stretches:
        axes.axvspan(start / ecg.fs, stop / ecg.fs, color=ORANGE, alpha=0.4, linewidth=0, label=kind.title())
    axes.set(xlabel="Seconds of simulated ECG", ylabel="Interval (ms)", xlim=(0, 300))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    save(axes, "hrv")


def draw_terms() -> None:
    ecg = rrnet.simulate(30, FS, seed=2, ectopic=0.1, noise=0.05)
    signal, detector = add_pops(ecg, 2), rrnet.load("mlp")
    signal[19 * FS : round(20.5 * FS)] = np.nan
    found, inner = detector.analyze(signal, FS), detector.trace(signal, FS)
    top, middle, bottom = draw_ecg(signal, (13, 23), 1.5, 1.1, 1.0)
    for start, stop, kind in found.stretches:
        top.axvspan(start / FS, stop / FS, color=ORANGE, alpha=0.25, linewidth=0)
        top.annotate(f"Stretch:\n{kind}", ((start + stop) / 2 / FS, 0.2), ha="center")
    breaks = np.diff(inner.times_s, append=np.inf) > 0.1
    middle.plot(inner.times_s, np.where(breaks, np.nan, inner.output), color=MUTED, linewidth=0.9)
    middle.axhline(inner.threshold, color=MUTED, linestyle=":")
    middle.set(ylabel="Network", yticks=[0, 1])
    bottom.plot(inner.spikes["sample"] / FS, np.zeros(len(inner.spikes)), "|", color=MUTED, markersize=10)
    bottom.plot(found.times_s, np.ones(len(found.beats)), "o", color=BLUE)
    name_rows(bottom, ["Spikes", "Beats, which\nthe stage picks"])
    save(top, "terms")


def draw_delay() -> None:
    ecg, names = rrnet.simulate(20, FS, heart_rate_bpm=55, noise=0.03), ["trigger", "default"]
    top, bottom = draw_ecg(ecg.signal, (10.15, 15.7), 1.4, 1.2)
    for row, name in enumerate(names):
        stream = rrnet.load(name).stream(FS)
        for now, sample in enumerate(ecg.signal):
            for beat in stream.push(np.array([sample])):
                bottom.plot([beat / FS, now / FS], [row, row], color=BLUE, marker="o", markevery=[0])
                bottom.plot(now / FS, row, ">", color=GREEN, markersize=7)
    bottom.legend(
        bottom.lines[:2], ["The beat", "Its report"], loc="lower right", bbox_to_anchor=(1, 0.9), ncols=2
    )
    name_rows(bottom, names)
    save(top, "delay")


def draw_own_model() -> None:
    """The ten seconds of a new patient in which the demo's model gains most, and all errors of both."""
    if not DEMO_MODEL.is_file():
        raise SystemExit("own-model needs the demo's model. Run `rrnet demo` first.")
    ecg = rrnet.simulate(300, FS, seed=50, noise=0.05)
    signal = add_pops(ecg, 50)
    rows = {"True beats": ecg.beats, "default": rrnet.detect(signal, FS)}
    rows["Trained for it"] = rrnet.detect(signal, FS, DEMO_MODEL)

    def find_strays(beats: Ints, others: Ints) -> Ints:
        return beats[np.abs(beats[:, None] - others).min(axis=1) > 0.15 * FS]

    errors = {
        name: (find_strays(beats, ecg.beats), find_strays(ecg.beats, beats)) for name, beats in rows.items()
    }
    _, before, after = (
        np.bincount(np.concatenate(pair) // (10 * FS), minlength=30) for pair in errors.values()
    )
    start_s = 10 * int(np.argmax(before - after))
    top, bottom = draw_ecg(signal, (start_s, start_s + 10), 1.6, 1.3)
    top.set_title(
        f"Where training gains most. Errors in all five minutes: {before.sum()} before, {after.sum()} after"
    )
    for row, (beats, (false, missed)) in enumerate(zip(rows.values(), errors.values(), strict=True)):
        for marks, style, color in (
            (np.setdiff1d(beats, false), "o", BLUE),
            (false, "X", RED),
            (missed, "_", RED),
        ):
            bottom.plot(marks / FS, np.full(len(marks), row), style, color=color, markersize=7)
    bottom.legend(
        bottom.lines[:3], ["Beat", "False", "Missed"], loc="lower right", bbox_to_anchor=(1, 0.9), ncols=3
    )
    name_rows(bottom, list(rows))
    save(top, "own-model")


DRAW: dict[str, Callable[[], None]] = {
    "findings": draw_findings,
    "detect": draw_detect,
    "hrv": draw_hrv,
    "terms": draw_terms,
    "delay": draw_delay,
    "own-model": draw_own_model,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"Of {', '.join(DRAW)}. Default: all.")
    for name in parser.parse_args().names or DRAW:
        if name not in DRAW:
            parser.error(f"There is no picture {name}.")
        with drawing():
            DRAW[name]()
        print(f"Wrote {PICTURES / name}.png")


if __name__ == "__main__":
    main()
