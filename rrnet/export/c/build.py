"""The lengths that the C is built with, all worked out from the model and the sampling rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rrnet.arrhythmia.fibrillation import vf
from rrnet.detectors import quality
from rrnet.detectors.gaps import gap_limits
from rrnet.detectors.neural.marks import SIDE
from rrnet.detectors.neural.spikes import confirm_samples, top_reach
from rrnet.detectors.stages import adaptive
from rrnet.detectors.stages.triangular import RR_MAX_MS
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.dsp.resample import Kernel, design_kernel
from rrnet.export.c.chronicles import OTHER_KINDS, RhythmTables
from rrnet.export.c.classes import ClassTables, pack_class_tables
from rrnet.export.c.costs import Precision
from rrnet.export.c.numbers import TAP_ONE, to_fixed
from rrnet.export.c.recall import pack_recall_weights
from rrnet.export.c.risk import RiskWeights, pack_risk_weights
from rrnet.export.dense_layers import ClassLayers, VfLayers, list_vf_layers
from rrnet.export.quantize import Rounded
from rrnet.morphology.classes import inputs
from rrnet.networks.layers import Weighted
from rrnet.networks.model import Model

GROUP = 4  # bytes in a word, and sums that a Cortex-M4 has registers for


@dataclass(frozen=True)
class Build:
    """`fs` is the device's true rate. Lengths count model samples unless they say otherwise."""

    model: Model
    fs: float
    time_scale: float = 1.0
    rounded: Sequence[Rounded] = ()
    fixed_point: bool = False
    times: bool = False
    noisy: bool = False  # which classes need, as rhythms need classes
    classes: ClassLayers | None = None
    rhythms: RhythmTables | None = None

    tape_padding = inputs.REACH + 2  # held samples after a flush, with which the last beat can be cut
    review_steps = 8  # the most in one push

    @property
    def options(self) -> list[str]:
        return [name for name in ("times", "noisy", "classes", "rhythms") if getattr(self, name)]

    @property
    def human_fs(self) -> float:
        return self.fs / self.time_scale

    @cached_property
    def class_tables(self) -> ClassTables | None:
        return self.classes and pack_class_tables(self.classes, self.vf)

    @cached_property
    def vf(self) -> VfLayers | None:
        return list_vf_layers(bool(self.rounded)) if self.rhythms else None

    @cached_property
    def risk(self) -> RiskWeights | None:
        return pack_risk_weights(self.fixed_point) if self.noisy else None

    @cached_property
    def recall(self) -> np.ndarray | None:
        return pack_recall_weights() if self.model.picking.recall else None

    @property
    def rhythm(self) -> str:
        return self.model.picking.rhythm

    @property
    def precision(self) -> Precision:
        return "fixed" if self.fixed_point else "int8" if self.rounded else "float"

    @property
    def number_type(self) -> str:
        return "int32_t" if self.fixed_point else "float"

    def convert(self, values: ArrayLike) -> np.ndarray:
        """As the C's `Number`."""
        return to_fixed(values) if self.fixed_point else np.asarray(values, np.float32)

    @property
    def in_groups(self) -> bool:
        """Whether the layers are all integer, and so run a group of units on a group of inputs at a time."""
        return bool(self.rounded) and self.model.contextual

    @cached_property
    def layers(self) -> list[Weighted]:
        return [part.layer for part in self.rounded] or self.model.shape.network.list_layers(self.model)

    @property
    def kernel(self) -> Kernel:
        return design_kernel(self.human_fs, self.model.shape.sample_rate)

    @property
    def taps(self) -> np.ndarray:
        return to_fixed(self.kernel.taps, TAP_ONE) if self.fixed_point else self.kernel.taps

    @property
    def bridge(self) -> int:
        return gap_limits(self.human_fs)[0]

    @property
    def flat(self) -> int:
        return gap_limits(self.human_fs)[1]

    @property
    def tuning(self) -> adaptive.Tuning:
        return adaptive.TUNINGS[self.model.tuning_name]

    @property
    def before(self) -> int:
        return round(REFRACTORY_MS * self.model.shape.sample_rate / 1000)

    @property
    def after(self) -> int:
        return confirm_samples(self.model)

    @property
    def shape_bytes(self) -> int:
        """Of a remembered slope. One byte moves marks by up to 0.3 ms, but keeps the paper's MLP in 2 KiB.

        The noisy flag needs two: it reads how alike the shapes are, and rounding would tip its verdicts.
        """
        return 1 if self.rhythm == "triangular" and not (self.model.contextual or self.noisy) else 2

    @property
    def widest(self) -> int:
        return math.ceil(max(layer.taps * layer.inputs for layer in self.layers) / GROUP) * GROUP

    @property
    def most_units(self) -> int:
        return math.ceil(max(layer.outputs for layer in self.layers) / GROUP) * GROUP

    @property
    def peak_age(self) -> int:
        """The most samples that follow a peak before it is searched."""
        return self.model.shape.delay + self.after

    @property
    def behind(self) -> int:
        """Samples before a peak that its mark, or the clues of its second, need. All else needs fewer."""
        marked = SIDE + top_reach(self.model)
        return max(marked, self.model.shape.sample_rate - 1) if self.noisy else marked

    @property
    def kept_samples(self) -> int:
        return self.behind + 1 + self.peak_age

    @property
    def spike_age_inputs(self) -> int:
        """The most input samples that follow an R wave before it is a spike."""
        return math.ceil((self.peak_age + SIDE - 1) * self.kernel.step) + self.kernel.side + 1

    @property
    def beat_age_inputs(self) -> float:
        """And before it is a beat. A stage's deadline must be passed, not met."""
        wait_ms = {"none": 0, "triangular": RR_MAX_MS, "adaptive": self.tuning.wait_ms}[self.rhythm]
        step_ms = 1000 / self.model.shape.sample_rate if wait_ms else 0
        return self.spike_age_inputs + (wait_ms + step_ms) * self.human_fs / 1000

    def count_inputs(self, samples: int) -> int:
        """That must follow a place, for so many model samples after it."""
        return math.ceil(samples * self.kernel.step) + self.kernel.side + 1

    @property
    def cursor_lag(self) -> int:
        """Inputs after which a sample's beat, its flatness and the signal around it are known."""
        return max(math.ceil(self.beat_age_inputs), self.flat + 2, self.count_inputs(inputs.REACH + 1))

    @property
    def longest_lag(self) -> int:
        """Of the cursor, in inputs. It also waits for the verdicts on noise and on VF, and for fillers."""
        rate, stride = self.model.shape.sample_rate, self.model.shape.stride
        moving = quality.EDGE_MS * rate // 1000 + math.ceil(self.flat / self.kernel.step) + stride
        judged = (quality.AFTER + 2) * rate + max(self.peak_age, moving)  # after a flat stretch, two at once
        frames = vf.DELAY_FRAMES + max(vf.CONFIRM_FRAMES, vf.CLEAR_FRAMES) + 1
        held = self.count_inputs(max(judged, frames * vf.FRAME if self.rhythms else 0))
        return max(self.cursor_lag, held) + 2 * inputs.AHEAD

    @property
    def tape_samples(self) -> int:
        return math.ceil(self.longest_lag / self.kernel.step) + self.tape_padding + inputs.REACH + 4

    @property
    def queued_beats(self) -> int:
        return math.ceil(1000 * self.longest_lag / self.human_fs / REFRACTORY_MS) + 2

    @property
    def kept_events(self) -> int:
        """Two steps of the review: each a beat, and each kind's end, onset and end again, or the like."""
        if not self.rhythms:
            return 2 * inputs.AHEAD
        return 2 * (1 + len(OTHER_KINDS)) + 3 * len(self.rhythms.joinings)

    @property
    def missing_bytes(self) -> int:
        """A bit for each input, back to the start of a gap that a spike, or the cursor, may lie near."""
        behind = self.longest_lag + self.bridge if self.classes else self.spike_age_inputs
        return (behind + self.bridge + 1) // 8 + 1

    @property
    def max_beats(self) -> int:
        """A flush gives the most: all that is not yet searched, and all that waits in the stage.

        No stage lets two beats come closer than the refractory time.
        """
        shape, rhythm = self.model.shape, self.rhythm
        samples = self.peak_age + self.kernel.side / self.kernel.step + 2 * shape.stride + 1
        span_ms, apart_ms = 1000 * samples / shape.sample_rate, REFRACTORY_MS
        if rhythm == "adaptive":
            span_ms += self.tuning.wait_ms
        return math.floor(span_ms / apart_ms) + 1 + (rhythm == "triangular")
