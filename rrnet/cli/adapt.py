"""`rrnet adapt`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from rrnet.cli import bench_options as bench
from rrnet.cli import options


def command(
    records: options.Records,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write the records.")],
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="The device's sampling rate.")] = None,
    gain: Annotated[
        float, typer.Option(help="The device's units for one of the record's, such as 1 mV.")
    ] = 1.0,
    offset: Annotated[float, typer.Option(help="Added after the gain.")] = 0.0,
    bits: Annotated[int | None, typer.Option(help="Round and clip as a converter of so many bits.")] = None,
    unsigned: Annotated[bool, typer.Option("--unsigned", help="The converter counts up from 0.")] = False,
    form: Annotated[
        str, typer.Option("--format", help="wfdb, edf, csv, npy, or txt for one sample a line.")
    ] = "wfdb",
    annotations: Annotated[
        bool, typer.Option(help="Write the reference too; leave it out for a blind test.")
    ] = True,
    data: options.Data = None,
    channel: options.Channel = None,
    fs: options.Rate = None,
    reference: bench.Reference = None,
    jobs: options.Jobs = 1,
) -> None:
    """Rescale and resample records and their annotations to what a device expects."""
    from rrnet.bench.adapting import Device, name_output, write_adapted
    from rrnet.cli.printing import print_table
    from rrnet.cli.reporting import Outputs
    from rrnet.core.errors import RrnetError, warn
    from rrnet.core.files import check_writable
    from rrnet.core.parallel import run_all
    from rrnet.evaluation.results import Failure, list_unknown
    from rrnet.evaluation.selection import Conditions, select_records
    from rrnet.scoring.tables import COUNT, PERCENT, RECORD, Column, Table, columns_of

    device = Device(rate, gain, offset, bits, unsigned)
    selection = select_records(records, data, Conditions(channel, fs, reference))
    check_writable(out, folder=True)
    if out.resolve() in {file.resolve().parent for file in selection.list_files()}:
        raise RrnetError(f"{out} holds the records themselves. Give --out a folder of its own.")
    items = [(record, name_output(out, name, form)) for name, record in selection.records.items()]
    if len({path for _, path in items}) < len(items):
        raise RrnetError("Two records would get the same file name. Rename one, or adapt them separately.")

    rows: list[tuple[Any, ...]] = []
    failures = list_unknown(selection)
    work = partial(write_adapted, selection.conditions, device, annotations)
    for (record, path), facts, error in run_all(work, items, jobs=jobs, label="Adapting"):
        if error is None:
            rows.append((record.name, *facts, str(path)))
        else:
            failures.append(Failure(record.name, "", error))
    columns = [RECORD, Column("fs", "Hz", "g"), *columns_of(COUNT, samples="Samples", beats="Beats")]
    columns += [Column("clipped", "Clipped %", PERCENT), Column("file", "File")]
    print_table(Table("adapted", "", columns, rows))
    if (worst := max((row[4] for row in rows), default=0)) > 0.001:
        warn(f"Up to {worst:.1%} of a record was clipped. Lower --gain, or centre it with --offset.")
    Outputs().exit_if_failed(failures)
