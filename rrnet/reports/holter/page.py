"""The figures, tables and pictures of a Holter summary, as a page."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rrnet.core.episode_figures import measure_episode, spell_kind, tells_rhythm
from rrnet.core.rhythms import TASKS_OF_LEVEL
from rrnet.core.wording import count_of, format_duration
from rrnet.reports.figures import Picture, drawing
from rrnet.reports.holter.content import Exhibit, Holter
from rrnet.reports.holter.plots import draw_exhibit, draw_overview, list_decided
from rrnet.reports.page import SHOWN_ROWS, Block, Section, Tile, write_page
from rrnet.scoring.tables import COUNT, PERCENT, RECORD, TEXT, Column, Table, columns_of

NOTICE = "Model-labelled: no person has checked these findings. rrnet is not a medical device."
LEAST_READABLE = 0.8  # under this share, the page says so at its top
MIN_HOURS = 3  # for a table of them
STRIP_KEY = (
    "A blue bar spans the episode, and shaded signal cannot be read. "
    "Each beat has its class above it: N normal, S supraventricular, "
    "V ventricular, F fusion, Q paced or unknown. Ringed beats and dotted P waves are the events that "
    "matched the chronicle, whose text follows."
)
KIND, TIME = Column("kind", "Kind"), Column("time", "Time")
BPM = ".0f"


class Drawn(NamedTuple):
    """One recording's part of a page. `row` is its line in a list of several."""

    name: str
    subject: str
    notices: list[str]
    sections: list[Section]
    row: tuple[Any, ...]
    provenance: Mapping[str, str]


def write_holter_page(path: str | os.PathLike[str], parts: Sequence[Drawn]) -> None:
    first = parts[0]
    title, lead, notices, sections = (
        f"Holter summary: {first.name}",
        first.subject,
        first.notices,
        first.sections,
    )
    provenance = first.provenance
    if len(parts) > 1:
        title, lead, notices = "Holter summaries", count_of(len(parts), "recording"), []
        columns = [RECORD, Column("duration", "Length"), Column("readable_share", "Readable %", PERCENT)]
        columns += [Column("heart_rate_bpm", "Mean bpm", BPM), Column("episodes", "Episodes")]
        sections = [Section("Recordings", [Table("recordings", "", columns, [part.row for part in parts])])]
        for part in parts:
            blocks = [block for section in part.sections for block in section.blocks]
            sections.append(Section(part.name, [part.subject, *part.notices, *blocks]))
        provenance = {key: "; ".join(dict.fromkeys(p.provenance[key] for p in parts)) for key in provenance}
    notices = [NOTICE, *notices]
    write_page(
        os.fspath(path), title=title, lead=lead, notices=notices, sections=sections, provenance=provenance
    )


@drawing()
def draw_holter(holter: Holter, provenance: Mapping[str, str]) -> Drawn:
    findings, summary = holter.findings, holter.findings.summary
    length, readable = format_duration(summary["duration_s"]), summary["readable_share"]
    since = (
        f" from {holter.started:{'%Y-%m-%d ' * isinstance(holter.started, datetime)}%H:%M:%S}"
        if holter.started
        else ""
    )
    subject = ", ".join(filter(None, [f"{length} of ECG{since}", holter.channel, f"{findings.fs:g} Hz"]))
    notices = [f"Only {readable:.0%} of the signal can be read. Nothing is known of the rest."]
    is_clear = tells_rhythm(findings) and not findings.episodes
    nothing = ["No episodes were found in the readable signal."] * is_clear
    strips = [_show_exhibit(holter, exhibit) for exhibit in holter.exhibits]
    # Two strips that share a chronicle have its text once, under the second.
    strips[:-1] = [replace(a, source="") if a.source == b.source else a for a, b in pairwise(strips)]
    sections = [
        Section("Summary", [*_list_tiles(holter), *nothing, _tabulate_kinds(holter)]),
        Section("Timeline", [draw_overview(holter)]),
        Section("Strips", [STRIP_KEY * bool(findings.episodes), *strips]),
        Section("Rate and variability", [_tabulate_variability(holter), _tabulate_hours(holter)]),
        Section("Episodes", [_tabulate_episodes(holter)]),
        Section("The pilot", _tabulate_pilot(holter)),
    ]
    kinds = ", ".join(f"{counts['count']:,} {kind}" for kind, counts in summary["episodes"].items())
    row = (holter.name, length, readable, summary["heart_rate_bpm"], kinds or ("none" if is_clear else None))
    return Drawn(holter.name, subject, notices * (readable < LEAST_READABLE), sections, row, provenance)


def _list_tiles(holter: Holter) -> Iterator[Block]:
    findings, summary, trend = holter.findings, holter.findings.summary, holter.trend
    bpm, pause_s, classes = summary["heart_rate_bpm"], summary["longest_pause_s"], summary["classes"]
    known = np.isfinite(trend.lowest).any()
    extremes = f"from {np.nanmin(trend.lowest):.0f} to {np.nanmax(trend.highest):.0f}" if known else ""
    unreadable = format_duration((1 - summary["readable_share"]) * summary["duration_s"])
    yield Tile(
        "Readable", f"{summary['readable_share']:.1%}", f"all but {unreadable}" * bool(findings.stretches)
    )
    unknown = classes["Q"]["count"]
    yield Tile("Beats", f"{summary['beats']:,}", f"{unknown:,} of class Q" * bool(unknown))
    yield Tile("Heart rate", f"{bpm:.0f} bpm" if bpm else "-", extremes)
    yield Tile("Longest pause", f"{pause_s:.2f} s" if pause_s else "-", "between two beats" * bool(pause_s))
    for label, name in (("V", "Ventricular beats"), ("S", "Supraventricular")):
        if unknown == summary["beats"]:
            yield Tile(name, "-", "no beat has a class")
        else:
            yield Tile(name, f"{classes[label]['count']:,}", f"{classes[label]['burden']:.1%} of beats")


def _tabulate_kinds(holter: Holter) -> Table:
    findings, rows = holter.findings, []
    for kind, counts in findings.summary["episodes"].items():
        episodes = [episode for episode in findings.episodes if episode.kind == kind]
        longest_s = max(episode.stop - episode.start for episode in episodes) / findings.fs
        times = (format_duration(counts["duration_s"]), counts["burden"], format_duration(longest_s))
        rows.append((spell_kind(kind), counts["count"], *times, holter.tell_time(episodes[0].start)))
    columns = [KIND, Column("count", "Episodes", COUNT), Column("duration", "In all", "s")]
    columns += [
        Column("burden", "Of readable time %", PERCENT),
        *columns_of("s", longest="Longest", first="First at"),
    ]
    return Table("kinds", "Episodes by kind, the gravest first", columns, rows)


def _show_exhibit(holter: Holter, exhibit: Exhibit) -> Picture:
    excerpt, why, episode, chronicle = exhibit
    picture = draw_exhibit(holter, excerpt, episode)
    if episode is None:
        return replace(picture, title=why)
    beats, bpm = measure_episode(holter.findings, episode)
    facts = format_duration((episode.stop - episode.start) / excerpt.fs)
    if bpm and episode.kind not in ("pause", "asystole"):
        facts += f", {count_of(beats, 'beat')} at {bpm:.0f} bpm"
    by = f"chronicle {episode.chronicle} of {episode.level}" if chronicle else f"{episode.kind.upper()} model"
    detail = f" ({episode.detail})" * bool(episode.detail)
    caption = f"At {holter.tell_time(episode.start)}: {facts}. Found by the {by}{detail}."
    title = f"{spell_kind(episode.kind)}: the {why}{' episode' * (why == 'only')}"
    return replace(picture, title=title, caption=f"{caption} {picture.caption}", source=chronicle)


def _tabulate_variability(holter: Holter) -> Table:
    summary, count = holter.findings.summary, len(holter.findings.nn_s)
    figures = columns_of(
        ".1f", mean_nn_ms="Mean NN ms", sdnn_ms="SDNN ms", rmssd_ms="RMSSD ms", pnn50_percent="pNN50 %"
    )
    row = (count, *(summary[column.key] for column in figures))
    note = "From the intervals between trusted normal beats, outside AF and pauses."
    return Table(
        "hrv", "Heart rate variability", [Column("intervals", "NN intervals", COUNT), *figures], [row], note
    )


def _tabulate_hours(holter: Holter) -> Table:
    hours, findings = holter.hours, holter.findings
    onsets = np.histogram([episode.start for episode in findings.episodes], hours.edges)[0]
    times = [holter.tell_time(at + 0.5)[:-3] for at in hours.edges[:-1]]
    cells = (
        hours.beats,
        hours.lowest,
        hours.mean,
        hours.highest,
        hours.ventricular,
        hours.supraventricular,
        onsets,
    )
    columns = [Column("hour", "From"), Column("beats", "Beats", COUNT)]
    columns += columns_of(BPM, lowest_bpm="Lowest bpm", mean_bpm="Mean bpm", highest_bpm="Highest bpm")
    columns += columns_of(COUNT, ventricular="V beats", supraventricular="S beats", episodes="Episodes")
    rows = list(zip(times, *cells, strict=True)) if len(times) >= MIN_HOURS else []
    return Table("hours", "Hour by hour", columns, rows)


def _tabulate_episodes(holter: Holter) -> Table:
    findings = holter.findings
    ranks = {kind: rank for rank, kind in enumerate(findings.kinds)}
    gravest = sorted(findings.episodes, key=lambda episode: ranks[episode.kind])[:SHOWN_ROWS]
    rows = [
        (holter.tell_time(e.start), e.kind, (e.stop - e.start) / findings.fs, *measure_episode(findings, e))
        + (e.detail, e.chronicle, e.level)
        for e in sorted(gravest, key=lambda episode: episode.start)
    ]
    columns = [TIME, KIND, Column("duration_s", "Length s", ",.1f"), Column("beats", "Beats", COUNT)]
    columns += [Column("heart_rate_bpm", "bpm", BPM)]
    columns += columns_of(TEXT, detail="Detail", chronicle="Chronicle", level="Level")
    return Table("episodes", "Every episode", columns, rows, _note_rest("gravest", len(findings.episodes)))


def _tabulate_pilot(holter: Holter) -> list[Table]:
    findings, held = holter.findings, Counter[str]()
    for decision, (start, stop) in zip(findings.decisions, list_decided(findings), strict=True):
        held[decision.level] += stop - start
    level, tasks = columns_of(TEXT, level="Level", tasks="Tasks")
    shares = [
        (name, list(needs), held[name] / findings.length)
        for name, needs in TASKS_OF_LEVEL.items()
        if held[name]
    ]
    rows = [
        (
            holter.tell_time(decision.sample),
            decision.level,
            list(decision.tasks),
            decision.detector,
            decision.reason,
        )
        for decision in findings.decisions[:SHOWN_ROWS]
    ]
    columns = [TIME, level, tasks, *columns_of(TEXT, detector="Detector", reason="Reason")]
    return [
        Table("levels", "Time at each level", [level, tasks, Column("share", "Time %", PERCENT)], shares),
        Table("decisions", "Every decision", columns, rows, _note_rest("first", len(findings.decisions))),
    ]


def _note_rest(which: str, count: int) -> str:
    return f"The {which} {SHOWN_ROWS:,} of {count:,}. --out NAME.json saves them all." * (count > SHOWN_ROWS)
