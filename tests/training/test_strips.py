import numpy as np
import pytest

import rrnet
from rrnet.core.recording import Annotations, Recording
from rrnet.dsp.placement import place_on_r
from rrnet.dsp.simulator import band_noise
from rrnet.training import augment
from rrnet.training.augment_config import Augment
from rrnet.training.beats.config import ModelConfig
from rrnet.training.leads import prepare_lead
from rrnet.training.strips import NOISE_SHARES, Loop, StripMaker
from rrnet.training.vectors import sample_vectors

SHAPE = ModelConfig(kind="conv", layers=[{"channels": 4, "kernel": 4, "stride": 4}], lag_samples=2).shape()
NOISES = {kind: [band_noise(np.random.default_rng(0), 20_000, 200, 1, 10)] for kind in NOISE_SHARES}


def make_lead(duration_s=60, unscored=(), **options):
    ecg = rrnet.simulate(duration_s, 250, **options)
    plain = Annotations.from_beats(ecg.beats)
    spans = np.array(unscored, np.int64).reshape(-1, 2)
    marks = Annotations(plain.samples, plain.symbols, plain.subtypes, plain.notes, spans)
    return prepare_lead(Recording(ecg.signal, 250), marks, 100)


@pytest.mark.parametrize("name", sorted(set(Augment.model_fields) - {"polarity"}))
def test_each_augmentation_changes_the_batch_and_keeps_it_sound(name):
    leads = [[make_lead(), make_lead(shape="wide")]]
    plain, changed = (
        StripMaker(leads, SHAPE, Augment(**{name: share}), NOISES).make_batch(
            np.random.default_rng(0), 24, 8, 0.04
        )
        for share in (0, 1)
    )
    assert not np.allclose(plain[0][0], changed[0][0])
    assert np.abs(changed[0]).max() <= 2
    assert changed[1].min() >= 0
    assert changed[1].max() == 1


@pytest.mark.parametrize("duration_s", [5, 60])
@pytest.mark.parametrize("speed", [0.7, 1, 1.45])
def test_beats_stay_on_their_peaks_when_a_lead_is_stretched_or_looped(duration_s, speed):
    strip = Loop([make_lead(duration_s)]).cut(np.random.default_rng(1), 3000, speed, mix=False)
    assert len(strip.beats) == pytest.approx(17.5 * speed, abs=1.5)
    assert np.abs(place_on_r(strip.signal, strip.beats, 200)[0] - strip.beats).max() <= 1


@pytest.mark.parametrize("seed", range(12))
def test_a_pause_removes_a_beat_and_its_label_together(seed):
    lead = make_lead(15)
    strip = augment.Strip(lead.signal.astype(float), 200, lead.beats, lead.known.copy())
    augment.pauses(strip, np.random.default_rng(seed))
    heights = np.ptp(strip.signal[lead.beats[:, None] + np.arange(-8, 9)], axis=1)
    assert lead.beats[heights > 0.5].tolist() == strip.beats.tolist()


def test_five_non_beats_for_each_beat_and_none_from_unscored_spans():
    lead, shape = make_lead(unscored=[(0, 7500)]), ModelConfig().shape()
    lead.signal[:2000] = np.sin(np.arange(2000) / 4) / 2  # flutter, whose features would be large
    maker = StripMaker([[lead]], shape, Augment(), {})
    features, is_beat = sample_vectors([lead], maker, shape, 5, np.random.default_rng(0))
    assert is_beat.sum() == (lead.beats > 6000).sum() == len(is_beat) / 6
    assert features[is_beat == 1, 2].min() > 3 * np.abs(features[is_beat == 0, 2]).max()
