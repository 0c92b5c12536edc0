"""The whole path, from recordings to an export, on simulated ECG."""

from pathlib import Path
from typing import Any, NamedTuple

from rrnet.core.files import check_writable
from rrnet.core.progress import note
from rrnet.core.recording import Annotations, Recording
from rrnet.detectors.registry import DETECTORS
from rrnet.dsp.simulator import RHYTHMS, SHAPES, simulate
from rrnet.evaluation.evaluate import evaluate
from rrnet.evaluation.results import Evaluation
from rrnet.evaluation.summary import summarize
from rrnet.export.exporting import export_model
from rrnet.io.writing import write_recording
from rrnet.reports.evaluation import write_evaluation_report
from rrnet.training.train import require_training, train

FS = 250
RULES = [name for name, entry in DETECTORS.items() if entry.module == "classical.friesen"]


class Demo(NamedTuple):
    evaluation: Evaluation
    export: dict[str, Any]


def write_patients(folder: Path, seeds: range, suffix: str = ".hea", duration_s: float = 120) -> list[str]:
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
        recording = Recording(ecg.signal, FS, channel="ECG", unit="mV")
        marks = Annotations.from_beats(ecg.beats, ecg.symbols)
        paths.append(str(write_recording(folder / f"sim{seed:02}{suffix}", recording, marks)))
    return paths


def run_demo(out: Path) -> Demo:
    require_training()
    check_writable(out, folder=True)
    note("Simulating ECG")
    known = write_patients(out / "recordings", range(20), ".csv")
    unseen = write_patients(out / "unseen", range(20, 40), duration_s=60)
    settings = {
        "data.records": known,
        "data.simulated": True,
        "data.test_share": 0.2,
        "data.evaluation_share": 0.2,
    }
    model = train(
        "mlp", out=out, overrides=settings | {"training.epochs": 20, "training.batch_size": 256}
    ).checkpoint

    ours = [f"{model}+{stage}" for stage in ("none", "triangular", "adaptive")]
    evaluation = evaluate(unseen, [*ours, *RULES, "default"], label="simulated ECG")
    write_evaluation_report(out / "evaluation.html", evaluation, summarize(evaluation))
    return Demo(evaluation, export_model(model, out / "model.onnx"))
