"""`rrnet export`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    detector: Annotated[str, typer.Argument(help="A trained model's name or checkpoint.")],
    out: Annotated[Path, typer.Option(help="The ONNX file.")],
    form: Annotated[str, typer.Option("--format", help="onnx")] = "onnx",
    window: Annotated[int | None, typer.Option(help="Fix the ONNX input at this many samples.")] = None,
) -> None:
    """Export a trained detector."""
    from rrnet.detectors.trained import load_trained
    from rrnet.export.onnx_file import export_onnx

    for name, value in export_onnx(load_trained(detector), out, window).items():
        print(f"{name}: {value}")
