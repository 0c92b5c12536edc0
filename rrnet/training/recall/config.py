"""The config of the second look at doubtful spikes."""

from pydantic import Field

from rrnet.training.augment_config import Augment
from rrnet.training.config import Architecture, TaskConfig
from rrnet.training.sections import ConfigSection, Text, Whole


class RecallArchitecture(Architecture):
    hidden: Whole = Field(12, ge=1, le=256, description="Hidden nodes")


class Examples(ConfigSection):
    """The detector runs on every whole lead, and on so many strips."""

    detector: Text = Field("default", description="The conv model whose peaks are judged")
    augmented: Whole = Field(3000, ge=0, description="Changed as the section `augment` says")
    disturbed: Whole = Field(1500, ge=0, description="Clean at first, and then in nstdb's training noise")
    stopped: Whole = Field(700, ge=0, description="Clean at first, and then noise without a heart")


class Config(TaskConfig):
    model: RecallArchitecture = RecallArchitecture()
    augment: Augment = Augment()
    examples: Examples = Examples()

    def usual_batch_size(self) -> int:
        return 2048
