"""`rrnet contexts`."""

from pathlib import Path
from typing import Annotated

import typer

from rrnet.cli import bench_options, options


def command(
    records: Annotated[
        list[str] | None, typer.Argument(help="Where the beats come from. Default: mitdb:train mitdb:paced.")
    ] = None,
    detector: options.Detectors = None,
    data: options.Data = None,
    report: Annotated[Path, typer.Option(help="The page to write.")] = Path("contexts.html"),
    rules: Annotated[Path, typer.Option(help="The rules to write, for pilot:FILE.")] = Path("contexts.rules"),
    json: Annotated[Path | None, typer.Option(help="Also write the tables to this file.")] = None,
    tune: Annotated[
        bool, typer.Option("--tune", help="Also try bands, strengths and stages. Ten times as slow.")
    ] = False,
    strips: Annotated[int, typer.Option(min=2, max=1000, help="Strips for each context.")] = 50,
    beats: Annotated[int, typer.Option(min=2, max=200, help="Beats in each strip.")] = 20,
    channel: options.Channel = None,
    fs: options.Rate = None,
    reference: bench_options.Reference = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Find the best detector for each noise and QRS shape, and write rules for the pilot."""
    from rrnet.bench.contexts import study as studying
    from rrnet.bench.contexts import tables
    from rrnet.bench.contexts.changing import follow_example
    from rrnet.bench.contexts.learning import check_replaceable, format_rules, learn_rules
    from rrnet.cli.printing import print_table, print_text
    from rrnet.cli.reporting import Outputs
    from rrnet.core.errors import RrnetError, warn
    from rrnet.core.files import write_atomic
    from rrnet.core.progress import note
    from rrnet.evaluation.selection import Conditions, select_records
    from rrnet.evaluation.sources import prepare_runs
    from rrnet.pilot.rule_file import parse_rules
    from rrnet.reports.contexts import describe_study, write_report

    selection = select_records(records or studying.RECORDS, data, Conditions(channel, fs, reference))
    detectors = detector or studying.DETECTORS
    runs = prepare_runs(detectors)
    inputs = [file for run in runs for file in run.list_inputs(selection)]
    if rules.resolve() in {path.resolve() for path in (report, json, *inputs) if path}:
        raise RrnetError(f"This run already uses {rules}. Give --rules a path of its own.")
    Outputs(json=json, report=report).check(selection, runs)
    check_replaceable(rules)

    design = studying.Design(strips, beats, seed, tune)
    study = studying.run_study(selection, detectors, design, data=data, jobs=jobs, cluster=cluster)
    example = []
    if learned := learn_rules(study):
        write_atomic(rules, format_rules(study, learned))
        note(f"Wrote {rules}. Use it with: -d pilot:{rules}")
        example = follow_example(study, parse_rules(format_rules(study, learned), "the rules"))
    else:
        warn("No rules were written: the study has no built-in detector or checkpoint for them to name.")
    if json:
        tables.write_json(json, study, learned)
    write_report(report, study, learned, example)
    note(f"Wrote {report}")
    for table in (tables.tabulate_lines(study), tables.tabulate_best(study), tables.tabulate_rules(learned)):
        print_table(table)
    print_text(describe_study(study))
