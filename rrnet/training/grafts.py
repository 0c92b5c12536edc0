"""Real beats of one heart, put into another's rhythm as early beats.

Most odd shapes in training are artefacts, and a patient's ectopic beats have few forms. Without these, a
network doubts a clear beat only because it is unlike its neighbours.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.signal.windows import tukey

from rrnet.core.arrays import Floats, Ints
from rrnet.dsp.placement import place_on_r
from rrnet.training.augment import Strip, coloured_noise, either_sign, log_uniform
from rrnet.training.hearts import SPARED_DB, drop_beats
from rrnet.training.leads import Lead

BEFORE_S, AFTER_S = 0.14, 0.38  # of a graft, around its mark
QRS_S = 0.08  # on each side of the mark
ALONE_S = 0.5  # after a donor; and three quarters of it before
STANDS_OUT = 1.8  # its QRS is so many times steeper than the rest of it
SMALLEST = 0.3  # of its lead's usual QRS
MOST_A_KIND = 60  # donors with one label from one lead
VENTRICULAR_LIKING = 6
SOONEST_S = 0.27  # between two beats


def _cut_donors(lead: Lead, beats: Ints) -> Floats:
    """Rows with no baseline and a QRS of 1 peak to peak, for those of these beats that are clear."""
    before, after, qrs, span = (round(each * lead.fs) for each in (BEFORE_S, AFTER_S, QRS_S, 0.02))
    places = place_on_r(lead.signal, beats, lead.fs)[0][:, None] + np.arange(-before, after + 1)
    waves = lead.signal.take(places, mode="clip")
    waves = (waves - np.linspace(waves[:, 0], waves[:, -1], places.shape[1], axis=1)) * tukey(
        places.shape[1], 0.2
    )
    slopes, sizes = np.abs(waves[:, span:] - waves[:, :-span]), np.ptp(waves[:, : before + qrs], axis=1)
    clear = slopes[:, before - qrs : before + qrs].max(axis=1) > STANDS_OUT * slopes[:, before + qrs :].max(
        axis=1
    )
    clear &= (sizes > SMALLEST) & lead.known.take(places, mode="clip").all(axis=1)
    return np.pad(waves[clear] / sizes[clear, None], ((0, 0), (after - before, 0)))


class Grafts:
    """Each kind of beat in each lead is a family of donors."""

    def __init__(self, leads: Sequence[Lead]) -> None:
        self.families: list[Floats] = []
        likings = []
        for lead in leads:
            room, symbols = np.diff(lead.beats, prepend=0, append=len(lead.signal)), np.array(lead.symbols)
            alone = (room[:-1] > 0.75 * ALONE_S * lead.fs) & (room[1:] > ALONE_S * lead.fs)
            for symbol in np.unique(symbols[alone]):
                beats = lead.beats[alone & (symbols == symbol)]
                if len(donors := _cut_donors(lead, beats[:: len(beats) // MOST_A_KIND + 1])):
                    self.families.append(donors)
                    likings.append(np.sqrt(len(donors)) * (VENTRICULAR_LIKING if symbol == "V" else 1))
        self._weights = np.cumsum(likings)

    def _draw(self, rng: Generator) -> Floats:
        family = self.families[np.searchsorted(self._weights, rng.random() * self._weights[-1])]
        wave = family[rng.integers(len(family))]
        clock = np.arange(-len(wave), len(wave) + 1) * log_uniform(rng, 0.8, 1.25)  # with room to stretch
        stretched = np.interp(clock, np.arange(len(wave)) - len(wave) // 2, wave)
        return either_sign(rng) * log_uniform(rng, 0.45, 2.5) * stretched

    def insert(self, strip: Strip, rng: Generator) -> None:
        """Singly or in short runs. The next beat is lost in the pause, unless there is room for it."""
        if not self.families or len(strip.beats) < 4:
            return
        at, lost = _time_early_beats(strip, rng)
        drop_beats(strip, lost, 0.08)
        forms = rng.integers(rng.integers(1, 4), size=len(at))
        for form in np.unique(forms):
            places = at[forms == form]
            strip.add_waves(places, rng.normal(1, 0.06, len(places)), self._draw(rng))
        strip.beats = np.sort(np.append(strip.beats, np.round(at).astype(np.int64)))
        strip.signal += log_uniform(rng, 0.002, 0.02) * coloured_noise(rng, len(strip.signal), strip.fs)
        strip.spared_db = max(strip.spared_db, SPARED_DB)


def _time_early_beats(strip: Strip, rng: Generator) -> tuple[Floats, Ints]:
    """Their samples, and the numbers of the beats that give way to them."""
    beats, soonest = strip.beats, SOONEST_S * strip.fs
    share, coupling = log_uniform(rng, 0.08, 0.6), rng.uniform(0.4, 0.85) * np.median(np.diff(beats))
    at: list[float] = []
    lost: list[int] = []
    for index in np.flatnonzero(rng.random(len(beats) - 1) < share).tolist():
        if index in lost:
            continue
        gaps = rng.uniform(1, 2, rng.choice(3, p=(0.7, 0.22, 0.08))) * soonest
        run = beats[index] + np.cumsum([max(coupling * rng.normal(1, 0.05), 1.2 * soonest), *gaps])
        if run[-1] < len(strip.signal) - 1:
            at += run.tolist()
            lost += range(index + 1, np.searchsorted(beats, run[-1] + rng.uniform(1, 2) * soonest))
    return np.array(at), np.array(lost, np.int64)
