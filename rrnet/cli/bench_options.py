"""Options that the commands of the test bench share."""

from pathlib import Path
from typing import Annotated

import typer

Start = Annotated[float, typer.Option(metavar="S", help="Score from this second on; EC57 uses 300.")]
Seconds = Annotated[float | None, typer.Option(metavar="S", help="Use only so much of each record.")]
Reference = Annotated[str | None, typer.Option(help="The reference's annotator, or its file.")]
Patient = Annotated[
    str | None, typer.Option(metavar="PATTERN", help="Picks the patient out of a record's name: '^([^_]+)_'.")
]
TIMEOUT_HELP = "Limit for one run of an exec: program. Default: 20, plus 1 a minute of ECG."
Timeout = Annotated[float | None, typer.Option(metavar="S", help=TIMEOUT_HELP)]
Json = Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Write the results and tables.")]
Csv = Annotated[Path | None, typer.Option("--csv", metavar="FOLDER", help="Write each table as a CSV file.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write an offline HTML page.")]
StatisticsOnly = Annotated[
    bool, typer.Option("--statistics-only", help="Reveal no signal and no beat position, in any output.")
]
Label = Annotated[str, typer.Option(help="What the records are, as in 'simulated ECG'.", show_default=False)]
Brief = Annotated[bool, typer.Option("--brief", help="Print the ranking only.")]
Details = Annotated[bool, typer.Option("--details", help="Also print where the detectors fail.")]
TaskName = Annotated[str, typer.Option(help="What to score: beats, classes, waves or rhythms.")]
