"""Model-labelled beats for several leads without a reference: the clearest lead speaks for the others.

So a lead that is faint or noisy is learned from too, which agreement within one lead never allows.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rrnet.api import load
from rrnet.core.arrays import Bools, Ints, find_runs
from rrnet.core.recording import Annotations, Recording
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.detectors.stages.stage import THRESHOLD
from rrnet.networks.checkpoint import open_model
from rrnet.scoring.matching import WINDOW_S
from rrnet.training.agreement import cover_runs, pair_beats
from rrnet.training.leads import Lead, prepare_lead

NETWORK, RULES = "large", "wavelet"  # the network knows a pacing spike, and the rules check it
FAINT, SURE = 0.2, 0.9  # a spike whose strength lies between these ends a run
SHORTEST_S, LONGEST_S = 0.3, 2.5  # of an interval; outside, it may be flutter, or hide a beat
LEAST_SHARE = 0.3  # of the recording
LEAST_SHOWN = 0.5  # of the beats; a lead that shows fewer would teach the network to invent them


@cache
def _open_network() -> TrainedDetector:
    """Without the second look, which is learned from `default`: no model's labels depend on itself."""
    model = open_model(NETWORK)
    return TrainedDetector(replace(model, picking=model.picking._replace(recall=False)))


def _testify(recording: Recording) -> tuple[Ints, Bools]:
    """The lead's beats, and the samples for which it vouches."""
    signal, fs = recording.signal, recording.fs
    spikes = _open_network().find_spikes(np.nan_to_num(signal - np.nanmedian(signal)), fs)
    spikes = spikes[spikes["strength"] > FAINT]
    places, sure = spikes["sample"], spikes["strength"] > SURE
    rr_s = np.diff(places) / fs
    sound = pair_beats(places, load(RULES).detect(signal, fs), fs) & sure[:-1] & sure[1:]
    known = cover_runs(places, sound & (rr_s > SHORTEST_S) & (rr_s < LONGEST_S), len(signal), fs)
    return places[spikes["strength"] >= THRESHOLD], known


def label_leads(recordings: Sequence[Recording], model_rate: int) -> list[Lead]:
    """Those channels of one record that can be learned from."""
    live = [each for each in recordings if len(np.unique(each.signal[np.isfinite(each.signal)])) > 1]
    if not live:
        return []
    heard = [_testify(recording) for recording in live]
    beats, known = max(heard, key=lambda pair: pair[1].sum())
    if known.mean() < LEAST_SHARE:
        return []
    marks = replace(Annotations.from_beats(beats), unscored=find_runs(~known))
    vouched, reach = beats[known[beats]], WINDOW_S * live[0].fs

    def shows_them(own: Ints) -> bool:
        near = np.searchsorted(own, vouched + reach) > np.searchsorted(own, vouched - reach)
        return bool(near.mean() >= LEAST_SHOWN)

    kept = (each for each, (own, _) in zip(live, heard, strict=True) if shows_them(own))
    leads = (prepare_lead(each, marks, model_rate) for each in kept)
    return [replace(lead, model_labelled=True, witnessed=True) for lead in leads if lead]
