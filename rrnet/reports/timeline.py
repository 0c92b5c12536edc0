"""What the pilot saw and chose, over time."""

from collections import Counter

import numpy as np

from rrnet.pilot.context import NOISES, SHAPES, SNRS_DB
from rrnet.pilot.detector import Timeline
from rrnet.reports.figures import COLORS, Picture, drawing, new_figure, to_picture

ORDER = ["none", *NOISES, "clean", *(f"{snr_db} dB" for snr_db in SNRS_DB), *SHAPES]
ROW_IN, LANE_IN = 0.16, 0.3


def list_spans(timeline: Timeline, lane: str) -> dict[str, list[tuple[float, float]]]:
    """For each state of a lane, its starts and lengths, with touching spans joined."""
    spans: dict[str, list[tuple[float, float]]] = {}
    time_in = Counter[str]()
    for start, stop, states in timeline:
        own = spans.setdefault(states[lane], [])
        time_in[states[lane]] += round(stop - start)
        if own and abs(sum(own[-1]) - start) < 1e-6:
            start = own.pop()[0]
        own.append((start, stop - start))
    order = sorted(spans, key=lambda state: (ORDER.index(state) if state in ORDER else 0, -time_in[state]))
    return {state: spans[state] for state in order}


def _abbreviate(state: str) -> str:
    for long, short in ((" WITH ", ", "), ("band ", ""), (" and ", ", "), ("strength ", "≥")):
        state = state.replace(long, short)
    return state


@drawing()
def draw_timeline(timeline: Timeline, caption: str) -> Picture:
    lanes = {lane: list_spans(timeline, lane) for lane in (timeline[0][2] if timeline else ["No signal"])}
    rows = [max(1, len(states)) for states in lanes.values()]
    figure = new_figure(0.5 + ROW_IN * sum(rows) + LANE_IN * len(lanes))
    plots = figure.subplots(len(lanes), sharex=True, height_ratios=rows, squeeze=False)[:, 0]
    end_s = timeline[-1][1] if timeline else 1.0
    unit_s, unit = (60, "Minutes") if end_s > 300 else (1, "Seconds")
    for axes, (lane, states), color in zip(plots, lanes.items(), COLORS, strict=False):
        for row, spans in enumerate(states.values()):
            axes.broken_barh(np.divide(spans, unit_s).tolist(), (row - 0.4, 0.8), color=color, lw=0.2)
        axes.set_yticks(range(len(states)), map(_abbreviate, states), fontsize=7)
        axes.set(title=lane, ylim=(max(1, len(states)) - 0.5, -0.5), xlim=(0, end_s / unit_s))
    plots[-1].set_xlabel(unit)
    return to_picture(figure, caption)
