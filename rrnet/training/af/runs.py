"""Draws runs of beats to train on: as they were found, or real beats at other times.

Setting one patient's beats to another's intervals teaches that neither alone makes AF.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rrnet.arrhythmia.fibrillation.af_features import ATRIAL, FEATURES, P_WAVE, describe_beats
from rrnet.core.arrays import Floats
from rrnet.core.progress import track
from rrnet.datasets.records import Record
from rrnet.training.af import simulated
from rrnet.training.af.tracks import Patient, Track
from rrnet.training.augment import log_uniform
from rrnet.training.classes import rhythms

BEATS = 48  # in a run
# A pool is named by where its tracks come from, and by whether they are AF.
SHARES = {
    **{"strips af": 0.1, "strips N": 0.06, "strips O": 0.15, "strips ~": 0.03},
    **{"records af": 0.02, "records": 0.16, "noisy af": 0.03, "noisy": 0.07},
    **{"intervals af": 0.015, "intervals": 0.025},
}
RETIMED = {
    "af": 0.17,
    "sinus arrhythmia": 0.06,
    "ectopy": 0.06,
    "block": 0.03,
    "regular": 0.02,
    "hidden P": 0.06,
}
CLEAR_P = 0.6  # the mean correlation between neighbours' atrial parts


class Runs(NamedTuple):
    """`features` is [runs, BEATS, FEATURES], and the others [runs, BEATS]."""

    features: Floats
    present: Floats
    target: Floats
    weight: Floats


class _Pool:
    """Draws a track, and one of its beats that is of the pool's rhythm. It notes the record in `used`."""

    def __init__(self, used: set[Record]) -> None:
        self._used = used
        self.members: list[tuple[Record, Track, Floats]] = []

    def add(self, record: Record, member: Track, af: bool, irregular: bool) -> None:
        weights = (member.af == af) * member.usable * 1.0
        if irregular and len(weights) > 1:  # steady rhythms are easy, and the commonest
            changes = np.minimum(np.abs(np.diff(np.log(np.diff(member.times_s)), prepend=0, append=0)), 0.15)
            weights *= (0.02 + np.convolve(changes, np.ones(16) / 16)[8 : 8 + len(weights)]) ** 2
        if weights.sum() > 0:
            self.members.append((record, member, np.cumsum(weights)))

    def close(self) -> None:
        self._totals = np.cumsum([np.sqrt(totals[-1]) for *_, totals in self.members])

    def draw(self, rng: Generator, count: int) -> Track:
        record, member, totals = self.members[self._totals.searchsorted(rng.random() * self._totals[-1])]
        self._used.add(record)
        start = np.clip(
            totals.searchsorted(rng.random() * totals[-1]) - count // 2, 0, max(0, len(totals) - count)
        )
        return member.cut(start, start + count)


class RunDrawer:
    def __init__(
        self, patients: Mapping[Record, Patient], noisy: Sequence[tuple[Record, Track]], rng: Generator
    ) -> None:
        self._rng, self._used = rng, set[Record]()
        pools = defaultdict[str, _Pool](lambda: _Pool(self._used))
        named = [(record, one.label, member) for record, one in patients.items() for member in one.tracks]
        for record, label, member in [*named, *((record, "noisy", member) for record, member in noisy)]:
            source = label if label in ("intervals", "noisy") else "strips" if label else "records"
            pools[f"{source} af"].add(record, member, True, False)
            pools[f"strips {label}" if source == "strips" else source].add(record, member, False, True)
            if source in ("strips", "records"):
                pools["af beats"].add(record, member, True, False)
                if label in ("N", "") and _has_clear_p(member):
                    pools["sinus beats"].add(record, member, False, False)
        self._pools = {name: pool for name, pool in pools.items() if pool.members}
        for pool in self._pools.values():
            pool.close()

    def draw(self, count: int) -> tuple[Runs, list[set[Record]]]:
        """The runs, and the records that each was made from."""
        shares = {name: share for name, share in SHARES.items() if name in self._pools}
        shares |= RETIMED if {"af beats", "sinus beats"} <= set(self._pools) else {}
        chances = np.array(list(shares.values())) / sum(shares.values())
        runs = Runs(np.zeros((count, BEATS, FEATURES), np.float32), *np.zeros((3, count, BEATS), np.float32))
        kinds, makers = self._rng.choice(list(shares), count, p=chances).tolist(), []
        for row, kind in enumerate(track(kinds, "Drawing runs")):
            self._used.clear()
            run = self._draw_run(kind)
            makers.append(set(self._used))
            known, length = np.isfinite(run.af) & run.usable, len(run.af)
            runs.features[row, :length] = describe_beats(run.times_s, run.slopes.astype(float), run.usable).T
            runs.present[row, :length], runs.target[row, :length] = 1, run.af == 1
            runs.weight[row, :length] = known * np.sqrt(BEATS / length)
        return runs, makers

    def _draw_run(self, kind: str) -> Track:
        rng = self._rng
        count = BEATS if rng.random() < 0.75 else int(rng.integers(10, BEATS))
        run = self._pools[kind].draw(rng, count) if kind in SHARES else self._retime(kind, count)
        if (
            len(run.af) > 1
            and run.slopes.any()
            and rng.random() < 0.1
            and {"af beats", "sinus beats"} <= set(self._pools)
        ):
            run = self._change_rhythm(run)
        times_s = run.times_s * log_uniform(rng, 0.85, 1.18)
        return run._replace(times_s=times_s, slopes=simulated.roughen(rng, run.slopes))

    def _change_rhythm(self, run: Track) -> Track:
        """AF that starts or ends within the run, between patients but with one QRS."""
        rng, at = self._rng, int(self._rng.integers(1, len(run.af)))
        other = self._pools["sinus beats" if run.af[at] == 1 else "af beats"].draw(rng, len(run.af) - at + 1)
        times_s = run.times_s[at - 1] + other.times_s[1:] - other.times_s[0]
        other = other.cut(1, BEATS)._replace(times_s=times_s)
        atria = other.slopes / simulated.measure_qrs(other.slopes)
        slopes = simulated.replace_atria(run.slopes[at : at + len(times_s)], atria)
        return Track._make(
            map(np.concatenate, zip(run.cut(0, at), other._replace(slopes=slopes), strict=True))
        )

    def _fibrillate(self, count: int) -> Track:
        """Anybody's QRS complexes, with the intervals and the atria of AF."""
        rng = self._rng
        run = self._draw_any(("records", "records", "strips O", "af beats"), count)
        donor = self._draw_any(("af beats",), len(run.af) + 1)
        if rng.random() < 0.35:
            intervals_s = np.diff(donor.times_s)
            atria = log_uniform(rng, 0.3, 1.3) * donor.slopes[1:] / simulated.measure_qrs(donor.slopes)
        else:
            intervals_s = self._draw_af_intervals(len(run.af))
            ectopic = simulated.find_ectopic(run.slopes[: len(intervals_s)])
            intervals_s = simulated.add_ectopy(rng, intervals_s, ectopic)
            atria = simulated.fibrillating_atria(rng, intervals_s)
        count = min(len(run.af), len(intervals_s))
        slopes = simulated.replace_atria(run.slopes[:count], atria[:count])
        return Track(np.cumsum(intervals_s[:count]), slopes, np.ones(count, bool), np.ones(count))

    def _hide_p_waves(self, count: int) -> Track:
        """Ectopic beats in a lead that shows no P wave: only the pattern of the intervals is left to tell."""
        rng, run = (
            self._rng,
            self._draw_any(("records",) if "records" in self._pools else ("sinus beats",), count),
        )
        intervals_s = np.diff(run.times_s, prepend=run.times_s[0] - 1)
        if rng.random() < 0.4:
            rhythm = rhythms.ectopy(
                rng, len(run.af), log_uniform(rng, 0.55, 1.1), rng.choice(["A", "V", "AV"])
            )
            intervals_s = np.diff([beat.time_s for beat in rhythm.beats[: len(run.af)]], prepend=0)
        slopes = simulated.replace_atria(run.slopes, simulated.fibrillating_atria(rng, intervals_s, 0.02))
        return _doubt_af(run._replace(times_s=np.cumsum(intervals_s), slopes=slopes))

    def _draw_af_intervals(self, count: int) -> Floats:
        rng = self._rng
        donor = self._draw_any(("intervals af", "intervals af", "af beats"), count + 1)
        swings = np.log(np.diff(donor.times_s))
        if rng.random() < 0.15 or (donor.af != 1).any():
            swings = rng.normal(0, rng.uniform(0.12, 0.3), count)
        swings = np.clip(swings - np.median(swings), -0.8, 0.8) * rng.uniform(0.8, 1.15)
        return np.asarray(np.maximum(log_uniform(rng, 0.42, 1.3) * np.exp(swings), 0.27))

    def _draw_any(self, names: Sequence[str], count: int) -> Track:
        names = [name for name in names if name in self._pools]
        return self._pools[names[self._rng.integers(len(names))]].draw(self._rng, count)

    def _retime(self, kind: str, count: int) -> Track:
        rng = self._rng
        if kind == "af":
            return self._fibrillate(count)
        if kind == "hidden P":
            return self._hide_p_waves(count)
        if kind == "regular":  # junctional rhythm, flutter or complete block
            run = self._fibrillate(count) if rng.random() < 0.5 else self._draw_any(("af beats",), count)
        else:
            run = _doubt_af(self._draw_any(("sinus beats",), count))
        count, rr_s = len(run.af), float(np.median(np.diff(run.times_s)))
        if kind == "regular":
            times_s = np.cumsum(rr_s * rng.lognormal(0, log_uniform(rng, 0.003, 0.025), count))
            return run._replace(times_s=times_s, af=np.zeros(count))
        if kind == "sinus arrhythmia":
            return run._replace(times_s=np.cumsum(simulated.sinus_arrhythmia(rng, count, max(rr_s, 0.65))))
        if kind == "block":
            return self._set_to(run, rhythms.pauses(rng, count, rr_s))
        if rng.random() < 0.3 and "intervals" in self._pools:
            return self._borrow_intervals(run, rr_s)
        sick = rng.random() < 0.25
        return self._set_to(
            run, rhythms.slow_sinus(rng, count) if sick else rhythms.ectopy(rng, count, rr_s, "A")
        )

    def _borrow_intervals(self, run: Track, rr_s: float) -> Track:
        other = self._pools["intervals"].draw(self._rng, len(run.af))
        pace = np.clip(rr_s / np.median(np.diff(other.times_s)), 0.7, 1.4)
        return _doubt_af(run.cut(0, len(other.af))._replace(times_s=other.times_s * pace, af=other.af))

    def _set_to(self, run: Track, rhythm: rhythms.Rhythm) -> Track:
        """An ectopic beat gets another P wave, which is at times hidden. A long PR interval moves it."""
        rng, count = self._rng, len(run.af)
        times_s = np.array([beat.time_s for beat in rhythm.beats[:count]])
        ectopic = np.array([beat.source != "N" for beat in rhythm.beats[:count]])
        p_s = np.array([wave.time_s for wave in rhythm.p_waves])
        moved = np.round(100 * (times_s - p_s[p_s.searchsorted(times_s + 1e-6) - 1])).astype(np.int64)
        places = np.arange(ATRIAL.stop) + (moved + ectopic * rng.integers(-3, 8))[:, None]
        atrial = np.take_along_axis(run.slopes, np.clip(places, 0, ATRIAL.stop - 1), axis=1)
        atrial = np.where(
            places < P_WAVE.stop, atrial, np.where(moved[:, None] > 0, 0, run.slopes[:, ATRIAL])
        )
        atrial[ectopic, : P_WAVE.stop] *= rng.uniform(-1.2, 1.2)
        return run._replace(times_s=times_s, slopes=np.hstack([atrial, run.slopes[:, ATRIAL.stop :]]))


def _doubt_af(run: Track) -> Track:
    """A run that is made to be another rhythm may reach into a patient's AF, and is then neither."""
    return run._replace(af=np.where(run.af == 0, 0.0, np.nan))


def _has_clear_p(member: Track) -> bool:
    parts = member.slopes[:, P_WAVE] - member.slopes[:, P_WAVE].mean(axis=1, keepdims=True)
    units = parts / (np.linalg.norm(parts, axis=1, keepdims=True) + 1e-20)
    likeness = (units[1:] * units[:-1]).sum(axis=1)[member.af[1:] == 0]
    return bool(len(likeness) and likeness.mean() > CLEAR_P)
