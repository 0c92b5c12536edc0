"""What the config of every task may say. Each description is also its comment in a starter config."""

import re
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rrnet.core.errors import RrnetError
from rrnet.networks.checkpoint import Checkpoint
from rrnet.training.sections import ConfigSection, Number, Share, Text, Texts, Whole

# Packages of training, each with config.Config and task.TASK.
TASKS = ("beats", "classes", "waves", "noise", "recall", "rhythms", "af", "vf")
Keep = Literal["best", "last"]
CHRONICLES = "rhythms"  # the one task that has no network
NO_FINE_TUNING = (
    "Chronicles are not fine-tuned. Remove model.start_from and set `task: rhythms`: what is learned "
    "replaces the shipped chronicles of its own kinds, and leaves the others."
)


class Data(ConfigSection):
    records: Texts = Field(min_length=1, description="Files, folders or named sets such as mitdb:train")
    channels: Texts = Field(["first"], min_length=1, description="first, all, or channel names")
    fs: Number | None = Field(None, gt=0, description="Samples a second, for files that do not say")
    time_column: Text | None = Field(None, description="Tables: the column that holds the time")
    rows: Texts = Field([], description="Tables: keep only the rows with COLUMN=VALUE")
    reference: Text | None = Field(None, description="The annotator to learn from, when there are several")
    patients: Text | dict[Text, Texts] | None = Field(
        None,
        description="A pattern whose first group is the patient in a file's name, or {patient: [records]}",
    )
    split: Literal["patient", "published"] = Field(
        "patient", description="patient keeps each person on one side; published shuffles feature vectors"
    )
    evaluation_share: Number = Field(1 / 3, gt=0, lt=1, description="Share that decides when to stop")
    test_share: Number = Field(1 / 3, ge=0, lt=1, description="Share that is held out for the final result")
    evaluation_records: Texts = Field([], description="Records whose patients replace evaluation_share")
    non_beats: Whole = Field(5, ge=1, le=100, description="mlp and pnn: random non-beats for each beat")
    simulated: bool = Field(False, description="Label the figures as coming from simulated ECG")

    @field_validator("channels")
    @classmethod
    def _fold_keywords(cls, names: list[str]) -> list[str]:
        return [name.lower() if name.lower() in ("first", "all") else name for name in names]

    @field_validator("patients")
    @classmethod
    def _check_pattern(cls, value: str | dict[str, list[str]] | None) -> str | dict[str, list[str]] | None:
        try:
            if isinstance(value, str) and not re.compile(value).groups:
                raise ValueError("the pattern needs a group around the patient, such as ^([^_]+)_")
        except re.error as error:
            raise ValueError(f"it is not a regular expression ({error})") from None
        return value

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if self.evaluation_share + self.test_share >= 1:
            raise ValueError("evaluation_share and test_share must add up to less than 1")
        return self


class Training(ConfigSection):
    epochs: Whole = Field(60, ge=1, le=100_000, description="The most epochs to run")
    patience: Whole = Field(10, ge=1, description="Stop after this many epochs without a better loss")
    keep: Keep = Field("best", description="The weights of the best epoch, or of the last")
    batch_size: Whole | None = Field(
        None, ge=1, le=65_536, description="16 strips for conv, else 1024 vectors"
    )
    steps: Whole = Field(500, ge=1, le=1_000_000, description="conv: batches in an epoch")
    strip_s: Number = Field(15.36, ge=2, le=120, description="conv: seconds in a strip")
    target_width_ms: Number = Field(40, ge=5, le=100, description="conv: spread of the target at a beat")
    peak_share: Share = Field(0, description="conv: share of the loss that judges only the output's peaks")
    place_weight: Number = Field(0, ge=0, le=100, description="conv: of the loss on where each peak lies")
    learning_rate: Number | None = Field(
        None, gt=0, le=1, description="The peak: 0.02, or 0.002 to fine-tune"
    )
    weight_decay: Share = Field(0.0, description="Shrinks the weights that Adam fits, against overfitting")
    accelerator: str = Field("cpu", description="Passed to Lightning: cpu, gpu, mps or auto")
    devices: Whole | list[Whole] | Literal["auto"] = Field(1, description="Passed to Lightning")
    strategy: str = Field("auto", description="Passed to Lightning, such as ddp")
    precision: Literal["32-true", "bf16-mixed"] = Field("32-true", description="Passed to Lightning")


class Architecture(ConfigSection):
    start_from: Text | None = Field(None, description="A model to fine-tune: a name or a checkpoint's path")


class TaskConfig(ConfigSection):
    """A task's `Config` extends this, and may put its own subclass in the place of a section."""

    task: str = Field(TASKS[0], description=f"What is learned: {', '.join(TASKS)}")
    seed: Whole = Field(0, ge=0, lt=2**32, description="The same config and seed give the same model")
    data: Data
    model: Architecture = Architecture()
    training: Training = Training()

    @classmethod
    def inherit(cls, parent: Checkpoint) -> dict[str, dict[str, Any]]:
        """The values, by section, that a fine-tuned model keeps unless its config sets them."""
        return {"model": parent.origin["config"]["model"]}

    def check_parent(self, parent: Checkpoint) -> None:
        for key, value in self.model.model_dump(mode="json", exclude={"start_from"}).items():
            if value != parent.origin["config"]["model"].get(key, value):
                raise RrnetError(
                    f"model.{key} differs from that of {self.model.start_from}, and fine-tuning keeps the "
                    f"architecture. Remove model.{key}, or remove model.start_from to train a new model."
                )

    def fitting(self) -> Training:
        """The training section, with the values filled in whose defaults depend on the model."""
        rate = self.training.learning_rate or (0.002 if self.model.start_from else 0.02)
        size = self.training.batch_size or self.usual_batch_size()
        return self.training.model_copy(update={"batch_size": size, "learning_rate": rate})

    def usual_batch_size(self) -> int:
        return 16
