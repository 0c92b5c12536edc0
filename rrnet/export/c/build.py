"""The lengths that the C is built with, all worked out from the model and the sampling rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rrnet.detectors.gaps import gap_limits
from rrnet.detectors.neural.marks import SIDE
from rrnet.detectors.neural.spikes import confirm_samples
from rrnet.detectors.stages import adaptive
from rrnet.dsp.placement import REFRACTORY_MS
from rrnet.dsp.resample import Kernel, design_kernel
from rrnet.export.c.costs import Precision
from rrnet.export.c.numbers import TAP_ONE, to_fixed
from rrnet.export.c.risk import RiskWeights, pack_risk_weights
from rrnet.export.quantize import Rounded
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
    noisy: bool = False

    @cached_property
    def risk(self) -> RiskWeights | None:
        return pack_risk_weights() if self.noisy else None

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
        return design_kernel(self.fs / self.time_scale, self.model.shape.sample_rate)

    @property
    def taps(self) -> np.ndarray:
        return to_fixed(self.kernel.taps, TAP_ONE) if self.fixed_point else self.kernel.taps

    @property
    def bridge(self) -> int:
        return gap_limits(self.fs / self.time_scale)[0]

    @property
    def flat(self) -> int:
        return gap_limits(self.fs / self.time_scale)[1]

    @property
    def tuning(self) -> adaptive.Tuning:
        return adaptive.TUNINGS[self.model.shape.kind]

    @property
    def before(self) -> int:
        return round(REFRACTORY_MS * self.model.shape.sample_rate / 1000)

    @property
    def after(self) -> int:
        return confirm_samples(self.model)

    @property
    def shape_bytes(self) -> int:
        """Of a remembered slope. One byte moves marks by up to 0.3 ms, but keeps the paper's MLP in 2 KiB."""
        return 1 if self.rhythm == "triangular" and not self.model.contextual else 2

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
        return max(SIDE, self.model.shape.sample_rate - 1) if self.noisy else SIDE

    @property
    def kept_samples(self) -> int:
        return self.behind + 1 + self.peak_age

    @property
    def spike_age_inputs(self) -> int:
        """The most input samples that follow an R wave before it is a spike."""
        return math.ceil((self.peak_age + SIDE - 1) * self.kernel.step) + self.kernel.side + 1

    @property
    def missing_bytes(self) -> int:
        """A bit for each input, back to the start of a gap that a spike may lie in."""
        return (self.spike_age_inputs + self.bridge + 1) // 8 + 1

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
