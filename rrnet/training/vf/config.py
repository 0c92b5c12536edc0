"""The config of the model that finds ventricular fibrillation."""

from typing import Any

from pydantic import Field

from rrnet.networks.checkpoint import Checkpoint
from rrnet.training.config import Architecture, TaskConfig
from rrnet.training.sections import ConfigSection, Share, Whole


class VfArchitecture(Architecture):
    channels: list[Whole] = Field(
        [8, 8, 8, 8, 12], min_length=5, max_length=5, description="Of each of the five convolutions"
    )
    hidden: Whole = Field(8, ge=1, le=256, description="Nodes that see the mean over a window")


class VfStrips(ConfigSection):
    count: Whole = Field(8000, ge=100, le=1_000_000, description="Strips of 9 s that are drawn to train on")
    recorded_noise: bool = Field(False, description="Use nstdb's noise, from the data folder")


class VfDecision(ConfigSection):
    onset: Share = Field(0.7, description="The mean chance over 4 s that starts an episode")
    keep: Share = Field(0.25, description="The chance under which a moment speaks against VF")
    faintest: Share = Field(0.3, description="The least size of VF, over that of the lead's plain beats")


class Config(TaskConfig):
    model: VfArchitecture = VfArchitecture()
    strips: VfStrips = VfStrips()
    decision: VfDecision = VfDecision()

    @classmethod
    def inherit(cls, parent: Checkpoint) -> dict[str, dict[str, Any]]:
        return super().inherit(parent) | {"decision": parent.origin["config"]["decision"]}

    def usual_batch_size(self) -> int:
        return 128
