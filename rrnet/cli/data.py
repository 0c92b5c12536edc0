"""`rrnet data check` and `rrnet data get`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rrnet.cli import options

if TYPE_CHECKING:
    from rrnet.batch.survey import Survey

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Check your recordings, or download public ones."
)


@app.command()
def check(
    records: options.Records,
    fs: options.Rate = None,
    channel: options.Channels = None,
    time_column: options.TimeColumn = None,
    rows: options.Rows = None,
    reference: Annotated[
        str | None, typer.Option(help="Where the beats are: a file ending, a marker column or an EDF+ text.")
    ] = None,
    detector: Annotated[str, typer.Option("--detector", "-d", help="What finds the R waves.")] = "default",
    time_scale: options.AutoTimeScale = "1",
    json: Annotated[Path | None, typer.Option(help="Also write the findings to this file.")] = None,
    jobs: options.Jobs = 1,
    data: options.Data = None,
) -> None:
    """Show what rrnet understands of each recording, and which reference beats look wrong."""
    from rrnet.batch.checking import CheckSettings
    from rrnet.batch.survey import survey_records
    from rrnet.core.errors import RrnetError
    from rrnet.io.tables.hints import TableHints

    settings = CheckSettings(channel, fs, reference, detector, options.parse_time_scale(time_scale))
    survey = survey_records(records, data, settings, jobs, json, TableHints.parse(time_column, rows))
    _print_survey(survey)
    if len(survey.failures) == 1 and not survey.checked:
        raise RrnetError(survey.failures[0])
    if survey.failures:
        problems = "".join(f"\n  {problem}" for problem in survey.failures)
        total = len(survey.failures) + len(survey.checked)
        raise RrnetError(f"{len(survey.failures):,} of {total:,} files cannot be used:{problems}")


def _print_survey(survey: "Survey") -> None:
    from rrnet.batch.survey import list_remarks, summarize_survey, tabulate_survey
    from rrnet.cli.printing import print_line, print_table

    print_table(tabulate_survey(survey))
    for remark in list_remarks(survey):
        print_line(remark)
    if survey.checked:
        print_line(summarize_survey(survey))


@app.command()
def get(
    databases: Annotated[
        list[str],
        typer.Argument(
            help="mitdb, nstdb, svdb, ludb, pwave, vfdb, afdb, cinc2017 or cinc2015; "
            "or a part, such as mitdb:100."
        ),
    ],
    data: Annotated[
        Path | None,
        typer.Option(
            envvar="RRNET_DATA", show_envvar=False, help="Where to put them. Default: RRNET_DATA, or ./data."
        ),
    ] = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror to use in place of PhysioNet.")
    ] = None,
) -> None:
    """Download public databases from PhysioNet, with checksums. A rerun resumes."""
    from rrnet.core.progress import note
    from rrnet.datasets.databases import DATABASES
    from rrnet.datasets.download import PHYSIONET, download_database, group_downloads

    for name, specs in group_downloads(databases).items():
        folder, fetched, kept = download_database(
            name, data or Path("data"), PHYSIONET if base_url is None else base_url, specs
        )
        print(f"{folder}: {fetched:,} files downloaded, {kept:,} already there, all checksums right.")
        note(f"When you use it, credit {DATABASES[name].credit} and PhysioNet (Goldberger et al. 2000).")
    if data is None:
        note("To use it, pass --data data or set RRNET_DATA to that folder.")
