"""One run of `rrnet detect` or `rrnet monitor`: from the names on the command line to saved results."""

import csv
import io
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

from rrnet import __version__
from rrnet.batch.detecting import name_file
from rrnet.batch.job import FileResult, Job
from rrnet.batch.outputs import OutputFolder, names_folder, place_in_folder
from rrnet.core.checks import check_rate, check_time_scale
from rrnet.core.errors import RrnetError, unknown_choice, warn
from rrnet.core.files import check_writable
from rrnet.core.progress import note
from rrnet.core.text import printable, safe_cell
from rrnet.datasets.inputs import protect_inputs
from rrnet.datasets.records import Record, gather_records
from rrnet.io.beat_formats import JSON_END, JSON_START, choose_format, write_pieces
from rrnet.io.tables.hints import NO_HINTS, TableHints

UNWRITTEN_FORMATS = ("xlsx", "xls", "parquet", "mat", "npy", "edf")


@dataclass
class RunPlan:
    """Results go to `places` (a file for each record), or else all together to `out` or standard output.

    Likewise, pictures go to `plots`, or all together to `plot` once they are `drawn`.
    """

    records: list[Record]
    job: Job[Any]
    form: str
    several: bool
    failures: list[str]
    out: Path | None = None
    places: dict[Record, Path] = field(default_factory=dict)
    plot: Path | None = None
    plots: dict[Record, Path] = field(default_factory=dict)
    drawn: list[Any] = field(default_factory=list)
    folder: OutputFolder | None = None


def plan_run(
    specs: Sequence[str],
    data: Path | None,
    job: Job[Any],
    out: str | None,
    form: str | None,
    plot: str | None,
    hints: TableHints = NO_HINTS,
) -> RunPlan:
    """Check everything that can be checked before the work starts."""
    settings, models = job.settings, job.load_models()
    scale = 1.0 if settings.time_scale == "auto" else check_time_scale(settings.time_scale)
    if settings.fs is not None:
        check_rate(settings.fs, scale)
    records, failures, skipped = gather_records(specs, data, hints)
    for path, reason in skipped:
        note(printable(f"Skipping {path}: {reason}.", 1000))
    several = len(specs) > 1 or len(records) > 1 or Path(specs[0]).is_dir()
    in_folder = out is not None and names_folder(out)
    form = choose_format(Path(out) if out and not in_folder else None, form)
    plan = RunPlan(records, job, form, several, failures)
    if out is not None and in_folder:
        plan.places = place_in_folder(Path(out), records, job.suffixes[form])
        basis = [*asdict(job).values(), *(model.identify() for model in models)]
        plan.folder = OutputFolder(Path(out), basis, job.command, job.noun)
    elif form == "wfdb" and (several or out is None):
        way_out = f"Pass --out NAME{job.suffixes[form]} or --out FOLDER."
        raise RrnetError(f"WFDB annotations are a file for each recording. {way_out}")
    elif out is not None:
        plan.out = Path(out)
        check_writable(plan.out)
    if plot is not None:
        _plan_plots(plan, plot)
    outputs = [*plan.places.values(), *plan.plots.values(), *filter(None, [plan.out, plan.plot])]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise RrnetError(f"--out and {job.picture_flag} name the same file. Give each its own.")
    protect_inputs(outputs, records, [file for model in models for file in model.files])
    if plan.out and plan.out.suffix[1:].lower() in (*job.picture_formats, *UNWRITTEN_FORMATS):
        warn(
            f"{plan.out} gets the {job.noun} as {form.upper()}, whatever its suffix says. --out writes CSV, "
            f"JSON or WFDB, and {job.picture_flag} writes {job.picture_formats[0].upper()}."
        )
    return plan


def _plan_plots(plan: RunPlan, plot: str) -> None:
    job, flag = plan.job, plan.job.picture_flag
    kind = job.picture_formats[0] if names_folder(plot) else Path(plot).suffix[1:].lower()
    if kind not in job.picture_formats:
        raise unknown_choice(f"picture format for {flag}", kind, job.picture_formats)
    if names_folder(plot):
        plan.plots = place_in_folder(Path(plot), plan.records, f".{kind}")
    elif len(plan.records) > job.most_in_picture:
        own = f"Each of the {len(plan.records)} recordings gets its own {flag.lstrip('-')}"
        raise RrnetError(f"{own}. Pass {flag} FOLDER.")
    elif len(plan.records) > 1:
        plan.plot = Path(plot)
        check_writable(plan.plot)
    else:
        check_writable(Path(plot))
        plan.plots = dict.fromkeys(plan.records, Path(plot))
    plan.job = replace(job, settings=replace(job.settings, plot=kind))


def run_plan(plan: RunPlan, jobs: int = 1, cluster: str | None = None, skip_done: bool = False) -> None:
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
        text = _join_results(plan, chain([first], results), plan.several)
        if plan.out:
            write_pieces(plan.out, text)
        else:
            try:
                _print(text)
            except BrokenPipeError:  # the reader, such as `head`, has gone, but pictures are still wanted
                _finish_pictures(plan, results)
                raise
    _finish_pictures(plan, results)
    if plan.failures:
        raise RrnetError(f"{len(plan.failures):,} of {total:,} files failed, for the reasons above.")


def _finish_pictures(plan: RunPlan, results: Iterator[object]) -> None:
    if plan.plot or plan.plots:
        deque(results, maxlen=0)
    if plan.plot and plan.drawn:
        plan.job.write_pictures(plan.plot, plan.drawn)


def _fail(plan: RunPlan, problem: str, total: int) -> None:
    if total == 1:
        raise RrnetError(problem) from None
    plan.failures.append(problem)
    note(f"Error: {printable(problem, 5000)}")


def _choose_work(plan: RunPlan, skip_done: bool, total: int) -> list[Record]:
    if plan.folder is None:
        return plan.records
    work, kept = [], 0
    for record, output in plan.places.items():
        drawn = not plan.plot and (record not in plan.plots or plan.plots[record].is_file())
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
    plan: RunPlan, work: list[Record], jobs: int, cluster: str | None, total: int
) -> Iterator[tuple[Record, FileResult]]:
    """The results that succeed, once the files that each has to itself are saved."""
    job = plan.job
    models = {"detector": job.settings.detector or None, **job.name_models(), "rrnet_version": __version__}
    for record, found, error in job.run_each(work, jobs, cluster):
        try:
            if error:
                raise RrnetError(name_file(record.path, error))
            found = replace(found, about={"file": str(record.path), **found.about, **models})
            for line in job.summarize(record, found):
                note(printable(line, 1000))
            _save(plan, record, found)
        except RrnetError as problem:
            _fail(plan, str(problem), total)
        else:
            yield record, found


def _save(plan: RunPlan, record: Record, found: FileResult) -> None:
    place = plan.places.get(record, plan.out if plan.form == "wfdb" else None)
    if place and plan.form == "wfdb":
        plan.job.write_wfdb(place, found)
    elif place:
        write_pieces(place, _join_results(plan, [(record, found)], named=False))
    if plan.plot:
        plan.drawn.append(found.picture)
    elif found.picture:
        plan.job.write_pictures(plan.plots[record], [found.picture])
    if plan.folder:
        plan.folder.add(record, plan.places[record])


def _join_results(plan: RunPlan, results: Iterable[tuple[Record, FileResult]], named: bool) -> Iterator[str]:
    """One table or one JSON document for them all. If `named`, each row of the table says whose it is."""
    for count, (record, found) in enumerate(results):
        if plan.form == "json":
            yield ", " if count else JSON_START
            yield from plan.job.format_json(found)
        else:
            yield "" if count else plan.job.format_header(found) + ",file" * named + "\n"
            yield from plan.job.format_rows(found, _format_file_cell(record) * named)
    yield JSON_END if plan.form == "json" else ""


def _format_file_cell(record: Record) -> str:
    cell = io.StringIO()
    csv.writer(cell, lineterminator="").writerow(["", safe_cell(printable(str(record.path), 5000))])
    return cell.getvalue()


def _print(pieces: Iterable[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for text in pieces:
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)
