"""Read each record once, give it to every detector, and keep one failure from costing the rest."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from rrnet.core.errors import RrnetError, warn
from rrnet.core.parallel import run_all
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import Record
from rrnet.detectors.program import TimeLimitError
from rrnet.evaluation.selection import Conditions, Selection
from rrnet.evaluation.sources import BeatSource
from rrnet.scoring.tables import as_text

Work = Callable[[Any, str, Record, Recording, Annotations], Any]
WITHHELD = "It could not be scored. The reason may quote data: run without --statistics-only to see it."


class Failure(NamedTuple):
    """Why a record has no result: for one detector, or for all when `detector` is empty. `record` is
    empty for a name that stands for none.
    """

    record: str
    detector: str
    message: str

    def describe(self) -> str:
        if not self.record:
            return self.message
        named = self.detector and self.detector[:40] not in self.message
        return f"{self.record}{f' with {self.detector}' if named else ''}: {self.message}"

    def withhold(self) -> "Failure":
        return self._replace(message=WITHHELD)


def list_unknown(selection: Selection) -> list[Failure]:
    return [Failure("", "", message) for message in selection.unknown]


def run_records(
    work: Work,
    selection: Selection,
    sources: Sequence[BeatSource],
    jobs: int,
    cluster: str | None,
    keep_going: bool,
    label: str,
) -> tuple[list[list[Any]], list[Failure]]:
    """For each source, what `work` gave on the records where it succeeded; and the failures."""
    failures = list_unknown(selection)
    if failures and not keep_going:
        raise RrnetError(failures[0].message)
    values: list[list[Any]] = [[] for _ in sources]
    task = partial(
        _run_record, work, selection.conditions, sources, keep_going and len(selection.records) > 1
    )
    for outcome in run_all(task, selection.records.items(), jobs=jobs, cluster=cluster, label=label):
        if outcome.error is not None:
            failures.append(Failure(outcome.item[0], "", outcome.error))
        for index, value in enumerate(outcome.value or ()):
            (failures if isinstance(value, Failure) else values[index]).append(value)
        if failures and not keep_going and jobs == 1:
            break
    if failures and not keep_going:
        raise RrnetError(failures[0].describe())
    return values, failures


def _run_record(
    work: Work, conditions: Conditions, sources: Sequence[BeatSource], more: bool, item: tuple[str, Record]
) -> list[Any]:
    name, record = item
    recording, reference = conditions.read(record)
    values = []
    for source in sources:
        try:
            values.append(work(source, name, record, recording, reference))
        except RrnetError as error:
            values.append(Failure(name, source.name, str(error)))
            if more and isinstance(error, TimeLimitError):  # failures show at the end, which may be far off
                warn(f"{as_text(source.name)} ran out of time on {as_text(name)}. Others may take as long.")
    return values
