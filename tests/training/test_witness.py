import json

import numpy as np
import pytest

import rrnet
from rrnet.training.witness import label_leads

FS = 200
ECG = rrnet.simulate(40, FS, noise=0.02)
HISS = np.random.default_rng(0).normal(size=len(ECG.signal))


def label(*signals):
    return label_leads([rrnet.Recording(signal, FS) for signal in signals], 100)


@pytest.mark.parametrize("order", [1, -1])
def test_the_clear_lead_labels_the_noisy_one(order):
    noisy = ECG.signal * (np.arange(len(HISS)) < 30 * FS) + 0.1 * HISS
    leads = label(*[ECG.signal, noisy][::order])
    assert len(leads) == 2
    for lead in leads:
        assert lead.model_labelled
        assert lead.known[35 * FS]
        assert rrnet.score(ECG.beats, lead.beats, FS).errors == 0


@pytest.mark.parametrize("other", [HISS, 0 * HISS, np.nan * HISS], ids=["hiss", "flat", "missing"])
def test_a_lead_without_a_heart_is_not_learned_from(other):
    assert len(label(other, ECG.signal)) == 1
    assert label(other, other) == []


@pytest.mark.parametrize("leads", [1, 2])
def test_a_record_without_a_reference_trains(small, recordings, tmp_path, leads):
    columns = np.column_stack([np.arange(len(HISS)) / FS, ECG.signal, -ECG.signal])[:, : leads + 1]
    header = ",".join(["time_s", "I", "II"][: leads + 1])
    np.savetxt(tmp_path / "bare.csv", columns, delimiter=",", header=header, comments="")
    records = [str(recordings / "sim00.csv"), str(tmp_path / "bare.csv")]
    data = {"records": records, "channels": "all", "evaluation_records": ["sim00"], "test_share": 0}
    rrnet.train(
        small("conv", data=data, augment={"witnessed": 0.5}, training={"epochs": 1}), out=tmp_path / "run"
    )
    assert json.loads((tmp_path / "run/result.json").read_text())["split"]["training"] == ["bare"]
