"""Try other values of the constants that steady the marks, on both leads of training records.

A gain must be worth its cost in the C, which keeps MEMORY shapes and ROUNDS distances for each.
"""

import argparse
from unittest.mock import patch

import rrnet
from rrnet.cli.printing import print_markdown
from rrnet.core.progress import track
from rrnet.datasets.records import read_annotated, resolve_records
from rrnet.detectors.neural import marks
from rrnet.scoring.intervals import IntervalScore, score_intervals

TRIED = {"MEMORY": (2, 4, 8, 16), "ROUNDS": (1, 2, 4), "OWN_VOTE": (0.002, 0.2), "HALF_SHAPE": (3, 4)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    records = resolve_records("mitdb:train", parser.parse_args().data)
    leads, rows = [read_annotated(record, lead) for record in records for lead in (0, 1)], []
    detector = rrnet.load()
    for name, value in track([(name, value) for name, values in TRIED.items() for value in values], "Trying"):
        with patch.object(marks, name, value):
            scores = [
                score_intervals(truth, detector.analyze_blocks([r.signal], r.fs, False).times_s, r.fs)
                for r, truth in leads
            ]
        total = sum(scores, IntervalScore())
        rows.append([name, getattr(marks, name), value, f"{total.share_off:.2%}"])
    print_markdown(["Constant", "Shipped", "Tried", "Intervals over 20 ms off"], rows)
