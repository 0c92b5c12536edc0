"""`ClassNet` for one sequence as an ONNX graph. Tensors are [beats, numbers]."""

import math

import numpy as np
import onnx
from onnx import TensorProto

from rrnet.core.arrays import Floats
from rrnet.morphology.classes import layout
from rrnet.morphology.classes.inputs import AHEAD, BACK, FACTS, HISTORY, RATE_HZ, WINDOW
from rrnet.morphology.classes.labels import SHAPES
from rrnet.networks.builder import Ends, GraphBuilder

FAINTEST = -60.0  # log2 of the least weight; subnormal numbers are very slow


class _Builder(GraphBuilder):
    def __init__(self, weights: dict[str, Floats]) -> None:
        super().__init__()
        self.weights = weights

    def split(self, values: str, *widths: int) -> list[str]:
        stops = np.cumsum(widths).tolist()
        return [self.cut(values, stop - width, stop, 1) for width, stop in zip(widths, stops, strict=True)]

    def join(self, *parts: str) -> str:
        return self.op("Concat", *parts, axis=1)

    def times(self, values: str, matrix: Floats) -> str:
        return self.op("MatMul", values, self.constant(matrix))

    def dense(self, name: str, *parts: str) -> str:
        weight, bias = (
            self.constant(self.weights[key], name=key) for key in (f"{name}.weight", f"{name}.bias")
        )
        return self.op("Gemm", self.join(*parts), weight, bias, transB=1)

    def layer(self, name: str, *parts: str) -> str:
        return self.op("Relu", self.dense(name, *parts))

    def shift(self, rows: str, lag: int) -> str:
        padded = self.op("Pad", rows, self.ints(max(lag, 0), 0, max(-lag, 0), 0))
        return self.cut(padded, max(-lag, 0), min(-lag, 0), 0)

    def squash(self, values: str) -> str:
        return self.op("Mul", self.op("Softsign", values), layout.SQUASHED)

    def half_log(self, values: str) -> str:
        return self.op("Mul", self.op("Log", values), 0.5)

    def unlikeness(self, difference: str) -> str:
        squares = self.times(
            self.op("Mul", difference, difference), np.repeat(np.eye(2), layout.PRINT, axis=0)
        )
        return self.half_log(self.op("Add", squares, layout.ALIKE))

    def find_ages(self, column: str) -> str:
        """By how many beats each column comes before each row."""
        order = self.op(
            "CumSum", self.op("Add", self.op("Mul", column, 0.0), 1.0), self.constant(0, np.int64)
        )
        return self.op("Sub", order, self.op("Transpose", order))


def _group(
    graph: _Builder, name: str, groups: layout.Groups, prints: str, state: str, present: str, values: str
) -> list[tuple[str, str]]:
    """`Grouping`, one group at a time."""
    op, age = graph.op, graph.find_ages(present)
    distance, ones = op("Abs", age), op("Add", op("Mul", present, 0.0), 1.0)
    within = op("And", op("GreaterOrEqual", age, -groups.ahead), op("LessOrEqual", age, BACK))
    seen = op("Cast", op("And", within, op("Greater", distance, 0.0)), to=TensorProto.FLOAT)
    seen = op("Mul", seen, op("Transpose", present))
    learned = graph.split(graph.dense(f"{name}.traits", state), *(1, layout.TRAITS) * len(groups.likeness))
    found = []
    for index, half_life in enumerate(groups.half_lives):
        doubt, traits = learned[2 * index : 2 * index + 2]
        place = graph.join(
            op("Mul", prints, graph.constant(graph.weights[f"{name}.sharpness"][index])), traits
        )
        half = op("Mul", op("ReduceSumSquare", place, axes=[1]), -0.5)
        worth = op("Sub", half, op("Softplus", op("Mul", doubt, layout.DOUBT_GAIN)))
        sides = graph.join(place, half, ones), graph.join(place, ones, worth)
        logits = op("Gemm", *sides, distance, transB=1, beta=-1 / half_life)
        weights = op("Mul", op("Exp", op("Mul", op("Clip", logits, FAINTEST, 0.0), math.log(2))), seen)
        total = op("Add", op("MatMul", weights, ones), layout.LONELY)
        mean = op("Div", op("Gemm", weights, values, values, beta=layout.LONELY), total)
        found.append((op("Sub", mean, values), graph.half_log(total)))
    return found


def _read(graph: _Builder, views: list[str], gain: str) -> str:
    """`ClassNet._read`, with the beats along the height of one picture."""
    op = graph.op
    samples = op("Concat", *(op("Unsqueeze", op("Mul", view, gain), graph.ints(2)) for view in views), axis=2)
    frames = op("Reshape", graph.squash(samples), graph.ints(1, -1, WINDOW // layout.FRAME, 3 * layout.FRAME))
    values = op("Transpose", frames, perm=[0, 3, 1, 2])
    for name, stride in (("fine", 1), ("coarse", 2)):
        weight, bias = graph.weights[f"{name}.weight"][:, :, 0], graph.weights[f"{name}.bias"]
        values = op("Relu", graph.conv(values, weight, bias, name, stride=stride))
    return graph.layer("reading", op("Flatten", op("Transpose", values, perm=[0, 2, 3, 1]), axis=2))


def build_graph(weights: dict[str, Floats]) -> onnx.ModelProto:
    graph = _Builder(weights)
    op, join, shift, squash = graph.op, graph.join, graph.shift, graph.squash
    present, size, before, after, knows = graph.split("facts", 1, 1, 1, 1, 2)
    upright = graph.times(op("Mul", "waves", op("Abs", "waves")), layout.RISE_THEN_FALL.astype(float))
    gain, prints = op("Mul", op("Sign", upright), layout.SLOPE_GAIN), graph.times("waves", weights["prints"])
    turn = op("Mul", op("Sub", after, before), layout.TIMING_GAIN)
    intervals = op("Mul", join(before, after), layout.TIMING_GAIN)
    doubled = op("Relu", op("Sub", layout.NEARLY, op("Abs", op("Sub", op("Abs", turn), layout.TWICE))))
    uneven = join(op("Abs", turn), op("Mul", doubled, layout.TIMING_GAIN))
    timing = join(intervals, uneven, op("Mul", size, layout.SIZE_GAIN))

    seen = [
        graph.layer("glance", squash(op("Mul", gain, "waves"))),
        before,
        squash(turn),
        uneven,
        knows,
    ]
    for lag in layout.INTERVAL_LAGS:
        there = shift(present, lag)
        step = op("Mul", op("Mul", there, layout.TIMING_GAIN), op("Sub", shift(before, lag), before))
        seen += [squash(step), op("Abs", step), there]
    seen += [graph.unlikeness(op("Sub", shift(prints, lag), prints)) for lag in layout.LIKENESS_LAGS]
    state = graph.layer("first", *seen)

    kin = _group(graph, "kin", layout.KIN, prints, state, present, join(timing, graph.dense("values", state)))
    state = graph.layer("second", state, *(join(squash(pulls), weight) for pulls, weight in kin))

    changes, summary = [], []
    for pulls, weight in _group(graph, "usual", layout.USUAL, prints, state, present, join("waves", timing)):
        change, pulls = graph.split(pulls, WINDOW, layout.TIMING)
        changes.append(change)
        summary += [squash(pulls), graph.unlikeness(graph.times(change, weights["prints"])), weight]
    reading = _read(graph, [op("Add", "waves", changes[0]), *changes], gain)
    state = op("Add", state, graph.layer("third", state, reading, *summary))

    told = op("Mul", graph.dense("told", state), present)
    state = op("Add", state, graph.layer("fourth", state, *(shift(told, lag) for lag in layout.MIXED_LAGS)))
    op("Softmax", graph.dense("head", state), axis=1, name="probability")

    inputs: Ends = {"waves": ["beats", WINDOW], "facts": ["beats", len(FACTS)]}
    metadata = {"sample_rate": RATE_HZ, "shapes": SHAPES, "history_beats": HISTORY, "ahead_beats": AHEAD}
    return graph.finish(inputs, {"probability": ["beats", len(SHAPES)]}, metadata)
