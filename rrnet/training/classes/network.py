"""The network that judges each beat against the patient's others. `graph.py` repeats it for ONNX.

Tensors are [sequences, beats, numbers]. Nothing is recurrent, so the reach is fixed: see `inputs.HISTORY`.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rrnet.core.arrays import Floats
from rrnet.morphology.classes.inputs import WINDOW
from rrnet.morphology.classes.labels import MEMBERS, SHAPES
from rrnet.morphology.classes.layout import (
    ALIKE,
    DOUBT_GAIN,
    FRAME,
    INTERVAL_LAGS,
    KIN,
    LIKENESS_LAGS,
    LONELY,
    MIXED_LAGS,
    NEARLY,
    NEVER,
    PRINT,
    RISE_THEN_FALL,
    SIZE_GAIN,
    SLOPE_GAIN,
    SQUASHED,
    TIME,
    TIMING,
    TIMING_GAIN,
    TRAITS,
    TWICE,
    USUAL,
    VALUES,
    Groups,
)
from rrnet.training.network import Network

GLANCE, FIRST, WIDTH, CHANNELS, READING, TOLD = 32, 48, 64, 16, 56, 16  # the layers' widths
SHAPE_SHARE, EARLY_SHARE = 0.25, 0.2  # of the loss
# Batches are richer in these shapes than recordings are, so a trained network gives up these log odds.
# F gives up most: an F label hides a V beat, while `bxb` excuses a V label on an F beat.
ENRICHED = {"V": 0.5, "F": 2.7, "P": 0.7}


def shift(rows: Tensor, lag: int) -> Tensor:
    """Each row replaced by the one `lag` beats before it, or by zeros."""
    return functional.pad(rows, (0, 0, lag, -lag))


def squash(values: Tensor) -> Tensor:
    return SQUASHED * functional.softsign(values)


def unlikeness(difference: Tensor) -> Tensor:
    """The log distances of QRS and of P, from a difference of prints."""
    return torch.log(difference.square().unflatten(-1, (2, PRINT)).sum(-1) + ALIKE) / 2


def by_beat(grouped: Tensor) -> Tensor:
    return grouped.transpose(1, 2).flatten(2)


def start_prints() -> Floats:
    """Smooth filters over the QRS and over the P wave, from which to learn what makes beats alike."""
    rows = []
    for start, stop, gain in ((-11, 11, 0.7), (-30, -7, 2.5)):
        phase = np.clip((TIME - start) / (stop - start), 0, 1)
        rows += [gain * np.sin(np.pi * (order + 2) * phase) / (1 + order / 3) for order in range(PRINT)]
    return np.array(rows).T


class Grouping(nn.Module):
    """Soft clustering. Beat j counts for beat i as far as it is near, alike, and worth comparing with."""

    def __init__(self, width: int, groups: Groups) -> None:
        super().__init__()
        self.groups = groups
        self.sharpness = nn.Parameter(torch.tensor(groups.likeness).repeat_interleave(PRINT, 1)[:, None])
        self.traits = nn.Linear(width, len(groups.likeness) * (1 + TRAITS))

    def forward(
        self, prints: Tensor, state: Tensor, present: Tensor, values: Tensor
    ) -> tuple[Tensor, Tensor]:
        """For each group, how far its mean lies from the beat's own `values`, and the log of its weight."""
        doubt, traits = (
            self.traits(state).unflatten(2, (-1, 1 + TRAITS)).transpose(1, 2).split([1, TRAITS], 3)
        )
        place = torch.cat([prints[:, None] * self.sharpness, traits], 3)
        half = (place * place).sum(3, keepdim=True) / 2
        worth = NEVER * (1 - present[:, None]) - functional.softplus(DOUBT_GAIN * doubt)
        ones, order = torch.ones_like(half), np.arange(state.shape[1])
        logits = torch.cat([place, -half, ones], 3) @ torch.cat([place, ones, worth - half], 3).mT
        weights = torch.exp2(
            logits + logits.new_tensor(self.groups.fading((order[:, None] - order).astype(float)))
        )
        sums = weights.flatten(1, 2) @ torch.cat([values, torch.ones_like(present)], 2)
        sums, total = sums.unflatten(1, weights.shape[1:3]).split([values.shape[2], 1], 3)
        total = total + LONELY
        return torch.add(sums, values[:, None], alpha=LONELY) / total - values[:, None], torch.log(total) / 2


class ClassNet(Network):
    def __init__(self) -> None:
        super().__init__()
        self.prints = nn.Parameter(torch.tensor(start_prints(), dtype=torch.float32).contiguous())
        self.glance = nn.Linear(WINDOW, GLANCE)
        self.first = nn.Linear(GLANCE + 6 + 3 * len(INTERVAL_LAGS) + 2 * len(LIKENESS_LAGS), FIRST)
        self.values = nn.Linear(FIRST, VALUES)
        self.kin = Grouping(FIRST, KIN)
        self.second = nn.Linear(FIRST + len(KIN.likeness) * (TIMING + VALUES + 1), WIDTH)
        self.early = nn.Linear(WIDTH, len(SHAPES))
        self.usual = Grouping(WIDTH, USUAL)
        self.fine = nn.Conv2d(3 * FRAME, CHANNELS, (1, 2))
        self.coarse = nn.Conv2d(CHANNELS, CHANNELS, (1, 3), (1, 2))
        self.reading = nn.Linear((WINDOW // FRAME - 2) // 2 * CHANNELS, READING)
        self.third = nn.Linear(WIDTH + READING + len(USUAL.likeness) * (TIMING + 3), WIDTH)
        self.told = nn.Linear(WIDTH, TOLD)
        self.fourth = nn.Linear(WIDTH + TOLD * len(MIXED_LAGS), WIDTH)
        self.head = nn.Linear(WIDTH, len(SHAPES))

    def list_kernels(self) -> list[Tensor]:
        layers = (self.glance, self.first, self.second, self.fine, self.coarse, self.reading, self.third)
        return [layer.weight for layer in (*layers, self.told, self.fourth)]

    def enrich(self, sign: int) -> None:
        """Move from the odds of recordings to those of batches (1), or back (-1)."""
        with torch.no_grad():
            self.head.bias.add_(
                self.head.bias.new_tensor([ENRICHED.get(shape, 0.0) for shape in SHAPES]), alpha=sign
            )

    def forward(self, waves: Tensor, facts: Tensor) -> tuple[Tensor, Tensor]:
        """The logits of the shapes, and an earlier guess at them that only training uses."""
        present, size, before, after, knows = facts.split([1, 1, 1, 1, 2], 2)
        # Each beat is read upright, and so are those it is compared with, so polarity changes nothing.
        gain = SLOPE_GAIN * torch.sign((waves * waves.abs()) @ waves.new_tensor(RISE_THEN_FALL))
        prints, turn = waves @ self.prints, TIMING_GAIN * (after - before)
        uneven = torch.cat([turn.abs(), TIMING_GAIN * (NEARLY - (turn.abs() - TWICE).abs()).relu()], 2)
        timing = torch.cat([TIMING_GAIN * before, TIMING_GAIN * after, uneven, SIZE_GAIN * size], 2)

        seen = [self.glance(squash(gain * waves)).relu(), before, squash(turn), uneven, knows]
        for lag in INTERVAL_LAGS:
            there = shift(present, lag)
            step = there * TIMING_GAIN * (shift(before, lag) - before)
            seen += [squash(step), step.abs(), there]
        seen += [unlikeness(shift(prints, lag) - prints) for lag in LIKENESS_LAGS]
        state = self.first(torch.cat(seen, 2)).relu()

        pulls, weight = self.kin(prints, state, present, torch.cat([timing, self.values(state)], 2))
        state = self.second(torch.cat([state, by_beat(torch.cat([squash(pulls), weight], 3))], 2)).relu()
        early = self.early(state)

        pulls, weight = self.usual(prints, state, present, torch.cat([waves, timing], 2))
        change, pulls = pulls.split([WINDOW, TIMING], 3)
        summary = by_beat(torch.cat([squash(pulls), unlikeness(change @ self.prints), weight], 3))
        state = state + self.third(torch.cat([state, self._read(waves, change, gain), summary], 2)).relu()

        told = self.told(state) * present
        state = state + self.fourth(torch.cat([state, *(shift(told, lag) for lag in MIXED_LAGS)], 2)).relu()
        return self.head(state), early

    def _read(self, waves: Tensor, change: Tensor, gain: Tensor) -> Tensor:
        """Convolutions along the usual beat, and along how it and the beat's kin differ from the beat."""
        to_usual, to_kin = change.unbind(1)
        views = squash(gain[..., None] * torch.stack([waves + to_usual, to_usual, to_kin], 3))
        frames = views.reshape(*waves.shape[:2], -1, 3 * FRAME).permute(0, 3, 1, 2)
        read = self.coarse(self.fine(frames).relu_()).relu_()
        return self.reading(read.permute(0, 2, 3, 1).flatten(2)).relu()

    def loss(self, *batch: Tensor) -> Tensor:
        """The surprise at each beat's class and, less, at its shape, of which a label may allow several."""
        waves, facts, codes = batch
        shapes = ((codes[..., None] >> torch.arange(len(SHAPES), device=codes.device)) & 1).float()
        classes = (shapes @ shapes.new_tensor(MEMBERS @ MEMBERS.T)).clamp(max=1)
        final, early = (logits.float().softmax(2) for logits in self(waves, facts))
        terms = (
            (1 - SHAPE_SHARE, final, classes),
            (SHAPE_SHARE, final, shapes),
            (EARLY_SHARE, early, classes),
        )
        losses = [-share * torch.log((given * right).sum(2) + 1e-12) for share, given, right in terms]
        return (torch.stack(losses).sum(0) * (codes > 0)).mean()
