"""One run of `rrnet detect`: from the names on the command line to saved beats."""

import csv
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from rrnet.api import load
from rrnet.batch.detecting import FileBeats, Settings, describe_result, detect_files, name_file
from rrnet.batch.findings import count_classes, list_stretches, measure_heart_rate, summarize_waves
from rrnet.batch.outputs import OutputFolder, names_folder, place_in_folder
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.files import check_writable, write_atomic
from rrnet.core.progress import note
from rrnet.core.text import printable, safe_cell
from rrnet.core.wording import count_of, format_duration, list_some
from rrnet.datasets.inputs import protect_inputs
from rrnet.datasets.records import Record, gather_records
from rrnet.io.beat_formats import (
    JSON_END,
    JSON_START,
    SUFFIXES,
    choose_format,
    format_header,
    format_json,
    format_rows,
    write_beats,
    write_pieces,
)
from rrnet.io.tables.hints import NO_HINTS, TableHints

if TYPE_CHECKING:
    from rrnet.detectors.base import Detector
    from rrnet.morphology.model import TaskModel

PLOT_FORMATS = ("png", "svg", "pdf")


@dataclass
class DetectPlan:
    """Beats go to `places` (a file for each record), or else all together to `out` or standard output."""

    records: list[Record]
    settings: Settings
    form: str
    several: bool
    failures: list[str]
    out: Path | None = None
    places: dict[Record, Path] = field(default_factory=dict)
    plots: dict[Record, Path] = field(default_factory=dict)
    folder: OutputFolder | None = None


def plan_run(
    specs: Sequence[str],
    data: Path | None,
    settings: Settings,
    out: str | None,
    form: str | None,
    plot: str | None,
    hints: TableHints = NO_HINTS,
) -> DetectPlan:
    """Check everything that can be checked before the work starts."""
    detector = load(settings.detector, time_scale=settings.time_scale)
    models: list[Detector | TaskModel] = [detector, *settings.describers.load()]
    if settings.fs is not None:
        check_rate(settings.fs, detector.time_scale)
    records, failures, skipped = gather_records(specs, data, hints)
    for path, reason in skipped:
        note(printable(f"Skipping {path}: {reason}.", 1000))
    several = len(specs) > 1 or len(records) > 1 or Path(specs[0]).is_dir()
    in_folder = out is not None and names_folder(out)
    form = choose_format(Path(out) if out and not in_folder else None, form)
    plan = DetectPlan(records, settings, form, several, failures)
    if out is not None and in_folder:
        plan.places = place_in_folder(Path(out), records, SUFFIXES[form])
        plan.folder = OutputFolder(Path(out), [asdict(settings), *(model.identify() for model in models)])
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
    protect_inputs(outputs, records, [file for model in models for file in model.files])
    return plan


def _plan_plots(plan: DetectPlan, plot: str) -> None:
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


def run_plan(plan: DetectPlan, jobs: int = 1, cluster: str | None = None, skip_done: bool = False) -> None:
    """Finish every file that can be finished, and then raise if any could not."""
    if skip_done and plan.folder is None:
        raise RrnetError("--skip-done keeps the files in an output folder. Pass --out FOLDER as well.")
    total, early, plan.failures = len(plan.records) + len(plan.failures), plan.failures, []
    for problem in early:
        _fail(plan, problem, total)
    results = _finish_each(plan, _choose_work(plan, skip_done, total), jobs, cluster, total)
    if plan.folder or plan.form == "wfdb":
        for _ in results:  # each is saved on its own
            pass
    elif first := next(results, None):
        text = _join_results(plan, chain([first], results))
        if plan.out:
            write_pieces(plan.out, text)
        else:
            _print(text)
    if plan.failures:
        raise RrnetError(f"{len(plan.failures):,} of {total:,} files failed, for the reasons above.")


def _fail(plan: DetectPlan, problem: str, total: int) -> None:
    if total == 1:
        raise RrnetError(problem) from None
    plan.failures.append(problem)
    note(f"Error: {printable(problem, 5000)}")


def _choose_work(plan: DetectPlan, skip_done: bool, total: int) -> list[Record]:
    if plan.folder is None:
        return plan.records
    work, kept = [], 0
    for record, output in plan.places.items():
        drawn = record not in plan.plots or plan.plots[record].is_file()
        if skip_done and drawn and plan.folder.is_done(record, output):
            kept += 1
        elif obstacle := plan.folder.find_obstacle(record, output):
            _fail(plan, obstacle, total)
        else:
            work.append(record)
    if skip_done:
        note(f"Skipping {kept:,} finished of {total:,} files.")
    return work


def _finish_each(
    plan: DetectPlan, work: list[Record], jobs: int, cluster: str | None, total: int
) -> Iterator[tuple[Record, FileBeats]]:
    """The results that succeed, once the files that each has to itself are saved."""
    for record, found, error in detect_files(work, plan.settings, jobs, cluster):
        try:
            if error:
                raise RrnetError(name_file(record.path, error))
            found = replace(found, about=describe_result(record, found, plan.settings))
            _save(plan, record, found)
        except RrnetError as problem:
            _fail(plan, str(problem), total)
        else:
            _report(record, found, plan.settings)
            yield record, found


def _save(plan: DetectPlan, record: Record, found: FileBeats) -> None:
    if found.picture:
        write_atomic(plan.plots[record], found.picture)
    if plan.folder:
        write_beats(plan.places[record], found.detection, plan.form, found.about, found.details)
        plan.folder.add(record, plan.places[record])
    elif plan.out and plan.form == "wfdb":
        write_beats(plan.out, found.detection, plan.form, details=found.details)


def _join_results(plan: DetectPlan, results: Iterable[tuple[Record, FileBeats]]) -> Iterator[str]:
    """One table or one JSON document for them all."""
    for count, (record, found) in enumerate(results):
        if plan.form == "json":
            yield ", " if count else JSON_START
            yield from format_json(found.detection, found.about, found.details)
        else:
            yield "" if count else format_header(found.details) + ",file" * plan.several + "\n"
            yield from format_rows(found.detection, found.details, _format_file_cell(record) * plan.several)
    yield JSON_END if plan.form == "json" else ""


def _format_file_cell(record: Record) -> str:
    cell = io.StringIO()
    csv.writer(cell, lineterminator="").writerow(["", safe_cell(printable(str(record.path), 5000))])
    return cell.getvalue()


def _print(pieces: Iterable[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for text in pieces:
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def _report(record: Record, found: FileBeats, settings: Settings) -> None:
    detection, about = found.detection, found.about
    choice = f" (of {list_some(found.channels)})" if len(found.channels) > 1 else ""
    read = (
        f"leads {list_some(about['leads'], 12)}"
        if "leads" in about
        else f"channel {about['channel']}{choice}"
    )
    bpm = measure_heart_rate(detection)
    line = (
        f"{record.path}: {read}, {detection.fs:g} Hz, "
        f"{format_duration(about['length'] / detection.fs)}, {count_of(len(detection.beats), 'beat')}"
    )
    note(printable(line + (f", {bpm:.0f} bpm" if bpm else ""), 1000))
    if settings.time_scale == "auto":
        note(f"  time scale {detection.time_scale:g}, chosen from the signal")
    lead = (
        f" in lead {printable(about['described_lead'])}" if {"leads", "described_lead"} <= set(about) else ""
    )
    if found.details.classes:
        note(f"  classes{lead}: {count_classes(found.details.classes.labels.tolist())}")
    if found.details.waves:
        note(f"  waves{lead}: {summarize_waves(found.details.waves)}")
    if detection.stretches:
        note(f"  not trusted: {list_stretches(detection)}")
