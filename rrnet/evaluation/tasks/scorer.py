"""What a task supplies to be evaluated. Reading, running, matching, ranking and the page are shared."""

import os
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import ClassVar

from rrnet.core.errors import RrnetError, option
from rrnet.core.excerpt import Excerpt
from rrnet.core.recording import Annotations, Recording
from rrnet.core.results import Detection
from rrnet.core.text import printable
from rrnet.core.wording import list_some
from rrnet.evaluation.results import Evaluation, Judgement, RecordResult
from rrnet.evaluation.selection import Case, Leads
from rrnet.evaluation.sources import BeatSource, LoadedModel, Prediction
from rrnet.scoring.matching import Matching
from rrnet.scoring.tables import Table

ModelSpec = str | os.PathLike[str]
ModelSpecs = ModelSpec | list[ModelSpec] | tuple[ModelSpec, ...] | None


class Scorer(ABC):
    """A task is judged on a few targets, such as V and S beats, each with its own counts."""

    task: ClassVar[str]
    title: ClassVar[str]  # of the page
    nouns: ClassVar[Mapping[str, str]]  # for each target, what one of it is called
    key: ClassVar[str]  # how to read its strips
    printed: ClassVar[Sequence[str]] = ()  # the tables that the terminal shows unasked
    leads: ClassVar[Leads] = "each"
    excerpt_s: ClassVar[float] = 7.0
    ranked: ClassVar[bool] = True  # whether the shared tables of counts suit its targets

    def name_one(self, target: str) -> str:
        return self.nouns[target]

    def load_model(self, spec: ModelSpec) -> LoadedModel:
        raise RrnetError(
            f"{option('model')} is for the other tasks. Pass {option('task', 'classes')} too, or name a "
            f"detector with {option('detectors', flag='--detector')}."
        )

    def apply(self, model: LoadedModel, recording: Recording, detection: Detection) -> Prediction:
        """What the task's model makes of the detected beats."""
        raise NotImplementedError

    def check(self, marks: Annotations, name: str) -> None:  # noqa: B027
        """Refuse a reference, or saved output, that has no labels of this task's kind."""

    @abstractmethod
    def judge(self, case: Case, found: Prediction, matching: Matching) -> dict[str, Judgement]:
        """By target, for those that the reference marks. `matching` pairs the beats."""

    def complete(self, result: RecordResult, case: Case) -> RecordResult:
        """With what the task measures besides its targets' counts."""
        return result

    def settle(self, evaluation: Evaluation) -> Evaluation:
        """With what can only be decided once all records are known."""
        return evaluation

    def explain(self, evaluation: Evaluation) -> list[str]:
        """What the tables mean, for a task that is not `ranked`."""
        return []

    @abstractmethod
    def tabulate(self, evaluation: Evaluation) -> dict[str, list[Table]]:
        """The task's own tables, under the page's headings."""

    @abstractmethod
    def annotate(self, excerpt: Excerpt, record: RecordResult, source: BeatSource, case: Case) -> Excerpt:
        """With what a strip of this task shows besides the beats and the errors."""


def list_labels(marks: Annotations, symbols: str = "") -> str:
    """The labels, or those behind the given symbols, as the file spells them and commonest first."""
    pairs = zip(marks.symbols, marks.notes, strict=True)
    counts = Counter(note or symbol for symbol, note in pairs if not symbols or symbol in symbols)
    return list_some([f"'{printable(label)}' ({count:,})" for label, count in counts.most_common()], 10)
