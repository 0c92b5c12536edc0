"""The config of a beat classifier."""

from typing import Literal

from pydantic import Field

from rrnet.training.config import Data, TaskConfig, Training
from rrnet.training.sections import ConfigSection, Share, Whole


class ClassData(Data):
    split: Literal["patient"] = Field("patient", description="Each person stays on one side")


class ClassTraining(Training):
    epochs: Whole = Field(10, ge=1, le=100_000, description="The most epochs to run")
    steps: Whole = Field(100, ge=1, le=1_000_000, description="Batches in an epoch")
    batch_size: Whole | None = Field(None, ge=1, le=1024, description="Sequences of 72 beats in a batch: 8")


class ClassAugment(ConfigSection):
    """The share of training sequences that get each change."""

    retimed: Share = Field(0.3, description="Set the patient's beats to a simulated rhythm")
    inferred: Share = Field(0, description="Take it from cinc2017 or vfdb, which name only the rhythm")
    simulated: Share = Field(0.03, description="Use simulated ECG of a random shape and rhythm instead")
    recorded_noise: Share = Field(0, description="Add nstdb's noise, from its training minutes; needs --data")
    synthetic_noise: Share = Field(0.3, description="Add white, coloured or bursty noise")
    bursts: Share = Field(0.1, description="Add a burst of heavy noise or spikes, with false beats in it")
    device: Share = Field(0.2, description="Filter as another front end or electrode might")
    wrong_beats: Share = Field(0.3, description="Miss some beats, and take steep noise for others")


class Config(TaskConfig):
    data: ClassData
    training: ClassTraining = ClassTraining()
    augment: ClassAugment = ClassAugment()

    def usual_batch_size(self) -> int:
        return 8
