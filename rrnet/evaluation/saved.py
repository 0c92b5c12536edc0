"""Beats that a detector or a device left in files."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rrnet.core.arrays import Ints
from rrnet.core.errors import RrnetError
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.datasets.records import Record, list_channels, open_record
from rrnet.datasets.references import find_timebase
from rrnet.evaluation.selection import Case, Selection
from rrnet.evaluation.sources import Check, Prediction
from rrnet.io.annotations import read_annotations
from rrnet.io.beat_formats import is_own_output
from rrnet.scoring.matching import check_number

SAVED_SUFFIXES = (".beats.csv", ".qrs", ".det", ".csv", ".json", ".txt", ".tsv", ".ann")
MONITOR_SUFFIXES = (".episodes.json", ".mon", ".episodes.csv")  # the fullest first


@dataclass(frozen=True)
class SavedBeats:
    """`name` is a file, a folder, or an annotator such as `qrs`. It may hold `{record}` and `{channel}`.

    `fs` is the rate at which the files count samples, if it is not the record's.
    """

    name: str
    check: Check
    fs: float | None = None
    task: str = "beats"

    def predict(self, case: Case) -> Prediction:
        record, recording, _, conditions = case
        file = self.locate(record, str(conditions.channel or recording.channel))
        with warnings.catch_warnings(action="ignore"):  # they were shown when the record was read
            timebase = find_timebase(open_record(record, conditions.channel, conditions.fs))
        own = timebase._replace(fs=self.fs, frame=1, place_rows=None) if self.fs else timebase
        self.check(marks := read_annotations(file, own), str(file))
        found = Prediction.from_marks(marks, round(own.duration_s * own.fs))
        last = (marks.samples if found.rhythms and conditions.task == "rhythms" else found.beats).max(
            initial=0
        )
        if (last_s := last / own.fs) > own.duration_s + 1:
            raise RrnetError(
                f"{file} has a {'beat' if last in found.beats else 'mark'} at {last_s:,.1f} s, but "
                f"{record.name} ends at {own.duration_s:,.1f} s. "
                "Check that they belong together. If the file counts at another rate, pass --test-fs."
            )

        def move(samples: Ints) -> Ints:
            return np.where(samples < 0, samples, np.rint(samples * (recording.fs / own.fs))).astype(np.int64)

        if rhythms := found.rhythms:
            spans = {kind: move(rows) for kind, rows in rhythms.spans.items()}
            found = replace(found, rhythms=RhythmSpans(spans, move(rhythms.unscored)))
        return replace(found, beats=move(found.beats), waves={k: move(v) for k, v in found.waves.items()})

    def list_inputs(self, selection: Selection) -> Sequence[Path]:
        files = []
        for record in selection.records.values():
            with suppress(RrnetError):  # an unreadable record is reported when its turn comes
                channels = list_channels(record) if "{channel}" in self.name else [""]
                files += [file for channel in channels for file in self.list_files(record, channel)]
        return files

    def warn_if_seen(self, selection: Selection) -> list[str]:
        return []

    def locate(self, record: Record, channel: str) -> Path:
        files = self.list_files(record, channel)
        if len(files) == 1:
            return files[0]
        problem = f"both {files[0].name} and {files[1].name}" if files else f"no beats for {record.name}"
        pattern = Path(self.name) / "{record}.EXT"
        raise RrnetError(f"{self.name} holds {problem}. Name the files, as in --test '{pattern}'.")

    def list_files(self, record: Record, channel: str) -> list[Path]:
        """What could be meant for this record. Only a folder can offer none, or several."""
        name = self.name.replace("{record}", record.name).replace("{channel}", channel)
        given = Path(name)
        if given.is_dir():
            files = [given / f"{record.name}{suffix}" for suffix in SAVED_SUFFIXES]
            # Beside the recording, a table of its name is the recording itself or its reference.
            if given.samefile(record.path.parent):
                files = [file for file in files if file.suffix in (".qrs", ".det")]
            files = [file for file in files if file.is_file()]
            watched = (given / f"{record.name}{suffix}" for suffix in MONITOR_SUFFIXES)
            is_home = given.samefile(record.path.parent)  # where a person's table is the reference
            own = [file for file in watched if file.is_file() and (not is_home or is_own_output(file))][:1]
            return (own or files) if self.task == "rhythms" else (files or own)
        beside = record.path.parent / f"{record.path.stem}.{name.lstrip('.')}"
        return [beside if not given.exists() and beside.is_file() else given]


def prepare_saved(
    tests: Sequence[str], fs: float | None, selection: Selection, check: Check
) -> list[SavedBeats]:
    if fs is not None:
        check_number(fs, "The rate of the saved beats", above_zero=True)
    apart = selection.conditions.leads == "each" and selection.conditions.wants_all_leads
    for test in tests:
        if apart and "{channel}" not in test:
            raise RrnetError(
                "This task scores each lead on its own, so each needs its own file. "
                "Pass one --channel, or a pattern such as --test 'out/{channel}/{record}.csv'."
            )
        if os.path.isfile(test) and len(selection.records) > 1:  # noqa: PTH113
            raise RrnetError(
                f"{test} cannot hold the beats of {len(selection.records)} records. "
                "Pass a folder, or a pattern such as --test 'beats/{record}.csv'."
            )
    return [SavedBeats(test, check, fs, selection.conditions.task) for test in tests]
