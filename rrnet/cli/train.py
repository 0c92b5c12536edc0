"""`rrnet train`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli.options import Data
from rrnet.core.progress import note


def command(
    config: Annotated[str, typer.Argument(help="A YAML file, or a shipped model's name, such as default.")],
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="Folder for model.rrnet. Default: runs/NAME.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a value: training.epochs=20. Repeats."),
    ] = None,
    folds: Annotated[
        int | None, typer.Option(help="Also cross-validate by patient, in so many folds.")
    ] = None,
) -> None:
    """Train or fine-tune a model. Run it again to resume after an interruption."""
    from rrnet.cli.printing import print_scores
    from rrnet.training.train import train

    result = train(config, data, out, overrides=overrides or [], folds=folds)
    if os.environ.get("LOCAL_RANK", "0") == "0":
        print_scores(result.cross_validation, "Cross-validation by patient")
        print_scores(result.held_out, result.basis)
        note(f"Wrote {result.checkpoint} and {result.checkpoint.with_name('report.html')}")
