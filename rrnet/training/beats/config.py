"""The config of a beat detector."""

from collections.abc import Iterator
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.results import StageName
from rrnet.dsp.features import CENTRE, Level
from rrnet.networks.checkpoint import Checkpoint
from rrnet.networks.model import KindName, Layer, Shape
from rrnet.training.augment_config import Augment
from rrnet.training.config import Architecture, Keep, TaskConfig
from rrnet.training.sections import ConfigSection, Number, Share, Whole, as_whole

LEVEL_LEAD_S = 0.8


class LayerConfig(ConfigSection):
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


class ModelConfig(Architecture):
    kind: KindName = Field("mlp", description="mlp, pnn, or conv: the causal network")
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
        if self.kind != "conv":
            return self
        if not self.layers:
            raise ValueError("kind conv needs layers; `rrnet config --show default` has some to copy")
        if self.layers[0].ahead or self.layers[0].dilation > 1:
            raise ValueError("the first layer takes neither ahead nor dilation")
        if self.shape().stride > 16 or self.shape().context > 60 * self.sample_rate:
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


class DetectionConfig(ConfigSection):
    threshold: Annotated[Number, Field(gt=0, lt=1)] | Literal["auto"] = Field(
        0.5, description="0 to 1, or auto to choose it on the evaluation patients"
    )
    rhythm: StageName = Field("adaptive", description="The default stage")
    confirm_ms: Whole = Field(160, ge=10, le=200, description="How long a peak must stand to be a spike")
    recall: bool = Field(False, description="conv: compare doubtful spikes with the patient's clear beats")


class Polish(ConfigSection):
    """One more run, gentler than the first."""

    epochs: Whole = Field(ge=1, le=100_000)
    learning_rate: Number = Field(0.0015, gt=0, le=1, description="Its peak")
    peak_share: Share = Field(0, description="Its own; training.peak_share does not carry over")
    place_weight: Number = Field(0, ge=0, le=100, description="Its own, like peak_share")
    keep: Keep = Field("best", description="Its own; training.keep does not carry over")
    blend: Number = Field(1, gt=0, le=1, description="The share of its change to the weights that is kept")
    augment: dict[str, Share] = Field({}, description="The shares that differ in it")

    @field_validator("augment")
    @classmethod
    def _check_names(cls, shares: dict[str, float]) -> dict[str, float]:
        known = [name for name in Augment.model_fields if name != "repeats"]
        if unknown := [name for name in shares if name not in known]:
            raise ValueError(str(unknown_choice("change", unknown[0], known)).rstrip("."))
        return shares


class Config(TaskConfig):
    model: ModelConfig = ModelConfig()
    augment: Augment = Augment()
    polish: list[Polish] = Field([], max_length=8, description="conv: gentler runs that follow the first")
    detection: DetectionConfig = DetectionConfig()

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.model.kind == "conv" and self.data.split == "published":
            raise ValueError("data.split published shuffles single vectors, so conv needs data.split patient")
        if self.model.kind != "conv" and self.polish:
            raise ValueError("only kind conv is polished, so remove polish")
        if self.model.kind != "conv" and self.detection.recall:
            raise ValueError("only kind conv takes a second look, so remove detection.recall")
        return self

    def polishing(self) -> Iterator["Config"]:
        """The config of each later run. Another seed gives it strips of its own."""
        for seed, run in enumerate(self.polish, self.seed + 1):
            training = self.training.model_copy(update=run.model_dump(exclude={"augment", "blend"}))
            augment = self.augment.model_copy(update=run.augment)
            yield self.model_copy(update={"seed": seed, "training": training, "augment": augment})

    @classmethod
    def inherit(cls, parent: Checkpoint) -> dict[str, dict[str, Any]]:
        threshold = {"threshold": parent.settings["picking"]["threshold"]}
        return super().inherit(parent) | {"detection": parent.origin["config"]["detection"] | threshold}

    def check_parent(self, parent: Checkpoint) -> None:
        if parent.settings["shape"]["kind"] == "pnn":
            raise RrnetError(
                "A PNN has no weights to fine-tune. Remove model.start_from to cluster a new one."
            )
        super().check_parent(parent)

    def usual_batch_size(self) -> int:
        return 16 if self.model.kind == "conv" else 1024
