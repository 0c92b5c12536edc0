"""A detector's ONNX graph: raw samples in, probability out. Its front end is the same for every kind."""

import numpy as np
import onnx

from rrnet.core.arrays import Floats
from rrnet.dsp.features import LEVEL_FLOOR, TINY, Level
from rrnet.networks.builder import GraphBuilder
from rrnet.networks.kind import Front
from rrnet.networks.model import Picking, Shape


def _differences(graph: GraphBuilder, signal: str, shape: Shape) -> list[str]:
    """The slope, the slope over two samples, and the bend, with one channel for each sample of a frame."""
    frame, filters = shape.level.frame, ([0, 0, 0, -1, 1], [0, 0, -1, 0, 1], [-1, 0, 2, 0, -1])
    weight = np.array([np.pad(taps, (at, frame - 1 - at)) for taps in filters for at in range(frame)])
    made = graph.conv(graph.pad(signal, 4, shape.stride - 1, "edge"), weight[:, None, :], stride=frame)
    wanted = 3 if shape.level.polarity_frames else 2
    return [graph.cut(made, index * frame, (index + 1) * frame, axis=1) for index in range(wanted)]


def _level(graph: GraphBuilder, level: Level, double: str, bend: str | None = None) -> tuple[str, str]:
    """`running_level`, once a frame."""
    op = graph.op
    steepest = op("ReduceMax", op("Abs", double), axes=[1])
    peak = graph.running("Max", steepest, level.peak_frames)
    live = graph.exceeds(peak, TINY)
    peak = op("Max", peak, TINY)
    log_peak = op("Log", peak)
    total, count = (graph.running("Add", v, level.mean_frames) for v in (op("Mul", live, log_peak), live))
    ratio = op("Exp", op("Div", op("Sub", total, op("Mul", count, log_peak)), level.mean_frames))
    usual = op("Mul", peak, op("Max", ratio, LEVEL_FLOOR))
    if bend is None:
        return usual, graph.constant(1)
    bend = op("Div", bend, peak)
    votes = op("ReduceSum", op("Mul", op("Mul", bend, bend), bend), graph.ints(1))
    skew = graph.running("Add", votes, level.polarity_frames)
    return usual, op("Sub", graph.exceeds(skew, 0.0), graph.exceeds(0.0, skew))


def build_graph(
    shape: Shape,
    picking: Picking,
    weights: dict[str, Floats],
    window: int | None = None,
    for_rounding: bool = False,
) -> onnx.ModelProto:
    """With `window`, the input is fixed at [1, window]; otherwise both of its dimensions are free.

    `for_rounding` keeps the residual paths out of the weights, where they would coarsen the int8 steps.
    """
    graph = GraphBuilder()
    slopes, *others = _differences(graph, graph.op("Reshape", "signal", graph.ints(0, 1, 1, -1)), shape)
    front = Front(slopes, *_level(graph, shape.level, *others))
    output = shape.network.add_nodes(graph, front, shape, weights, for_rounding)
    delayed = graph.op("Reshape", graph.pad(output, shape.delay - shape.lag), graph.ints(0, -1))
    stop = graph.ints(window) if window else graph.op("Gather", graph.op("Shape", "signal"), graph.ints(1))
    graph.op("Slice", delayed, graph.ints(0), stop, graph.ints(1), name="probability")

    dimensions = [1, window] if window else ["batch", "samples"]
    metadata = {
        "sample_rate": shape.sample_rate,
        "delay_samples": shape.delay,
        "context_samples": shape.context,
        "stride_samples": shape.stride,
        "threshold": picking.threshold,
    }
    return graph.finish({"signal": dimensions}, {"probability": dimensions}, metadata)
