"""The config of a wave delineator."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rrnet.training.config import Architecture, Data, TaskConfig, Training
from rrnet.training.sections import ConfigSection, Number, Share, Texts, Whole


class WaveData(Data):
    split: Literal["patient"] = Field("patient", description="Each person stays on one side")
    leave_out: Texts = Field([], description="Records of a named set to do without, such as ludb:111")


class WaveModel(Architecture):
    fine_channels: Whole = Field(24, ge=1, le=256, description="Channels of the layers that place the marks")
    coarse_channels: Whole = Field(40, ge=1, le=256, description="Channels of the layers that see the rhythm")


class WaveTraining(Training):
    epochs: Whole = Field(10, ge=1, le=100_000, description="The most epochs to run")
    steps: Whole = Field(100, ge=1, le=1_000_000, description="Batches in an epoch")
    batch_size: Whole | None = Field(None, ge=1, le=65_536, description="Strips in a batch: 8")
    strip_s: Number = Field(8.192, ge=2, le=120, description="Seconds in a strip")


class WaveAugment(ConfigSection):
    """The share of training strips that get each change."""

    rearranged: Share = Field(0.22, description="Time real waves anew, as in block, junctional rhythm or AF")
    unmarked: Share = Field(0, description="Take the strip from records that have only beats and rhythms")
    simulated: Share = Field(0.03, description="Use simulated ECG of a random shape, rate and rhythm")
    stretch: Share = Field(0.7, description="Play it up to 1.2 times faster or slower")
    mix_leads: Share = Field(0.4, description="Blend in some of another lead of the record")
    recorded_noise: Share = Field(0, description="Add nstdb's noise, from its training minutes; needs --data")
    light_noise: Share = Field(0.3, description="Add white or coloured noise that is smaller than a P wave")
    synthetic_noise: Share = Field(0.08, description="Add heavier noise, or put noise alone in a part")
    mains: Share = Field(0.06, description="Add 50 or 60 Hz hum")
    gain_steps: Share = Field(0.04, description="Change the gain up to twelvefold")
    artefacts: Share = Field(0.06, description="Add pops, steps and bursts of up to 100 times the QRS")
    device: Share = Field(0.12, description="Filter, clip or quantise as a cheap front end does")
    dropouts: Share = Field(0.04, description="Make a part of the strip flat")

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if self.rearranged + self.unmarked + self.simulated > 1:
            raise ValueError("rearranged, unmarked and simulated may add up to at most 1")
        return self


class Config(TaskConfig):
    data: WaveData
    model: WaveModel = WaveModel()
    training: WaveTraining = WaveTraining()
    augment: WaveAugment = WaveAugment()

    def usual_batch_size(self) -> int:
        return 8
