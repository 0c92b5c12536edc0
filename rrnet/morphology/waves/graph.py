"""The wave network as an ONNX graph, from raw samples to its curves."""

import numpy as np
import onnx

from rrnet.core.arrays import Floats
from rrnet.morphology.waves import shape as layout
from rrnet.morphology.waves.shape import BLOCK, CURVES, FRAME, LEVEL_AHEAD, LEVEL_BLOCKS, POOL
from rrnet.networks.builder import END, GraphBuilder


def build_graph(weights: dict[str, Floats]) -> onnx.ModelProto:
    """`signal` [batch, samples], in whole blocks, gives `curves` [batch, curve, step]."""
    graph = GraphBuilder()
    slopes = _scale_slopes(graph)
    # Both polarities run as one batch, and their mean is the same for a signal and its inverse.
    both = _run_layers(graph, graph.op("Concat", slopes, graph.op("Neg", slopes), axis=0), weights)
    batch = graph.cut(graph.op("Shape", "signal"), 0, 1, axis=0)
    upright = graph.op("Slice", both, graph.ints(0), batch, graph.ints(0))
    inverted = graph.op("Slice", both, batch, graph.ints(END), graph.ints(0))
    mean = graph.op("Mul", graph.op("Add", upright, inverted), 0.5)
    graph.op("Transpose", mean, perm=[0, 2, 1], name="curves")
    metadata = {
        "task": "waves",
        "sample_rate": layout.RATE_HZ,
        "block": BLOCK,
        "step": layout.STEP,
        "curves": ",".join(CURVES),
        "reach_back": layout.REACH_BACK,
        "reach_ahead": layout.REACH_AHEAD,
    }
    return graph.finish(
        {"signal": ["batch", "samples"]}, {"curves": ["batch", len(CURVES), "steps"]}, metadata
    )


def _scale_slopes(graph: GraphBuilder) -> str:
    signal = graph.op("Reshape", "signal", graph.ints(0, 1, 1, -1))
    differences = graph.op("Sub", signal, graph.cut(graph.pad(signal, 1, mode="edge"), 0, -1))
    kernels = layout.slope_kernels()
    slopes = graph.conv(differences, kernels[:, None], padding=(kernels.shape[1] // 2,) * 2)
    sizes = graph.op("Abs", slopes)
    level = _find_level(graph, graph.cut(sizes, 1, 2, axis=1))
    knees = graph.op("Mul", level, graph.constant(np.reshape(layout.KNEES, (1, -1, 1, 1))))
    return graph.op("Div", graph.op("Mul", slopes, layout.INPUT_LIMIT), graph.op("Add", knees, sizes))


def _find_level(graph: GraphBuilder, sizes: str) -> str:
    steepest = graph.op("MaxPool", sizes, kernel_shape=[1, BLOCK], strides=[1, BLOCK])
    padded = graph.pad(steepest, 3 * LEVEL_BLOCKS - LEVEL_AHEAD - 1, LEVEL_AHEAD)
    marked = graph.op("Where", graph.op("Greater", padded, layout.SILENT), padded, layout.UNSEEN)
    peaks, marked = (graph.op("MaxPool", x, kernel_shape=[1, LEVEL_BLOCKS]) for x in (padded, marked))
    latest, oldest = graph.cut(peaks, 2 * LEVEL_BLOCKS, 0), graph.cut(peaks, 0, -2 * LEVEL_BLOCKS)
    raised = graph.op("Max", graph.cut(marked, LEVEL_BLOCKS, -LEVEL_BLOCKS), graph.op("Min", latest, oldest))
    median = graph.op("Min", raised, graph.op("Max", latest, oldest))
    level = graph.op("Max", median, graph.op("Mul", latest, layout.LEVEL_FLOOR), layout.SILENT)
    return graph.interleave(graph.op("Expand", level, graph.ints(1, BLOCK, 1, 1)))


def _run_layers(graph: GraphBuilder, slopes: str, weights: dict[str, Floats]) -> str:
    """Probabilities as [batch, step, curve]."""

    def conv(name: str, values: str, **along_time: object) -> str:
        return graph.conv(values, weights[f"{name}.weight"], weights[f"{name}.bias"], name, **along_time)

    def add(first: str, second: str) -> str:
        return graph.op("Relu", graph.op("Add", first, second))

    def residuals(name: str, values: str, dilations: tuple[int, ...]) -> str:
        for index, by in enumerate(dilations):
            values = add(values, conv(f"{name}.{index}", values, dilation=by, padding=(by, by)))
        return values

    def unfold(values: str, *sizes: int) -> str:
        return graph.op("Reshape", graph.op("Transpose", values, perm=[0, 2, 3, 1]), graph.ints(0, *sizes))

    stem = conv("stem", slopes, stride=FRAME, padding=((layout.STEM - FRAME) // 2,) * 2)
    fine = residuals("encoder", graph.op("Relu", stem), layout.ENCODER)
    coarse = residuals("coarse", graph.op("Relu", conv("down", fine, stride=POOL)), layout.COARSE)
    mean = graph.op("Div", graph.running("Add", coarse, layout.MEMORY_BLOCKS), float(layout.MEMORY_BLOCKS))
    past = conv("backward", coarse, dilation=layout.BACKWARD, padding=(2 * layout.BACKWARD, 0))
    coarse = residuals("merge", add(graph.op("Add", coarse, past), conv("memory", mean)), layout.MERGE)
    spread = unfold(conv("up", coarse), 1, -1, len(weights["stem.bias"]))
    fine = residuals("decoder", add(fine, graph.op("Transpose", spread, perm=[0, 3, 1, 2])), layout.DECODER)
    return graph.op("Sigmoid", unfold(conv("head", fine), -1, len(CURVES)))
