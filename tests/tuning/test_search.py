import argparse
import shutil

import numpy as np
import pytest

import rrnet
from rrnet.core.results import make_spikes
from rrnet.detectors.stages import adaptive
from rrnet.dsp.simulator import simulate
from scripts import tune_constants, tune_stages
from scripts.tuning.clips import TROUBLES, Clip, make_clips
from scripts.tuning.compiled import CompiledStage
from scripts.tuning.search import Problem, Range, place_values, tune


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_compiled_stage_picks_the_beats_of_the_python_one_under_any_values(monkeypatch):
    stage, random = CompiledStage(tune_stages.SHARED), np.random.default_rng(0)
    ranges = tune_stages.RANGES | tune_stages.SHARED_RANGES
    for _ in range(20):
        values = place_values(ranges, random.random(len(ranges))) | {"wait_ms": int(random.integers(2000))}
        for name in tune_stages.SHARED:
            monkeypatch.setattr(adaptive, name, values[name])
        times = np.cumsum(random.integers(80, 1200, 100))
        spikes = make_spikes(times, times, random.uniform(0.2, 1, 100), random.lognormal(0, 0.6, 100))
        tuning = adaptive.Tuning(*(values[name] for name in adaptive.Tuning._fields))
        assert stage.run(spikes, values).tolist() == adaptive.Adaptive(tuning).run(spikes)["sample"].tolist()


def test_the_search_finds_a_threshold_without_the_held_out_problems():
    beats, none = np.arange(100) * 250, np.empty((0, 2), int)

    def problem(best, held_out):
        clip = Clip(np.empty(0), 250, beats, none, "Noise", held_out)
        return Problem("toy", clip, lambda values: beats[round(100 * abs(values["x"] - best)) :])

    arguments = argparse.Namespace(start="neutral", generations=16, batch=2)
    found, as_good = tune(
        [problem(0.8, False), problem(0.2, True)], {"x": Range(0.0, 1.0)}, {"x": 0.2}, arguments
    )
    assert found["x"] == pytest.approx(0.8, abs=0.02)
    assert not as_good


@pytest.mark.parametrize("part", tune_constants.PARTS.values(), ids=tune_constants.PARTS)
def test_a_trial_changes_the_beats_and_puts_the_constants_back(part):
    signal, fs, beats, _ = simulate(60, 250, noise=0.3)
    problem = next(tune_constants.make_problems(part, [Clip(signal, fs, beats, np.empty((0, 2), int))]))
    shipped = part.read_values()
    lowest = {name: each.low for ranges in part.ranges.values() for name, each in ranges.items()}
    assert problem.detect(lowest).tolist() != problem.detect(shipped).tolist()
    problem.detect(lowest)
    assert part.read_values() == shipped


def test_the_reference_beats_follow_every_trouble(data):
    clips = [e for e in make_clips(data, ("mitdb:115",)) if e.trouble not in ("Noise", "Artefacts")]
    assert {clip.trouble for clip in clips} == TROUBLES.keys() - {"Noise", "Artefacts"}
    for signal, fs, beats, *_ in clips:
        assert rrnet.score(beats, rrnet.detect(signal, fs, "wavelet"), fs, window_s=0.05).fn < 0.2 * len(
            beats
        )
