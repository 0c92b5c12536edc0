"""Sections of text, tables and pictures, as one HTML file that needs no network and no script."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from rrnet.core.files import write_atomic
from rrnet.evaluation.provenance import describe_run
from rrnet.evaluation.summary import Summary
from rrnet.reports.figures import Picture
from rrnet.scoring.tables import DETECTOR, TEXT, Table, as_text, format_row, to_csv, to_objects

OPEN_ROWS = 50  # a longer table starts folded
SHOWN_ROWS = 1000
DOWNLOAD_ROWS = 2000


class Tile(NamedTuple):
    """One headline figure."""

    label: str
    value: str
    remark: str = ""


Block = str | Table | Picture | Tile


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables and pictures. Tables without rows are left out."""

    title: str
    blocks: Sequence[Block]


def write_page(
    path: str | Path,
    *,
    title: str,
    sections: Sequence[Section],
    provenance: Mapping[str, str] | None = None,
    lead: str = "",
    notices: Sequence[str] = (),
) -> None:
    """`notices` stand out under the title. The date, command and versions are added to `provenance`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    arranged = [(section.title, _arrange(section.blocks)) for section in sections]
    page = environment.get_template("page.html").render(
        title=title,
        lead=lead,
        notices=notices,
        sections=[(heading, groups) for heading, groups in arranged if groups],
        provenance={**describe_run(), **(provenance or {})},
    )
    write_atomic(path, page)


def write_summary_page(path: str | Path, title: str, summary: Summary, sections: Sequence[Section]) -> None:
    notices = list(summary.notices)
    if summary.label:
        notices.insert(0, f"Every figure on this page comes from {summary.label}.")
    if summary.statistics_only:
        notices.append("Statistics only: nothing here shows a signal or the position of a beat.")
    if summary.tables["failures"].rows:
        notices.append("Some records could not be scored, and are in no figure. See 'Not scored'.")
    sections = [*sections, Section("Not scored", [summary.tables["failures"]])]
    lead, provenance = summary.subject, summary.provenance
    write_page(path, title=title, lead=lead, notices=notices, sections=sections, provenance=provenance)


def _arrange(blocks: Sequence[Block]) -> list[tuple[str, list[Any]]]:
    """Runs of blocks of one kind, so that neighbouring pictures share a grid."""
    shown = (_prepare(block) for block in blocks if (block.rows if isinstance(block, Table) else block))
    return [(kind, [item for _, item in run]) for kind, run in groupby(shown, key=lambda pair: pair[0])]


def _prepare(block: Block) -> tuple[str, Any]:
    if isinstance(block, str):
        return "text", block
    if isinstance(block, Picture):
        shown = {"image": _embed("image/svg+xml", block.svg), "lines": block.source.splitlines()}
        return "wide" if block.wide else "pictures", vars(block) | shown
    if isinstance(block, Tile):
        return "tiles", block
    downloads = {}
    if len(block.rows) <= DOWNLOAD_ROWS:
        downloads["csv"] = _embed("text/csv", to_csv(block))
        downloads["json"] = _embed("application/json", json.dumps(to_objects(block)).encode())
    rows = [format_row(block, row) for row in block.rows[:SHOWN_ROWS]]
    # A detector with several rows becomes a heading over them, which leaves room for the numbers.
    runs = [(name, [row[1:] for row in run]) for name, run in groupby(rows, key=lambda row: row[0])]
    grouped = block.columns[0] == DETECTOR and len(runs) < len(rows)
    columns = block.columns[1:] if grouped else block.columns
    return "tables", {
        "table": block,
        "labels": [column.label for column in columns],
        "classes": ["text" if column.format == TEXT else "number" for column in columns],
        "groups": runs if grouped else [("", rows)],
        "shown": len(rows),
        "folded": len(block.rows) > OPEN_ROWS,
        "downloads": downloads,
    }


def _embed(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
