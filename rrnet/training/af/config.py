"""The config of the model that finds atrial fibrillation."""

from typing import Any

from pydantic import Field

from rrnet.arrhythmia.fibrillation.af import MOST_ODDS
from rrnet.networks.checkpoint import Checkpoint
from rrnet.training.config import Architecture, TaskConfig
from rrnet.training.sections import ConfigSection, Number, Text, Whole


class AfArchitecture(Architecture):
    channels: Whole = Field(24, ge=1, le=256, description="Values that describe each beat")


class AfExamples(ConfigSection):
    detector: Text = Field("default", description="Finds the beats, and says where a lead is usable")
    noisy: Whole = Field(300, ge=0, le=1_000_000, description="Strips that it is also run on in added noise")
    recorded_noise: bool = Field(False, description="Use nstdb's noise, from the data folder")
    count: Whole = Field(8000, ge=100, le=1_000_000, description="Runs of beats that are drawn to train on")


class AfDecision(ConfigSection):
    bias: Number = Field(0, description="The log odds above which a beat speaks for AF")
    onset: Number = Field(60, gt=MOST_ODDS, description="Summed log odds that start an episode")
    end: Number = Field(60, gt=0, description="Summed log odds against AF that end one")


class Config(TaskConfig):
    model: AfArchitecture = AfArchitecture()
    examples: AfExamples = AfExamples()
    decision: AfDecision = AfDecision()

    @classmethod
    def inherit(cls, parent: Checkpoint) -> dict[str, dict[str, Any]]:
        return super().inherit(parent) | {"decision": parent.origin["config"]["decision"]}

    def usual_batch_size(self) -> int:
        return 64
