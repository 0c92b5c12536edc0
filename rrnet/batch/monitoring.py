"""Monitoring files: one, or thousands."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

from rrnet.api import load
from rrnet.batch import findings as words
from rrnet.batch.detecting import describe_source, naming_file, read_blocks
from rrnet.batch.job import FileResult, Job
from rrnet.core.episode_figures import tells_rhythm
from rrnet.core.errors import warn
from rrnet.core.files import write_atomic
from rrnet.core.findings import Findings
from rrnet.core.progress import note
from rrnet.core.results import Detection
from rrnet.core.wording import count_of, format_duration
from rrnet.datasets.records import Record, open_record
from rrnet.evaluation.monitoring import MonitorOptions
from rrnet.io import episode_formats
from rrnet.io.episode_formats import Timing

MIN_HRV_INTERVALS = 10  # for the terminal to mention it


@dataclass(frozen=True, eq=False)
class FileFindings(FileResult):
    findings: Findings
    timing: Timing


@dataclass(frozen=True)
class MonitorJob(Job[FileFindings]):
    options: MonitorOptions

    command, label, noun, suffixes = "monitor", "Monitoring", "episodes", episode_formats.SUFFIXES
    picture_flag, picture_formats, most_in_picture = "--report", ("html", "htm"), 25

    def load_models(self) -> Sequence[Any]:
        return [self.options.open(self.settings.detector)]

    def anchor(self) -> Self:
        return replace(super().anchor(), options=self.options.anchor())

    def run(self, record: Record) -> FileFindings:
        settings, picture = self.settings, None
        source = open_record(record, settings.channel, settings.fs)
        with naming_file(record.path):
            scaled, _ = load(time_scale=settings.time_scale).fix_time_scale(source.blocks(), source.fs)
            scale = scaled.time_scale
            monitor = self.options.open(settings.detector, source.fs, scale)
            found = monitor.run(read_blocks(source, source.path.name, settings.show_progress))
            if doubt := words.doubt_findings(source, found, scale):
                warn(doubt)
        about = describe_source(source, settings) | {"time_scale": scale}
        if settings.plot:
            from rrnet.batch.holter import prepare_holter
            from rrnet.reports.holter.page import draw_holter

            blocks = read_blocks(source, "Report", settings.show_progress)
            holter = prepare_holter(source, blocks, found, monitor.chronicles, scale, record.name)
            picture = draw_holter(holter, {"File": str(record.path), "Monitor": monitor.identify()})
        timing = Timing(source.fs, settings.clock_time, source.started)
        return FileFindings(about, source.channels, picture, found, timing)

    def name_models(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self.options).items() if value}

    def format_header(self, found: FileFindings) -> str:
        return episode_formats.format_episode_header(found.timing.clock)

    def format_rows(self, found: FileFindings, ending: str) -> Iterator[str]:
        return episode_formats.format_episode_rows(found.findings, found.timing, ending)

    def format_json(self, found: FileFindings) -> Iterator[str]:
        return episode_formats.format_findings(found.findings, found.about, found.timing)

    def write_wfdb(self, path: Path, found: FileFindings) -> None:
        write_atomic(path, episode_formats.encode_findings(found.findings))

    def write_pictures(self, path: Path, pictures: Sequence[Any]) -> None:
        from rrnet.reports.holter.page import write_holter_page

        write_holter_page(path, pictures)
        note(f"Wrote {path}")

    def summarize(self, record: Record, found: FileFindings) -> Iterator[str]:
        findings, summary = found.findings, found.findings.summary
        counts = len(findings.beats), summary["heart_rate_bpm"]
        yield from words.describe_reading(record.path, found, findings.fs, *counts, self.settings.time_scale)
        yield f"  classes: {words.count_classes(findings.labels.tolist())}"
        kinds = [
            f"{c['count']:,} {k} ({format_duration(c['duration_s'])})" for k, c in summary["episodes"].items()
        ]
        nothing = "none" if tells_rhythm(findings) else "unknown, as no beat can be read"
        yield f"  episodes: {', '.join(kinds) or nothing}"
        if len(findings.nn_s) >= MIN_HRV_INTERVALS and summary["rmssd_ms"] is not None:
            yield (
                f"  {count_of(len(findings.nn_s), 'NN interval')}: mean {summary['mean_nn_ms']:.0f} ms, "
                f"SDNN {summary['sdnn_ms']:.0f} ms, RMSSD {summary['rmssd_ms']:.0f} ms"
            )
        if findings.stretches:
            detection = Detection(findings.beats, findings.confidence, findings.stretches, findings.fs)
            yield f"  not trusted ({1 - summary['readable_share']:.1%}): {words.list_stretches(detection)}"
