"""One run of `rrnet detect`: from the names on the command line to saved beats."""

import csv
import io
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rrnet.api import load
from rrnet.batch.detecting import Found, Settings, describe_source, detect_files, name_file
from rrnet.batch.findings import count_beats, format_duration, list_stretches, measure_heart_rate
from rrnet.batch.outputs import Ledger, names_folder, place_in_folder, protect_inputs
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.files import check_writable, write_atomic
from rrnet.core.progress import note
from rrnet.core.text import printable, safe_cell
from rrnet.datasets.records import Record, gather_records
from rrnet.io.beat_formats import (
    CSV_HEADER,
    SUFFIXES,
    choose_format,
    describe_beats,
    format_json,
    format_rows,
    write_beats,
)

PLOT_FORMATS = ("png", "svg", "pdf")


@dataclass
class Plan:
    """Beats go to `places` (a file for each record), or else all together to `out` or standard output."""

    records: list[Record]
    settings: Settings
    form: str
    several: bool
    failures: list[str]
    out: Path | None = None
    places: dict[Record, Path] = field(default_factory=dict)
    plots: dict[Record, Path] = field(default_factory=dict)
    ledger: Ledger | None = None


def plan_run(
    specs: Sequence[str],
    data: Path | None,
    settings: Settings,
    out: str | None,
    form: str | None,
    plot: str | None,
) -> Plan:
    """Check everything that can be checked before the work starts."""
    load(settings.detector, time_scale=settings.time_scale)
    if settings.fs is not None:
        check_rate(settings.fs, settings.time_scale)
    records, failures, skipped = gather_records(specs, data)
    for path, reason in skipped:
        note(printable(f"Skipping {path}: {reason}.", 1000))
    several = len(specs) > 1 or len(records) > 1 or Path(specs[0]).is_dir()
    in_folder = out is not None and names_folder(out)
    form = choose_format(Path(out) if out and not in_folder else None, form)
    plan = Plan(records, settings, form, several, failures)
    if out is not None and in_folder:
        plan.places = place_in_folder(Path(out), records, SUFFIXES[form])
        plan.ledger = Ledger(Path(out), settings)
    elif form == "wfdb" and (several or out is None):
        raise RrnetError(
            "WFDB annotations are a file for each recording. Pass --out NAME.qrs or --out FOLDER."
        )
    elif out is not None:
        plan.out = Path(out)
        check_writable(plan.out)
    if plot is not None:
        _plan_plots(plan, plot)
    outputs = [*plan.places.values(), *plan.plots.values(), *filter(None, [plan.out])]
    if len(set(outputs)) < len(outputs):
        raise RrnetError("--out and --plot name the same file. Give each its own.")
    protect_inputs(outputs, records, settings.detector)
    return plan


def _plan_plots(plan: Plan, plot: str) -> None:
    kind = "png" if names_folder(plot) else Path(plot).suffix[1:].lower()
    if kind not in PLOT_FORMATS:
        raise unknown_choice("picture format for --plot", kind, PLOT_FORMATS)
    if names_folder(plot):
        plan.plots = place_in_folder(Path(plot), plan.records, ".png")
    elif len(plan.records) > 1:
        raise RrnetError(f"Each of the {len(plan.records)} recordings gets its own plot. Pass --plot FOLDER.")
    else:
        check_writable(Path(plot))
        plan.plots = dict.fromkeys(plan.records, Path(plot))
    plan.settings = replace(plan.settings, plot=kind)


def run_plan(plan: Plan, jobs: int = 1, cluster: str | None = None, skip_done: bool = False) -> None:
    """Finish every file that can be finished, and then raise if any could not."""
    if skip_done and plan.ledger is None:
        raise RrnetError("--skip-done keeps the files in an output folder. Pass --out FOLDER as well.")
    total, early, plan.failures = len(plan.records) + len(plan.failures), plan.failures, []
    for problem in early:
        _fail(plan, problem, total)
    parts: list[Any] = []
    for record, found, error in detect_files(
        _choose_work(plan, skip_done, total), plan.settings, jobs, cluster
    ):
        try:
            if error:
                raise RrnetError(name_file(record.path, error))
            _save(plan, record, found, parts)
            _report(record, found)
        except RrnetError as problem:
            _fail(plan, str(problem), total)
    if parts and plan.form == "json":
        parts = [format_json(parts)]
        if plan.out is None:
            _print(parts[0])
    if parts and plan.out:
        write_atomic(plan.out, "".join(parts).encode(errors="replace"))
    if plan.failures:
        raise RrnetError(f"{len(plan.failures):,} of {total:,} files failed, for the reasons above.")


def _fail(plan: Plan, problem: str, total: int) -> None:
    if total == 1:
        raise RrnetError(problem) from None
    plan.failures.append(problem)
    note(f"Error: {printable(problem, 5000)}")


def _choose_work(plan: Plan, skip_done: bool, total: int) -> list[Record]:
    if plan.ledger is None:
        return plan.records
    work, kept = [], 0
    for record, output in plan.places.items():
        drawn = record not in plan.plots or plan.plots[record].is_file()
        if skip_done and drawn and plan.ledger.is_done(record, output):
            kept += 1
        elif obstacle := plan.ledger.find_obstacle(record, output):
            _fail(plan, obstacle, total)
        else:
            work.append(record)
    if skip_done:
        note(f"Skipping {kept:,} finished of {total:,} files.")
    return work


def _save(plan: Plan, record: Record, found: Found, parts: list[Any]) -> None:
    about = describe_source(record, found, plan.settings)
    if found.picture:
        write_atomic(plan.plots[record], found.picture)
    if plan.ledger:
        write_beats(plan.places[record], found.detection, plan.form, about)
        plan.ledger.add(record, plan.places[record])
    elif plan.out and plan.form == "wfdb":
        write_beats(plan.out, found.detection, plan.form)
    elif plan.form == "json":
        parts.append(describe_beats(found.detection, about))
    else:
        header = "" if parts else CSV_HEADER + ",file" * plan.several + "\n"
        text = header + format_rows(found.detection, _format_file_cell(record) if plan.several else "")
        parts.append(text if plan.out else "")
        if plan.out is None:
            _print(text)


def _format_file_cell(record: Record) -> str:
    cell = io.StringIO()
    csv.writer(cell, lineterminator="").writerow(["", safe_cell(printable(str(record.path), 5000))])
    return cell.getvalue()


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def _report(record: Record, found: Found) -> None:
    detection, others = found.detection, found.channels
    choice = f" (of {', '.join(others[:6])}{', ...' * (len(others) > 6)})" if len(others) > 1 else ""
    bpm = measure_heart_rate(detection)
    line = (
        f"{record.path}: channel {found.channel}{choice}, {detection.fs:g} Hz, "
        f"{format_duration(found.length / detection.fs)}, {count_beats(detection)}"
    )
    note(printable(line + (f", {bpm:.0f} bpm" if bpm else ""), 1000))
    if detection.stretches:
        note(f"  not trusted: {list_stretches(detection)}")
