"""The C labels beats as Python does."""

from dataclasses import replace

import numpy as np
import pytest

import rrnet
from rrnet.export.c import numbers
from rrnet.morphology.classes import Classifier
from rrnet.morphology.classes.sustained import SustainedRun
from tests.export.tools import build_example, compile_c, run_events, run_example, run_text
from tests.morphology.classes.test_labels import compose

FS = 250


def make_counts():
    """Several rhythms, with noise, a pause, and holes of each length near and between beats."""
    rhythms = [{"ectopic": 0.3}, {"rhythm": "bigeminy"}, {"noise": 2.0}, {"rhythm": "af", "shape": "wide"}]
    parts = [rrnet.simulate(20, FS, seed=seed, **options) for seed, options in enumerate(rhythms)]
    quiet = np.random.default_rng(0).normal(0, 0.004, 5 * FS)
    counts = np.round(5000 * np.concatenate([*(part.signal for part in parts), quiet, parts[0].signal]))
    beats = parts[0].beats
    counts[:30] = np.nan
    for beat, start, stop in [(4, 8, 12), (8, 8, 16), (12, 60, 80), (16, 40, 90)]:
        counts[beats[beat] + start : beats[beat] + stop] = np.nan
    counts[7000:7600] = 9000
    return counts


def test_labels_through_noise_gaps_and_a_pause(program):
    counts = make_counts()
    found = run_events(program, counts)
    detection = replace(rrnet.analyze(counts, FS), beats=found.beats)  # the labels of the C's own beats
    is_float = "float" in program.parent.name
    if not is_float:  # rounding moves the spikes in noise, and with them a flag that is near its threshold
        kinds = ("missing", "flat", "noisy")
        own = sorted(
            rrnet.Stretch(start, stop, kind) for kind, start, stop in found.episodes if kind in kinds
        )
        detection = replace(detection, stretches=own)
    expected = rrnet.classify(counts, FS, detection)
    np.testing.assert_array_equal(found.beats, run_example(program, counts)[0])
    assert {"N", "V", "Q"} <= set(expected.labels)
    agree = (found.labels == expected.labels) & (found.shapes == expected.shapes)
    assert agree.all() if is_float else agree.mean() > 0.93
    assert np.quantile(np.abs(found.confidence - expected.confidence), 0.9) < (0.002 if is_float else 0.05)


def test_sustained_vt_stays_ventricular(program, monkeypatch):
    signal = compose("N" * 20 + "V" * 200 + "N" * 20, [0.8] * 20 + [0.45] * 200 + [0.55] * 20, 1)[0]
    counts = np.round(5000 * signal)
    found, expected = run_events(program, counts), rrnet.classify(counts, FS)
    assert "".join(found.labels[:220]) == "".join(expected.labels[:220]) == "N" * 20 + "V" * 200
    assert "V" not in found.labels[220:]
    monkeypatch.setattr(SustainedRun, "hold", lambda *_: None)
    assert set(rrnet.classify(counts, FS).labels[20:220]) != {"V"}  # so the network alone would fail


def test_real_ecg_in_int8(data, tmp_path):
    recording = rrnet.read(data / "mitdb" / "208.hea")
    signal, fs = recording.signal[:108_000], recording.fs
    found = run_events(build_example(tmp_path, "default", fs, int8=True, classes=True), signal)
    expected = rrnet.classify(signal, fs, replace(rrnet.analyze(signal, fs), beats=found.beats))
    assert min((expected.labels == label).sum() for label in "NVF") > 10
    assert (found.labels != expected.labels).mean() < 0.01


def test_full_scale_input_overflows_nothing(program):
    """Beats of a few counts between steps of the whole range, and beats that fill it."""
    low, high, ecg = numbers.LOWEST_COUNT, numbers.HIGHEST_COUNT, rrnet.simulate(10, FS, ectopic=0.3).signal
    loud = np.interp(ecg, [ecg.min(), ecg.max()], [low, high])
    faint = low + 20 + 8 * ecg
    faint[::400] = high
    squares = [np.where(np.arange(3 * FS) // half % 2, high, low) for half in (2, 5, 30, 100)]
    found = run_events(program, np.round(np.concatenate([loud, faint, *squares, low + 20 + 8 * ecg, loud])))
    assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
    assert (found.labels != "Q").sum() > 10


AGAIN = """
#include "rrnet.h"
#include <stdio.h>

/* Reads events only after each flush, which comes after every 5000 samples. */
int main(void)
{
    static rrnet_state state;
    rrnet_beat beats[RRNET_MAX_BEATS];
    rrnet_event event;
    rrnet_init(&state);
    for (int count = 1, sample; scanf("%d", &sample) == 1; count++) {
        rrnet_push(&state, sample, beats);
        if (count % 5000) continue;
        rrnet_flush(&state, beats);
        rrnet_flush(&state, beats);
        while (count > 5000 && rrnet_next_event(&state, &event))
            printf("%d%c ", (int)event.sample % 5000, event.label);
        puts("");
    }
    return 0;
}
"""


def test_unread_events_make_room_and_a_flush_starts_afresh(tmp_path):
    program = build_example(tmp_path, "mlp", FS, ("-O0",), classes=True)
    (tmp_path / "again.c").write_text(AGAIN)
    sources = f"-I{program.parent}", tmp_path / "again.c", program.parent / "rrnet.c"
    counts = np.round(5000 * rrnet.simulate(20, FS, rhythm="bigeminy").signal).astype(int)
    done = run_text(compile_c(tmp_path / "again", *sources), " ".join(map(str, np.tile(counts, 3))).encode())
    _, second, third = (line.split() for line in done.stdout.decode().splitlines())
    whole = run_events(program, counts)
    assert (
        second
        == third
        == [f"{beat}{label}" for beat, label in zip(whole.beats, whole.labels, strict=True)][-len(third) :]
    )
    assert 8 < len(third) < len(whole.beats)


def test_a_model_of_ones_own(tmp_path):
    shipped = rrnet.load_classifier().checkpoint
    always_paced = shipped.weights | {"head.bias": np.where(np.arange(9) == 7, 40, -40).astype(np.float32)}
    own = Classifier(replace(shipped, weights=always_paced))
    program = build_example(tmp_path, "mlp", 1000, ("-O0",), classes=own, time_scale=4)
    found = run_events(program, rrnet.simulate(10, FS).signal)
    assert "".join(found.shapes) == "P" * 11
    broken = Classifier(replace(shipped, weights=shipped.weights | {"head.bias": np.full(9, np.nan)}), "mine")
    with pytest.raises(rrnet.RrnetError, match="mine has absurd weights"):
        rrnet.export_model("mlp", tmp_path, format="c", fs=FS, classes=broken)
