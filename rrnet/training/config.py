"""What a training config may say. Each description is also its comment in a starter config."""

import re
from math import prod
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrnet.dsp.features import CENTRE, Level
from rrnet.networks.model import Layer, Shape
from rrnet.training.augment_config import Augment
from rrnet.training.sections import Number, Section, Text, Texts, Whole, as_whole

LEVEL_LEAD_S = 0.8


class Data(Section):
    records: Texts = Field(min_length=1, description="Files, folders or named sets such as mitdb:train")
    channels: Texts = Field(["first"], min_length=1, description="first, all, or channel names")
    fs: Number | None = Field(None, gt=0, description="Samples a second, for files that do not say")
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


class LayerConfig(Section):
    channels: Whole = Field(ge=1, le=256)
    kernel: Whole = Field(3, ge=1, le=32)
    stride: Whole = Field(1, ge=1, le=8)
    dilation: Whole = Field(1, ge=1, le=256)
    ahead: Whole = Field(0, ge=0)

    @model_validator(mode="after")
    def _check_taps(self) -> Self:
        if self.ahead >= self.kernel or self.stride > self.kernel:
            raise ValueError("ahead must be less than kernel, and stride no more than kernel")
        if self.stride > 1 and (self.ahead or self.dilation > 1):
            raise ValueError("a layer with a stride takes neither ahead nor dilation")
        return self


class ModelConfig(Section):
    kind: Literal["mlp", "pnn", "conv"] = Field("mlp", description="mlp, pnn, or conv: the causal network")
    start_from: Text | None = Field(None, description="A model to fine-tune: a name or a checkpoint's path")
    sample_rate: Annotated[Literal[100, 120, 128], BeforeValidator(as_whole)] = Field(
        100, description="100, or 120 or 128 for 60 Hz mains"
    )
    fold_polarity: bool = Field(True, description="Turn the signal so that its usual QRS points up")
    hidden: Whole = Field(5, ge=1, le=256, description="mlp: hidden nodes")
    qrs_prototypes: Whole = Field(25, ge=1, le=1000, description="pnn: prototypes of the QRS class")
    other_prototypes: Whole = Field(48, ge=1, le=1000, description="pnn: prototypes of the other class")
    prior: Literal["frequency", "equal"] = Field("frequency", description="pnn: frequency (eq. 3) or equal")
    layers: list[LayerConfig] = Field([], max_length=32, description="conv: the layers, stem first")
    lag_samples: Whole = Field(4, ge=0, le=100, description="conv: further look-ahead, in samples")

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        if self.kind == "conv" and not self.layers:
            raise ValueError("kind conv needs layers; `rrnet config --show default` has some to copy")
        if self.kind == "conv" and (self.layers[0].ahead or self.layers[0].dilation > 1):
            raise ValueError("the first layer takes neither ahead nor dilation")
        if self.kind == "conv" and (self.shape().stride > 16 or self.shape().context > 60 * self.sample_rate):
            raise ValueError("the strides may multiply to at most 16, and the layers reach at most 45 s")
        return self

    def shape(self) -> Shape:
        if self.kind != "conv":
            level = Level.for_rate(self.sample_rate, 16, self.fold_polarity)  # long frames save RAM
            return Shape(
                self.kind, self.sample_rate, level, lag=CENTRE + round(LEVEL_LEAD_S * self.sample_rate)
            )
        layers = tuple(Layer(**layer.model_dump()) for layer in self.layers)
        level = Level.for_rate(self.sample_rate, prod(layer.stride for layer in layers), self.fold_polarity)
        return Shape(self.kind, self.sample_rate, level, layers, self.lag_samples)


class Training(Section):
    epochs: Whole = Field(60, ge=1, le=100_000, description="The most epochs to run")
    patience: Whole = Field(10, ge=1, description="Stop after this many epochs without a better loss")
    batch_size: Whole | None = Field(
        None, ge=1, le=65_536, description="16 strips for conv, else 1024 vectors"
    )
    steps: Whole = Field(500, ge=1, le=1_000_000, description="conv: batches in an epoch")
    strip_s: Number = Field(15.36, ge=2, le=120, description="conv: seconds in a strip")
    target_width_ms: Number = Field(40, ge=5, le=100, description="conv: spread of the target at a beat")
    learning_rate: Number | None = Field(
        None, gt=0, le=1, description="The peak: 0.02, or 0.002 to fine-tune"
    )
    accelerator: str = Field("cpu", description="Passed to Lightning: cpu, gpu, mps or auto")
    devices: Whole | list[Whole] | Literal["auto"] = Field(1, description="Passed to Lightning")
    strategy: str = Field("auto", description="Passed to Lightning, such as ddp")
    precision: Literal["32-true", "bf16-mixed"] = Field("32-true", description="Passed to Lightning")


class DetectionConfig(Section):
    threshold: Annotated[Number, Field(gt=0, lt=1)] | Literal["auto"] = Field(
        0.5, description="0 to 1, or auto to choose it on the evaluation patients"
    )
    rhythm: Literal["none", "triangular", "adaptive"] = Field("adaptive", description="The default stage")
    confirm_ms: Whole = Field(160, ge=10, le=200, description="How long a peak must stand to be a spike")


class Config(Section):
    seed: Whole = Field(0, ge=0, lt=2**32, description="The same config and seed give the same model")
    data: Data
    model: ModelConfig = ModelConfig()
    training: Training = Training()
    augment: Augment = Augment()
    detection: DetectionConfig = DetectionConfig()

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.model.kind == "conv" and self.data.split == "published":
            raise ValueError("data.split published shuffles single vectors, so conv needs data.split patient")
        return self

    def fitting(self) -> Training:
        """The training section, with the values filled in whose defaults depend on the model."""
        size = self.training.batch_size or (16 if self.model.kind == "conv" else 1024)
        rate = self.training.learning_rate or (0.002 if self.model.start_from else 0.02)
        return self.training.model_copy(update={"batch_size": size, "learning_rate": rate})
