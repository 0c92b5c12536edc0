"""The config for learning chronicles."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rrnet.training.config import Architecture, TaskConfig, Training
from rrnet.training.sections import ConfigSection, Number, Share, Text, Texts, Whole

Beats = Annotated[Whole, Field(ge=1, le=24)]


class Search(Architecture):
    kinds: Texts = Field([], description="The rhythms to learn. Default: all that the records name")
    lengths: list[Beats] = Field(
        [1, 2, 3, 4, 5, 7, 9],
        min_length=1,
        max_length=12,
        description="Beats in a chronicle of your own kind",
    )
    most_chronicles: Whole = Field(4, ge=1, le=20, description="That each level may add for a kind")
    least_precision: Share = Field(0.7, description="Of the time that a further chronicle adds")
    chronicle_gain: Share = Field(0.03, description="Of a kind's time, that a further chronicle must gain")
    test_gain: Share = Field(0.002, description="Of a kind's time, that each of its tests must gain")
    suspicion_cost: Number = Field(
        0.05, gt=0, le=1, description="Of a second of needless suspicion, against one of a missed episode"
    )


class Examples(ConfigSection):
    """Besides its reference beats, each lead of a record gives the events that rrnet finds in it."""

    detector: Text = Field("default", description="A name or a checkpoint's path")
    classes: Text = Field("classes", description="The model of the beats' shapes")
    waves: Text = Field("waves", description="The model of the P waves")
    noise: Literal["simulated", "recorded", "none"] = Field(
        "simulated", description="For a noisy copy of the first lead. recorded needs nstdb"
    )
    p_waves_s: Number = Field(600, ge=0, description="Seconds with P waves, in all but the clean first lead")
    simulated: Whole = Field(
        100, ge=0, le=10_000, description="Two-minute strips that teach the built-in kinds"
    )


class Config(TaskConfig):
    model: Search = Search()
    examples: Examples = Examples()

    @model_validator(mode="after")
    def _refuse_what_has_no_effect(self) -> Self:
        if self.training != Training():
            raise ValueError("chronicles are searched for, not fitted, so remove the section training")
        if self.data.split != "patient":
            raise ValueError("chronicles are split by patient, so remove data.split")
        return self
