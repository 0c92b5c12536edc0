"""`rrnet data check` over many recordings: the run, its table and its JSON."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rrnet.api import load
from rrnet.batch.checking import Checked, CheckSettings, check_record
from rrnet.batch.detecting import name_file
from rrnet.core.files import check_writable, write_atomic
from rrnet.core.parallel import run_all
from rrnet.core.wording import format_duration
from rrnet.datasets.inputs import protect_inputs
from rrnet.datasets.records import Record, gather_records
from rrnet.io.tables.hints import NO_HINTS, TableHints
from rrnet.scoring.tables import COUNT, PERCENT, Column, Table

FORMAT_VERSION = 1
COLUMNS = (
    Column("record", "Record"),
    Column("channel", "Channel"),
    Column("fs", "Hz", "g"),
    Column("duration", "Duration"),
    Column("untrusted", "Untrusted %", PERCENT),
    Column("heart_rate_bpm", "bpm", ".0f"),
    Column("reference", "Reference"),
    Column("beats", "Beats", COUNT),
    Column("offset_ms", "Offset ms", "+z.0f"),
    Column("off_r_wave", "Off R", COUNT),
    Column("unmarked", "Unmarked", COUNT),
)


class Survey(NamedTuple):
    checked: list[tuple[Record, Checked]]
    failures: list[str]
    skipped: list[tuple[Path, str]]


def survey_records(
    specs: Sequence[str],
    data: Path | None,
    settings: CheckSettings,
    jobs: int = 1,
    out: Path | None = None,
    hints: TableHints = NO_HINTS,
) -> Survey:
    detector = load(settings.detector, time_scale=settings.time_scale)
    records, failures, skipped = gather_records(specs, data, hints)
    if out:
        check_writable(out)
        protect_inputs([out], records, detector.files)
    survey = Survey([], failures, skipped)
    first_with: dict[str, Record] = {}
    for record, checked, error in run_all(
        partial(check_record, settings=settings), records, jobs=jobs, label="Checking"
    ):
        if error:
            failures.append(name_file(record.path, error))
            continue
        if (first := first_with.setdefault(checked.fingerprint, record)) is not record:
            checked.remarks.append(
                f"It is a copy of {first.name}. Keep one, or it may be on both sides of a split."
            )
        survey.checked.append((record, checked))
    if out:
        write_atomic(out, _format_json(survey))
    return survey


def tabulate_survey(survey: Survey) -> Table:
    rows = []
    for record, checked in survey.checked:
        channel = checked.channel + (f" (of {len(checked.channels)})" if len(checked.channels) > 1 else "")
        shown = {"record": record.name, "channel": channel, "duration": format_duration(checked.duration_s)}
        rows.append([(asdict(checked) | shown)[column.key] for column in COLUMNS])
    return Table("recordings", "", COLUMNS, rows)


def list_remarks(survey: Survey) -> list[str]:
    lines = [f"{record.name}: {remark}" for record, checked in survey.checked for remark in checked.remarks]
    if bare := [record.name for record, checked in survey.checked if checked.beats is None]:
        lines.append(
            "No reference beats, so no training or scoring: "
            f"{', '.join(bare[:10])}{', ...' * (len(bare) > 10)}. "
            "Put them in NAME.beats.csv, or pass --reference."
        )
    return lines + [f"Skipped {path}: {reason}." for path, reason in survey.skipped]


def summarize_survey(survey: Survey) -> str:
    found = [checked for _, checked in survey.checked]
    return (
        f"Recordings: {len(found):,} ({format_duration(sum(checked.duration_s for checked in found))}). "
        f"With reference beats: {sum(checked.beats is not None for checked in found):,} "
        f"({sum(checked.beats or 0 for checked in found):,} beats). "
        f"With remarks: {sum(bool(checked.remarks) for checked in found):,}."
    )


def _format_json(survey: Survey) -> str:
    content = {
        "format_version": FORMAT_VERSION,
        "recordings": [
            {"record": record.name, "file": str(record.path), "patient": record.patient, **asdict(checked)}
            for record, checked in survey.checked
        ],
        "failures": survey.failures,
        "skipped": [{"file": str(path), "reason": reason} for path, reason in survey.skipped],
    }
    return json.dumps(content, indent=2) + "\n"
