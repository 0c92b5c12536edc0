"""What a command supplies to be run on many files. Planning, parallel work, saving and reruns are shared."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from rrnet.api import TimeScale, load
from rrnet.batch.describing import Describers
from rrnet.core.files import anchor_name
from rrnet.core.parallel import Outcome, run_all
from rrnet.datasets.records import Record
from rrnet.detectors.names import EXTERNAL
from rrnet.io.channels import Channel


@dataclass(frozen=True)
class Settings:
    """`plot` is the format of a picture to draw, such as `png`. An empty `detector` is the rules'."""

    detector: str = "default"
    channel: Channel = None
    fs: float | None = None
    time_scale: TimeScale = 1.0
    clock_time: bool = False
    describers: Describers = Describers()
    plot: str | None = None
    show_progress: bool = False


@dataclass(frozen=True, eq=False)
class FileResult:
    """`about` says what was read, as JSON has it. `picture` is what the job's `write_pictures` takes."""

    about: dict[str, Any]
    channels: tuple[str, ...]
    picture: Any


Result = TypeVar("Result", bound=FileResult)


@dataclass(frozen=True)
class Job(ABC, Generic[Result]):
    settings: Settings

    command: ClassVar[str]
    label: ClassVar[str]  # of the progress
    noun: ClassVar[str]  # what its files hold
    suffixes: ClassVar[Mapping[str, str]]  # by format, for the files in a folder
    picture_flag: ClassVar[str]
    picture_formats: ClassVar[Sequence[str]]  # the first is for a folder
    most_in_picture: ClassVar[int] = 1  # recordings

    @abstractmethod
    def load_models(self) -> Sequence[Any]:
        """All that the results depend on, each with `files` and `identify()`."""

    @abstractmethod
    def run(self, record: Record) -> Result:
        """One file, which is read in blocks. Errors and warnings name it."""

    @abstractmethod
    def name_models(self) -> dict[str, Any]:
        """For JSON, as they were typed and not as a worker was told them."""

    @abstractmethod
    def format_header(self, found: Result) -> str: ...

    @abstractmethod
    def format_rows(self, found: Result, ending: str) -> Iterator[str]: ...

    @abstractmethod
    def format_json(self, found: Result) -> Iterator[str]: ...

    @abstractmethod
    def write_wfdb(self, path: Path, found: Result) -> None: ...

    @abstractmethod
    def write_pictures(self, path: Path, pictures: Sequence[Any]) -> None: ...

    @abstractmethod
    def summarize(self, record: Record, found: Result) -> Iterator[str]:
        """A few lines for the terminal."""

    def anchor(self) -> Self:
        """With absolute paths, for a worker in another folder."""
        settings, name = self.settings, load(self.settings.detector or "default").parsed_name
        if (
            name.argument
            and name.family != EXTERNAL
            and (moved := anchor_name(name.argument)) != name.argument
        ):
            settings = replace(settings, detector=str(name._replace(argument=moved)))
        return replace(self, settings=replace(settings, describers=settings.describers.anchor()))

    def run_each(self, records: Sequence[Record], jobs: int, cluster: str | None) -> Iterator[Outcome]:
        """An outcome for each record, in order."""
        job, placed = replace(self, settings=replace(self.settings, show_progress=len(records) == 1)), records
        if cluster or jobs != 1:
            job, placed = job.anchor(), [replace(record, path=record.path.absolute()) for record in records]
        outcomes = run_all(job.run, placed, jobs=jobs, cluster=cluster, label=self.label)
        for record, outcome in zip(records, outcomes, strict=True):
            yield outcome._replace(item=record)
