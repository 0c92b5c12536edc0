"""The table that the page of `rrnet review` saves: beats, who made each, and what is not to be scored."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rrnet.core.arrays import merge_spans
from rrnet.core.errors import RrnetError
from rrnet.core.ledger import digest
from rrnet.core.recording import BEAT_SYMBOLS, Annotations
from rrnet.core.review import COLUMNS, REVIEW_FORMAT, Credit, Unscored
from rrnet.core.text import printable
from rrnet.io.marks import find_symbol
from rrnet.io.named_rows import open_under_header
from rrnet.io.saved_beats import (
    MAX_PLACE,
    PACED_SHAPE,
    PACED_SYMBOL,
    read_number,
    reconcile,
)

PERSON, REFERENCE, MODEL = "person", "reference", "model:"
SOME_MODEL = f"{MODEL}rrnet-detect"  # a file from `rrnet detect` does not say which
UNREADABLE, UNREVIEWED, DELETED = "unreadable", "unreviewed", "deleted"
CHANGES = ("added", "moved", "relabelled", "confirmed")


@dataclass(frozen=True, eq=False)
class ReviewedMarks(Annotations):
    """`credits` are by sample. `deleted` has the samples from which a person removed a beat."""

    credits: Mapping[int, Credit] = field(default_factory=dict)
    deleted: Sequence[int] = ()
    spans: Sequence[Unscored] = ()


def credit_model(name: str, identity: str) -> str:
    """Such as `model:default@1a2b3c4d`."""
    return f"{MODEL}{_spell(name)}@{digest(identity.encode())[:8]}"


def is_same_model(credit: str, other: str) -> bool:
    """By content, or by name: another rhythm stage or release still finds much the same beats."""
    (name, _, content), (other_name, _, other_content) = credit.partition("@"), other.partition("@")
    same_name = name.partition("+")[0] == other_name.partition("+")[0]
    return credit == SOME_MODEL or same_name or bool(content) and content == other_content


def is_reviewed_table(path: Path) -> bool:
    with open_under_header(path, _is_header) as table:
        return table is not None


def read_reviewed_table(path: Path, fs: float) -> ReviewedMarks | None:
    """None for any other table."""
    with open_under_header(path, _is_header) as table:
        if table is None:
            return None
        rows = _Rows(fs)
        for cells in table:
            row = dict.fromkeys(COLUMNS, "") | cells
            if row["label"].lower() == "label":
                continue
            if read_number(row["review_format"], "review_format") > REVIEW_FORMAT:
                raise RrnetError(f"{path} was written by a newer rrnet. Upgrade rrnet to read it.")
            rows.add(row)
    return rows.as_marks()


def _is_header(names: list[str]) -> bool:
    return "label" in names and bool({"placed_by", "review_format"} & set(names))


def _spell(text: str) -> str:
    """Without anything that a table or a spreadsheet gives a meaning to."""
    return re.sub(r"[^\w.+/-]+", "_", text[-80:]).lstrip("+-")


def _read_author(cell: str) -> str:
    """A row without one was typed in by a person."""
    if cell.lower().startswith(MODEL):
        return MODEL + "@".join(map(_spell, cell[len(MODEL) :].split("@")))
    return REFERENCE if cell.lower() == REFERENCE else PERSON


def _read_place(row: Mapping[str, str], name: str) -> float:
    value = read_number(row[name], name)
    if value < 0 or value > MAX_PLACE:
        raise ValueError(f"its {name} lies outside any recording")
    return value


class _Rows:
    """A table's rows so far, sorted by kind."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._places: list[tuple[float, float]] = []
        self._symbols: list[str] = []
        self._credits: list[Credit] = []
        self._deleted: list[int] = []
        self._spans: list[Unscored] = []
        self._known: dict[tuple[str, ...], tuple[str, Credit]] = {}

    def add(self, row: Mapping[str, str]) -> None:
        if (kind := row["label"].lower()) in (UNREADABLE, UNREVIEWED):
            start, stop = self._find_sample(row, "start_s"), self._find_sample(row, "stop_s")
            if start >= stop:
                raise ValueError("its stop_s is not after its start_s")
            self._spans.append(Unscored(start, stop, kind, _read_author(row["placed_by"])))
        elif row["change"].lower() == DELETED:
            if row["start_s"]:
                self._deleted.append(self._find_sample(row, "start_s"))
        else:
            self._add_beat(row)

    def as_marks(self) -> ReviewedMarks:
        given, times_s = np.array(self._places).reshape(-1, 2).T
        places, times_s = reconcile({"sample": given}, times_s, self._fs)
        order = np.argsort(places["sample"], kind="stable")
        samples, count = np.rint(places["sample"][order]).astype(np.int64), len(order)
        return ReviewedMarks(
            samples,
            tuple(self._symbols[at] for at in order),
            (0,) * count,
            ("",) * count,
            merge_spans(span[:2] for span in self._spans),
            times_s[order],
            tuple(sorted(set(self._symbols))),
            {sample: self._credits[at] for sample, at in zip(samples.tolist(), order, strict=True)},
            sorted(self._deleted),
            sorted(self._spans),
        )

    def _find_sample(self, row: Mapping[str, str], name: str) -> int:
        if np.isnan(time_s := _read_place(row, name)):
            raise ValueError(f"it has no {name}")
        return round(min(time_s * self._fs, MAX_PLACE))

    def _add_beat(self, row: Mapping[str, str]) -> None:
        place = _read_place(row, "sample"), _read_place(row, "time_s")
        if np.isnan(place).all():
            raise ValueError("it has no sample and no time")
        texts = label, placed_by, labelled_by, change = tuple(row[name] for name in COLUMNS[2:6])
        if texts not in self._known:
            letter = label.upper() if label in ("s", "v", "q", "p") else label
            symbol = PACED_SYMBOL if letter == PACED_SHAPE else find_symbol(letter)
            if not label or symbol not in BEAT_SYMBOLS:
                raise ValueError(f"its label is '{printable(label)}', not N, S, V, F, Q, / or {UNREADABLE}")
            done = " ".join(word for word in change.lower().split() if word in CHANGES)
            self._known[texts] = symbol, Credit(_read_author(placed_by), _read_author(labelled_by), done)
        symbol, credit = self._known[texts]
        self._places.append(place)
        self._symbols.append(symbol)
        self._credits.append(credit)
