"""What the review page and the reader of its table agree on."""

from typing import NamedTuple

REVIEW_FORMAT = 1
COLUMNS = (
    "sample", "time_s", "label", "placed_by", "labelled_by", "change", "start_s", "stop_s", "review_format",
)  # fmt: skip


class Credit(NamedTuple):
    """Who chose a beat's place and its label, and what a person did to it."""

    placed_by: str
    labelled_by: str
    change: str = ""


class Unscored(NamedTuple):
    """Samples [start, stop) that are unreadable, or that lay outside the reviewed part."""

    start: int
    stop: int
    kind: str
    placed_by: str
