"""`rrnet demo`"""

from pathlib import Path
from typing import Annotated

import typer

from rrnet.core.progress import note


def command(
    out: Annotated[Path, typer.Option(help="Folder for all that it makes.")] = Path("runs/demo"),
) -> None:
    """Train, evaluate and export on simulated ECG. It needs no download."""
    from rrnet.cli.reporting import print_evaluation
    from rrnet.demo import run_demo
    from rrnet.export.facts import describe_facts

    demo = run_demo(out)
    print_evaluation(demo.evaluation, brief=True)
    print("\n".join(["ONNX export", *describe_facts(demo.export)]))
    note(f"Wrote model.rrnet, model.onnx, report.html and evaluation.html in {out}")
