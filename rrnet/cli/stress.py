"""`rrnet stress`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli import bench_options as bench
from rrnet.cli import options
from rrnet.core.errors import RrnetError

SWEEP_HELP = "gain, mains50, mains60, white, baseline, muscle, electrode or threshold. Repeats. Default: all."


def command(
    records: options.Records,
    detector: options.Detectors = None,
    sweep: Annotated[list[str] | None, typer.Option(metavar="NAME", help=SWEEP_HELP)] = None,
    snr: Annotated[
        list[str] | None,
        typer.Option(metavar="DB,...", help="Noise levels. Default: 24 to -12 in steps of 6."),
    ] = None,
    gain: Annotated[
        list[str] | None, typer.Option(metavar="DB,...", help="Gains. Default: -60 to 48 in steps of 6.")
    ] = None,
    threshold: Annotated[
        list[str] | None, typer.Option(metavar="T,...", help="Thresholds. Default: 0.02 to 0.98.")
    ] = None,
    bits: Annotated[int, typer.Option(help="Bits of the converter in the gain sweep.")] = 12,
    span: Annotated[float, typer.Option(help="The converter's range, in QRS sizes at 0 dB.")] = 10.0,
    min_tp: Annotated[float, typer.Option(metavar="%", help="The least %TP that passes.")] = 95.0,
    max_fp: Annotated[float, typer.Option(metavar="%", help="The most %FP that passes.")] = 5.0,
    data: options.Data = None,
    channel: options.Channels = None,
    fs: options.Rate = None,
    time_column: options.TimeColumn = None,
    rows: options.Rows = None,
    reference: bench.Reference = None,
    start: bench.Start = 0.0,
    seconds: bench.Seconds = None,
    time_scale: options.AutoTimeScale = "1",
    timeout: bench.Timeout = None,
    json: bench.Json = None,
    csv: bench.Csv = None,
    report: bench.Report = None,
    statistics_only: bench.StatisticsOnly = False,
    brief: bench.Brief = False,
    label: bench.Label = "",
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    seed: options.Seed = 0,
) -> None:
    """Sweep gain, mains, noise and the threshold, and find where detectors break."""
    from rrnet.bench.stress import Limits, choose_sweeps, run_stress
    from rrnet.bench.stress_summary import summarize_stress
    from rrnet.bench.sweeps import GAINS_DB, SNRS_DB, THRESHOLDS, Sweeps
    from rrnet.cli.printing import print_line, print_table, print_text
    from rrnet.cli.reporting import Outputs
    from rrnet.evaluation.selection import Conditions, select_records
    from rrnet.evaluation.sources import prepare_runs

    scale = options.parse_time_scale(time_scale)

    def write_report(path: Path) -> None:
        from rrnet.reports.stress import write_stress_report

        write_stress_report(path, test, limits, summary)

    gains, snrs = _parse_levels(gain, "--gain") or GAINS_DB, _parse_levels(snr, "--snr") or SNRS_DB
    thresholds = _parse_levels(threshold, "--threshold") or THRESHOLDS
    sweeps = Sweeps(_split(sweep), gains, snrs, thresholds, bits, span, seed, data)
    limits, outputs = Limits(min_tp / 100, max_fp / 100), Outputs(json, csv, report, statistics_only)
    conditions = Conditions(channel, fs, reference, start, scale, seconds, "together")
    selection = select_records(records, data, conditions, None, time_column, rows)
    runs = prepare_runs(detector or "default", scale, timeout)
    outputs.check(selection, runs)
    sweeps = choose_sweeps(sweeps, runs)
    with outputs.guard_warnings():
        test = replace(run_stress(selection, runs, sweeps, jobs, cluster), label=label, seed=seed)
    if any(result.records for result in test.results):
        summary = summarize_stress(test, sweeps, limits, statistics_only, bool(report))
        with outputs.writing(summary, write_report):
            print_text(summary.subject)
            print_line()
            for key in ("ranking",) if brief else ("points", "tolerance", "ranking"):
                print_table(summary.tables[key])
            for sentence in summary.meaning:
                print_text(sentence)
    outputs.exit_if_failed(test.failures)


def _split(given: Sequence[str] | None) -> list[str]:
    return [word for text in given or () for word in text.replace(",", " ").split()]


def _parse_levels(given: Sequence[str] | None, option: str) -> list[float]:
    try:
        return [float(word) for word in _split(given)]
    except ValueError:
        raise RrnetError(f"{option} takes numbers and commas, not {', '.join(_split(given))}.") from None
