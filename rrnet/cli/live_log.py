"""What `rrnet log` shows while it runs, and at its end. It loads the library."""

import sys
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import asdict, astuple
from io import BufferedReader
from statistics import median
from typing import Any, cast

from rrnet.bench.logger import US_PER_S, Tally, ValidInterval, Verdict
from rrnet.bench.pulses import log_pulses
from rrnet.bench.replay import Replay
from rrnet.bench.stress import operating_point
from rrnet.bench.stress_summary import SHARES
from rrnet.cli.printing import print_line, print_table, print_text
from rrnet.cli.reporting import Outputs
from rrnet.core.errors import RrnetError, warn
from rrnet.core.progress import note, progress
from rrnet.evaluation.results import Failure, list_unknown
from rrnet.evaluation.selection import Selection
from rrnet.evaluation.sources import DetectorRun, explain_seen
from rrnet.evaluation.summary import Summary, describe_runs, tabulate_failures
from rrnet.scoring.metrics import describe_score
from rrnet.scoring.tables import COUNTS, RECORD, Column, Table

DELAYS = [Column(f"{key}_delay_ms", f"{key.title()} delay ms", ".1f") for key in ("min", "mean", "max")]
CLEAR_LINE = "\r\x1b[K"


class LiveLog:
    """A line for each verdict. On a terminal, true detections overwrite each other and errors stay."""

    def __init__(self, interval: ValidInterval, outputs: Outputs) -> None:
        self.interval, self.outputs = interval, outputs
        self.total = Tally()
        self.tallies: dict[str, Tally] = {}
        self.failures: list[Failure] = []
        self.resolution_ms = 0.0

    def listen(self, unit: str) -> None:
        self.outputs.check()
        if sys.stdin.isatty():
            note("Waiting for pulses, such as `0.812 R` and `0.870 D`. Ctrl-D ends.")
        with suppress(KeyboardInterrupt), self.outputs.guard_warnings():
            try:
                pipe = cast(BufferedReader, sys.stdin.buffer)
                self._follow("pulses", log_pulses(pipe, self.interval, unit))
            except RrnetError as error:  # hours of counts must outlive one bad line
                self.failures.append(Failure("pulses", "", str(error)))
        self._finish("pulses", {}, [])

    def replay(self, selection: Selection, run: DetectorRun, chunk_ms: float, paced: bool) -> None:
        self.outputs.check(selection, [run])
        self.failures += list_unknown(selection)
        seen = []
        with suppress(KeyboardInterrupt), self.outputs.guard_warnings():
            seen = run.warn_if_seen(selection)
            for name, record in selection.records.items():
                try:
                    _, recording, reference, conditions = selection.conditions.open(record)
                except RrnetError as error:
                    self.failures.append(Failure(name, "", str(error)))
                    continue
                detector = run.load(conditions)
                replay = Replay(
                    detector, recording, reference, self.interval, chunk_ms, conditions.start_s, paced
                )
                self.resolution_ms = max(self.resolution_ms, replay.resolution_ms)
                self._follow(name, replay)
                self._warn_if_late(run.name, replay)
        provenance = {**selection.describe(), **describe_runs([run])}
        self._finish(run.name, provenance, [explain_seen(run.name, seen)] if seen else [])

    def _warn_if_late(self, name: str, replay: Replay) -> None:
        late_ms = median(replay.latencies_ms or [0])
        if late_ms > self.interval.delay_ms + self.interval.lag_ms:
            warn(
                f"{name} reports a beat about {late_ms:.0f} ms after it, when the interval has closed. "
                f"Use -d trigger, or allow for it: --delay {late_ms:.0f} --lead 100 --lag 100."
            )

    def _follow(self, name: str, verdicts: Iterable[Verdict]) -> None:
        tally = self.tallies[name] = Tally()
        clear = CLEAR_LINE if sys.stdout.isatty() else ""
        with progress("Beats logged", None) if self.outputs.statistics_only else nullcontext(None) as advance:
            try:
                for verdict in verdicts:
                    tally.add(verdict)
                    self.total.add(verdict)
                    if advance:
                        advance(verdict.kind != "FP")
                    else:
                        end = "" if clear and verdict.kind == "TP" else "\n"
                        print(clear + _format_verdict(verdict, self.total), end=end, flush=True)
            finally:
                print(clear, end="")

    def _finish(self, detector: str, provenance: dict[str, str], notices: list[str]) -> None:
        if self.total.score.tp + self.total.score.errors or not self.failures:
            summary = self._summarize(detector, provenance, notices)
            with self.outputs.writing(summary):
                print_line()
                print_table(summary.tables["log"])
                print_text(summary.subject)
        self.outputs.exit_if_failed(self.failures)

    def _summarize(self, detector: str, provenance: dict[str, str], notices: list[str]) -> Summary:
        named = [*self.tallies.items(), *([("Gross", self.total)] if len(self.tallies) > 1 else [])]
        rows = [(name, *astuple(t.score), *operating_point(t.score), *t.delays_ms) for name, t in named]
        title = detector + (f", on {self.outputs.label}" if self.outputs.label else "")
        label, hidden = self.outputs.label, self.outputs.statistics_only
        tables = {"log": Table("log", title, [RECORD, *COUNTS, *SHARES, *DELAYS], rows)}
        tables["failures"] = tabulate_failures(self.failures, hidden)
        opens_ms, closes_ms = (bound / 1000 for bound in self.interval.bounds_us())
        rule = f"A detection is valid from {opens_ms:g} to {closes_ms:g} ms after its reference pulse."
        if self.resolution_ms:
            rule += f" Reports are timed to {self.resolution_ms:.3g} ms, the length of a push."
        result = {
            "detector": detector,
            **_describe(self.total),
            **asdict(self.interval),
            "resolution_ms": self.resolution_ms or None,
            "records": [{"record": name, **_describe(tally)} for name, tally in self.tallies.items()],
        }
        return Summary(rule, [], notices, [result], tables, {**provenance, "Scoring": rule}, label, hidden)


def _describe(tally: Tally) -> dict[str, Any]:
    delays = {column.key: value for column, value in zip(DELAYS, tally.delays_ms, strict=True)}
    return {**describe_score(tally.score), **delays}


def _format_verdict(verdict: Verdict, tally: Tally) -> str:
    score = tally.score
    delay = "" if verdict.delay_ms is None else f"  delay {verdict.delay_ms:.1f} ms"
    word = {"TP": "true", "FP": "false", "FN": "missed"}[verdict.kind]
    counts = f"beats {score.beats}  TP {score.tp}  FP {score.fp}  FN {score.fn}"
    return f"{verdict.time_us / US_PER_S:10.3f} s  {word:6}  {counts}{delay}"
