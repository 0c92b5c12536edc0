import json
import shutil

import numpy as np
import pytest

import rrnet
from rrnet.core.arrays import inside_spans
from rrnet.training.agreement import agree, label_lead

BEATS = np.arange(50, 4000, 100)


def unscored_beats(first, second):
    return first[inside_spans(first, agree(first, second, 4000, 100).unscored)].tolist()


def test_marks_a_little_apart_agree():
    assert unscored_beats(BEATS, BEATS + 4) == []


def test_a_beat_that_one_detector_lacks_is_not_learned_from():
    fewer = np.delete(BEATS, 20)
    assert unscored_beats(BEATS, fewer) == [BEATS[20]]
    assert inside_spans(BEATS[20:21], agree(fewer, BEATS, 4000, 100).unscored).all()


def test_errors_that_both_make_show_in_the_rhythm():
    fewer, more = np.delete(BEATS, 20), np.insert(BEATS, 21, BEATS[20] + 30)
    assert inside_spans(BEATS[20:21], agree(fewer, fewer, 4000, 100).unscored).all()
    assert inside_spans(BEATS[20:21] + 15, agree(more, more, 4000, 100).unscored).all()


@pytest.mark.parametrize("second", [BEATS + 30, BEATS[:15], BEATS[:0]])
def test_too_little_agreement_gives_no_labels(second):
    assert agree(BEATS, second, 4000, 100) is None


def test_an_ecg_is_labelled_and_noise_is_not():
    ecg = rrnet.simulate(30, 200, noise=0.02)
    (lead,) = label_lead(rrnet.Recording(ecg.signal, 200), 100)
    assert lead.model_labelled
    assert rrnet.score(ecg.beats, lead.beats, 200).errors == 0
    assert label_lead(rrnet.Recording(np.random.default_rng(0).normal(size=6000), 200), 100) == []


def test_a_record_without_a_reference_trains_but_never_judges(small, recordings, tmp_path):
    shutil.copy(recordings / "sim00.csv", tmp_path / "bare.csv")
    records = [str(recordings / "sim00.csv"), str(recordings / "sim01.csv"), str(tmp_path / "bare.csv")]
    config = small("conv", data={"records": records}, augment={"model_labelled": 0.5}, training={"epochs": 1})
    with pytest.raises(rrnet.RrnetError, match="cannot judge a model"):
        rrnet.train(config, out=tmp_path / "run")
    sides = {"data.evaluation_records": ["sim00"], "data.test_share": 0}
    rrnet.train(config, out=tmp_path / "run", overrides=sides)
    assert json.loads((tmp_path / "run/result.json").read_text())["split"]["training"] == ["sim01", "bare"]
