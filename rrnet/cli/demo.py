"""`rrnet demo`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rrnet.demo import Demo

PAGES = {
    "monitor.html": "the arrhythmia, with its evidence",
    "evaluation.html": "every detector, and the ECG where each failed",
    "report.html": "how the training went",
}


def command(
    out: Annotated[Path, typer.Option(help="Folder for all that it makes.")] = Path("runs/demo"),
) -> None:
    """Train, evaluate, export and monitor on simulated ECG. It needs no download."""
    from rrnet.cli.printing import print_line
    from rrnet.demo import run_demo

    demo = run_demo(out)
    _print_scores(demo)
    print_line(f"Exported the model as {out / 'model.onnx'}, in {demo.export['size_bytes']:,} bytes.")
    print_line()
    _print_episodes(demo)
    print_line()
    print_line("Open next:")
    for page, content in PAGES.items():
        print_line(f"  {out / page}: {content}")


def _print_scores(demo: "Demo") -> None:
    from rrnet.cli.printing import print_line, print_table
    from rrnet.scoring.tables import COUNT, DETECTOR, PERCENT, Column, Table, columns_of

    rows = [(name, s.fp, s.fn, s.f1, role) for name, role, s in demo.networks + demo.classical]
    counts = columns_of(COUNT, fp="False", fn="Missed")
    columns = [DETECTOR, *counts, Column("f1", "F1 %", PERCENT), Column("role", "What it is")]
    print_line()
    print_table(Table("demo", "", columns, rows))
    ours, theirs = demo.networks[0].score, min(row.score.errors for row in demo.classical)
    print_line(f"Errors in {ours.beats:,} simulated beats: new model {ours.errors}, best classical {theirs}.")


def _print_episodes(demo: "Demo") -> None:
    from rrnet.cli.printing import print_line

    fs = demo.ecg.fs
    print_line("Monitoring a simulated ventricular tachycardia (vt)")
    for title, episodes in (("True: ", demo.ecg.episodes), ("Found:", demo.findings.episodes)):
        spans = [f"{e.kind} {e.start / fs:.1f}-{e.stop / fs:.1f} s" for e in episodes]
        print_line(f"  {title} {', '.join(spans) or 'nothing'}")
