"""The whole path on simulated ECG: train for a device, evaluate, export, and monitor an arrhythmia."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from rrnet.batch.holter import write_monitor_report
from rrnet.core.arrays import Floats
from rrnet.core.files import check_writable
from rrnet.core.findings import Findings
from rrnet.core.progress import note, without_log_lines
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import resolve_records
from rrnet.detectors.classical.calibration_file import write_calibration
from rrnet.detectors.registry import DETECTORS
from rrnet.dsp.simulator import RHYTHMS, SHAPES, Simulated, simulate
from rrnet.evaluation.evaluate import evaluate
from rrnet.evaluation.selection import Conditions
from rrnet.evaluation.summary import summarize
from rrnet.export.exporting import export_model
from rrnet.io.writing import write_recording
from rrnet.monitoring import monitor
from rrnet.reports.evaluation import write_evaluation_report
from rrnet.scoring.metrics import Score
from rrnet.training.calibration import calibrate
from rrnet.training.train import require_training, train

FS = 250
RULES = [name for name, entry in DETECTORS.items() if entry.module == "classical.friesen"]
KNOWN, UNSEEN = range(20), range(20, 40)  # the seeds of the patients
STAGES = {
    "adaptive": "New: default, fine-tuned",
    "none": "The same, with no rhythm stage",
    "triangular": "The same, dropping early beats",
}
METHODS = ("wavelet", "pan-tompkins")
POPS_PER_S, POP_MV, POP_FADES_S = 0.3, (0.8, 2.0), 0.04
CONFIG: dict[str, Any] = {
    "data": {"simulated": True, "test_share": 0, "evaluation_share": 0.2},
    "model": {"start_from": "default"},
    "training": {"epochs": 4, "steps": 80, "batch_size": 8, "strip_s": 10.24, "learning_rate": 0.005},
    "detection": {"threshold": "auto"},
}


class Row(NamedTuple):
    detector: str
    role: str
    score: Score


class Demo(NamedTuple):
    networks: list[Row]  # the new model first
    classical: list[Row]
    export: dict[str, Any]
    ecg: Simulated
    findings: Findings


def add_pops(ecg: Simulated, seed: int) -> Floats:
    """As a dry electrode that slips: steps of about the QRS's size, which fade away."""
    rng, length = np.random.default_rng([seed, 1]), len(ecg.signal)
    sizes = rng.uniform(*POP_MV, length) * rng.choice([-1, 1], length)
    steps = np.where(rng.random(length) < POPS_PER_S / ecg.fs, sizes, 0)
    rounded = np.convolve(steps, [0.25, 0.5, 0.25], "same")
    return ecg.signal + lfilter([1], [1, -np.exp(-1 / (POP_FADES_S * ecg.fs))], rounded)


def write_patients(
    folder: Path, seeds: range, suffix: str = ".hea", duration_s: float = 120, pops: bool = False
) -> list[str]:
    """One annotated recording a seed, each with its own shape, rhythm, rate and noise."""
    paths, shapes = [], list(SHAPES)
    for seed in seeds:
        ecg = simulate(
            duration_s,
            FS,
            seed=seed,
            heart_rate_bpm=55 + 7 * (seed % 7),
            rhythm=RHYTHMS[seed // 2 % len(RHYTHMS)] if seed % 2 else "sinus",
            ectopic=0.03,
            shape=shapes[seed % len(shapes)],
            noise=0.05 + 0.06 * (seed % 3),
        )
        recording = Recording(add_pops(ecg, seed) if pops else ecg.signal, FS, channel="ECG", unit="mV")
        marks = Annotations.from_beats(ecg.beats, ecg.symbols)
        paths.append(str(write_recording(folder / f"sim{seed:02}{suffix}", recording, marks)))
    return paths


def compare(model: Path, known: list[str], unseen: list[str], out: Path) -> tuple[list[Row], list[Row]]:
    """The rules get what the model had: the same recordings to fit to, and the same rhythm stage."""
    fitted = out / "calibration.json"
    write_calibration(fitted, calibrate(resolve_records(known, None), RULES, Conditions()))
    specs = {f"{model.name}+{stage}": f"{model}+{stage}" for stage in STAGES} | {"default": "default"}
    specs |= {method: f"{method}+adaptive" for method in METHODS}
    specs |= {rule: f"{rule}:{fitted}+adaptive" for rule in RULES}
    evaluation = evaluate(unseen, list(specs.values()), label="simulated ECG")
    write_evaluation_report(out / "evaluation.html", evaluation, summarize(evaluation))

    scores = {name: result.total for name, result in zip(specs, evaluation.results, strict=True)}
    networks = {f"{model.name}+{stage}": role for stage, role in STAGES.items()}
    networks["default"] = "As shipped, before the training"
    classical = dict.fromkeys(METHODS, "Classical")
    classical[max(RULES, key=lambda rule: scores[rule].f1)] = "The best of the nine rules"
    return (
        [Row(name, role, scores[name]) for name, role in networks.items()],
        [Row(f"{name}+adaptive", role, scores[name]) for name, role in classical.items()],
    )


def monitor_arrhythmia(out: Path) -> tuple[Simulated, Findings]:
    ecg = simulate(60, FS, rhythm="vt", noise=0.05)
    recording = Recording(ecg.signal, FS, channel="ECG", unit="mV", name="simulated ECG")
    write_recording(out / "arrhythmia.csv", recording)
    findings = monitor(ecg.signal, FS)
    write_monitor_report(out / "monitor.html", recording, findings)
    return ecg, findings


@without_log_lines()
def run_demo(out: Path) -> Demo:
    require_training()
    check_writable(out, folder=True)
    note(f"Simulating {len(KNOWN) + len(UNSEEN)} patients, on a device whose electrode slips")
    known = write_patients(out / "recordings", KNOWN, ".csv", pops=True)
    unseen = write_patients(out / "unseen", UNSEEN, duration_s=60, pops=True)
    model = train(CONFIG, out=out, overrides={"data.records": known}).checkpoint
    note(f"Fitting nine rules, af1 to df2, to the same ECG; testing on {len(UNSEEN)} new patients")
    rows = compare(model, known, unseen, out)
    return Demo(*rows, export_model(model, out / "model.onnx"), *monitor_arrhythmia(out))
