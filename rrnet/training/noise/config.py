"""The config of the model that flags noise."""

from pydantic import Field

from rrnet.training.augment_config import Augment
from rrnet.training.config import Architecture, TaskConfig
from rrnet.training.sections import ConfigSection, Share, Texts, Whole


class NoiseArchitecture(Architecture):
    summary: Whole = Field(12, ge=1, le=256, description="Values that sum up each second's clues")
    hidden: Whole = Field(16, ge=1, le=256, description="Nodes that see the seconds together")


class StripCounts(ConfigSection):
    """How many strips of each kind every detector is run on."""

    detectors: Texts = Field(["default"], min_length=1, description="The first is the one that counts most")
    others_share: Share = Field(
        0.2, description="The other detectors get only this share, but all heartless strips"
    )
    plain: Whole = Field(700, ge=1, description="As they were recorded")
    augmented: Whole = Field(1300, ge=0, description="Changed as the section `augment` says")
    runs: Whole = Field(150, ge=0, description="With couplets and runs of ventricular beats")
    pauses: Whole = Field(300, ge=0, description="With blocked beats, pauses and asystole, on a sound line")
    motion: Whole = Field(900, ge=1, description="In nstdb's electrode noise, from its training minutes")
    heartless: Whole = Field(500, ge=0, description="A lead that is off, or a channel that is not ECG")
    recovered: Whole = Field(800, ge=0, description="Sound again after some seconds of noise or a lead off")
    too_noisy_repeats: Whole = Field(5, ge=1, description="Speeds at which cinc2017's few `~` strips are run")


class Flagging(ConfigSection):
    """The threshold is the lowest that leaves so much trusted."""

    trusted_in_motion: Share = Field(0.88, description="Of the seconds in a noise stress test")
    trusted_in_normal: Share = Field(0.97, description="Of the seconds in strips that are labelled normal")
    trusted_in_pauses: Share = Field(0.95, description="Of the sound seconds in strips with pauses")


class Config(TaskConfig):
    model: NoiseArchitecture = NoiseArchitecture()
    augment: Augment = Augment()
    examples: StripCounts = StripCounts()
    flagging: Flagging = Flagging()

    def usual_batch_size(self) -> int:
        return 512
