"""Finds `BOUND_LEVELS` of rrnet/morphology/waves/decoding.py on `ludb:train`.

The few patients who were held out from training count as much as all the others. The beats are the
reference's, so that no detector takes part.
"""

import argparse
from collections.abc import Iterable
from unittest.mock import patch

import numpy as np

import rrnet
from rrnet.cli.printing import print_markdown
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import list_channels, read_annotated, resolve_records
from rrnet.morphology.waves import decoding
from rrnet.morphology.waves.curves import CurveStream
from rrnet.scoring.fiducials import WAVES
from rrnet.scoring.waves import WaveScores, pool_waves, score_waves

# The evaluation side in the result.json of `rrnet train waves`
HELD_OUT = ("13", "21", "73", "133", "153", "193")
LEVELS = (0.45, 0.5, 0.55, 0.6, 0.65)
POINTS = [f"{wave} {side}" for wave in WAVES for side in ("onset", "end")]

Case = tuple[Recording, Annotations, decoding.Curves]


def run_network(leads: Iterable[tuple[Recording, Annotations]]) -> list[Case]:
    model, cases = rrnet.load_delineator(), []
    for lead, marks in leads:
        stream = CurveStream(model._run, lead.fs)
        values = np.hstack([stream.push(lead.signal), stream.flush()])
        cases.append((lead, marks, decoding.Curves(values, 0, stream.spacing)))
    return cases


def score(cases: list[Case], level: float) -> WaveScores:
    parts = []
    with patch.dict(decoding.BOUND_LEVELS, dict.fromkeys(decoding.BOUND_LEVELS, (level, level))):
        for lead, marks, curves in cases:
            waves = decoding.decode(curves, marks.beats, [], len(lead.signal), lead.fs)
            parts.append(score_waves(marks, {"P": waves.p, "QRS": waves.qrs, "T": waves.t}, lead.fs))
    return pool_waves(parts)


def tune_levels(sides: list[list[Case]]) -> None:
    rows, means = [], []
    for level in LEVELS:
        results = [score(cases, level).deviations for cases in sides]
        errors = np.array([[result[point].mean_absolute_ms for result in results] for point in POINTS])
        rows.append([level, *(f"{held:.1f}; {seen:.1f}" for held, seen in errors)])
        means.append(errors.mean(axis=1))
    print_markdown(["Level", *POINTS], rows)
    print("BOUND_LEVELS:", np.take(LEVELS, np.argmin(means, axis=0)).reshape(-1, 2).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the databases; default: RRNET_DATA")
    data = parser.parse_args().data
    records = [record for record in resolve_records("ludb:train", data) if record.name != "111"]
    sides = [
        [
            read_annotated(r, lead)
            for r in records
            if (r.name in HELD_OUT) == held
            for lead in list_channels(r)
        ]
        for held in (True, False)
    ]
    print("Mean absolute errors in ms, of the held-out patients and then of the others.\n")
    tune_levels([run_network(leads) for leads in sides])


if __name__ == "__main__":
    main()
