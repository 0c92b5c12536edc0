"""Builds a model's ONNX graph: raw samples in, probability out, with standard operators only.

Signals are laid out [batch, channels, 1, time]. Two-dimensional convolutions are the ones that runtimes and
vendor tools optimise.
"""

from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from rrnet.core.arrays import Floats
from rrnet.dsp.features import COMPRESSION, LEVEL_FLOOR, TINY, Level, slope_filters
from rrnet.networks.model import Picking, Shape, fold_stem

OPSET, IR_VERSION = 13, 7
END = 2**31 - 1


class _Builder:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, value: ArrayLike, dtype: type = np.float32, name: str = "") -> str:
        self.constants.append(
            numpy_helper.from_array(np.array(value, dtype), name or f"c{len(self.constants)}")
        )
        return self.constants[-1].name

    def ints(self, *values: int) -> str:
        return self.constant(values, np.int64)

    def op(self, kind: str, *inputs: str | float, name: str = "", **attributes: Any) -> str:
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        output = name or f"{kind.lower()}{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, names, [output], f"{output}_node", **attributes))
        return output

    def cut(self, values: str, start: int, stop: int, axis: int = 3) -> str:
        return self.op("Slice", values, self.ints(start), self.ints(stop or END), self.ints(axis))

    def pad(self, values: str, before: int, after: int = 0, mode: str = "constant") -> str:
        return self.op("Pad", values, self.ints(0, 0, 0, before, 0, 0, 0, after), mode=mode)

    def conv(
        self, values: str, weight: Floats, bias: Floats | None = None, name: str = "", **along_time: Any
    ) -> str:
        before, after = along_time.get("padding", (0, 0))
        inputs = [values, self.constant(weight[:, :, None, :], name=name and f"{name}.weight")]
        return self.op(
            "Conv",
            *inputs,
            *([] if bias is None else [self.constant(bias, name=name and f"{name}.bias")]),
            kernel_shape=[1, weight.shape[2]],
            strides=[1, along_time.get("stride", 1)],
            dilations=[1, along_time.get("dilation", 1)],
            pads=[0, before, 0, after],
        )

    def running(self, kind: str, values: str, length: int) -> str:
        """The sum or maximum of the last `length` values. Doubling is far cheaper than a wide pool."""

        def over(padded: str, count: int) -> str:
            if count == 1:
                return padded
            half = over(padded, count // 2)
            both = self.op(kind, self.cut(half, count // 2, 0), self.cut(half, 0, -(count // 2)))
            return self.op(kind, self.cut(padded, count - 1, 0), self.cut(both, 0, -1)) if count % 2 else both

        return over(self.pad(values, length - 1), length)

    def interleave(self, frames: str) -> str:
        """[batch, frame, 1, frames] to [batch, 1, 1, samples]."""
        return self.op("Reshape", self.op("Transpose", frames, perm=[0, 2, 3, 1]), self.ints(0, 1, 1, -1))


def _differences(graph: _Builder, signal: str, shape: Shape) -> list[str]:
    """The slope, the slope over two samples, and the bend, with one channel for each sample of a frame."""
    frame, filters = shape.level.frame, ([0, 0, 0, -1, 1], [0, 0, -1, 0, 1], [-1, 0, 2, 0, -1])
    weight = np.array([np.pad(taps, (at, frame - 1 - at)) for taps in filters for at in range(frame)])
    made = graph.conv(graph.pad(signal, 4, shape.stride - 1, "edge"), weight[:, None, :], stride=frame)
    wanted = 3 if shape.level.polarity_frames else 2
    return [graph.cut(made, index * frame, (index + 1) * frame, axis=1) for index in range(wanted)]


def _level(graph: _Builder, level: Level, double: str, bend: str | None = None) -> tuple[str, str]:
    """`running_level`, once a frame."""
    op = graph.op
    steepest = op("ReduceMax", op("Abs", double), axes=[1])
    peak = graph.running("Max", steepest, level.peak_frames)
    live = op("Cast", op("Greater", peak, TINY), to=TensorProto.FLOAT)
    peak = op("Max", peak, TINY)
    log_peak = op("Log", peak)
    total, count = (graph.running("Add", v, level.mean_frames) for v in (op("Mul", live, log_peak), live))
    ratio = op("Exp", op("Div", op("Sub", total, op("Mul", count, log_peak)), level.mean_frames))
    usual = op("Mul", peak, op("Max", ratio, LEVEL_FLOOR))
    if bend is None:
        return usual, graph.constant(1)
    bend = op("Div", bend, peak)
    votes = op("ReduceSum", op("Mul", op("Mul", bend, bend), bend), graph.ints(1))
    return usual, op("Sign", graph.running("Add", votes, level.polarity_frames))


def _scaled_slopes(graph: _Builder, slopes: str, usual: str, polarity: str, shape: Shape) -> str:
    """`scaled_slopes`, with one channel for each sample of the stem's stride."""
    op, frame = graph.op, shape.layers[0].stride
    values = op(
        "Div", op("Mul", slopes, polarity), op("Add", usual, op("Mul", op("Abs", slopes), COMPRESSION))
    )
    if frame == shape.stride:
        return values
    parts = op("Reshape", values, graph.ints(0, shape.stride // frame, frame, -1))
    return op("Reshape", op("Transpose", parts, perm=[0, 2, 3, 1]), graph.ints(0, frame, 1, -1))


def _conv(graph: _Builder, values: str, shape: Shape, weights: dict, for_rounding: bool) -> str:
    op = graph.op
    for index, layer in enumerate(shape.layers):
        name = f"layers.{index}"
        weight, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
        if index == 0:
            stem = fold_stem(weight, layer.stride).transpose(0, 2, 1)
            made = graph.conv(values, stem, bias, name, padding=(stem.shape[2] - 1, 0))
        else:
            along_time = {"stride": layer.stride, "dilation": layer.dilation, "padding": layer.padding}
            residual = layer.is_residual(weight.shape[1])
            if residual and not for_rounding:  # the present tap passes the input on at no cost
                weight = weight.copy()
                weight[:, :, layer.kernel - 1 - layer.ahead] += np.eye(len(weight))
            made = graph.conv(values, weight, bias, name, **along_time)
            made = op("Add", made, values) if residual and for_rounding else made
        values = op("Relu", made, name=name)
    logits = graph.conv(values, weights["head.weight"], weights["head.bias"], "head")
    return op("Sigmoid", graph.interleave(logits))


def _features(graph: _Builder, slopes: str, usual: str, polarity: str, shape: Shape) -> str:
    gain = graph.op("Expand", graph.op("Div", polarity, usual), graph.ints(1, shape.level.frame, 1, 1))
    filters = slope_filters()[:, None, :]
    late = graph.cut(graph.pad(graph.interleave(slopes), shape.level_lead), 0, -shape.level_lead)
    features = graph.conv(late, filters, padding=(filters.shape[2] - 1, 0))
    return graph.op("Mul", features, graph.interleave(gain), name="features")


def _mlp(graph: _Builder, values: str, weights: dict[str, Floats]) -> str:
    for name in ("hidden", "output"):
        weight, bias = weights[f"{name}.weight"][:, :, None], weights[f"{name}.bias"]
        values = graph.op("Tanh", graph.conv(values, weight, bias, name))
    return graph.conv(values, np.array([[[0.25], [-0.25]]]), np.array([0.5]))


def pnn_terms(weights: dict[str, Floats], name: str) -> tuple[Floats, Floats]:
    """A class's log kernels as `weight @ features + bias`, less the term that all prototypes share."""
    prototypes, variance = weights[name], weights["smoothing"] ** 2
    return prototypes / variance, weights[f"{name}_log_share"] - (prototypes**2).sum(axis=1) / 2 / variance


def _pnn(graph: _Builder, features: str, weights: dict[str, Floats]) -> str:
    op, densities = graph.op, []
    for name in ("qrs", "other"):
        weight, bias = pnn_terms(weights, name)
        terms = graph.conv(features, weight[:, :, None], bias, name)
        top = op("ReduceMax", terms, axes=[1])
        shares = op("Exp", op("Max", op("Sub", terms, top), -40.0))  # subnormal results are very slow
        densities.append(op("Add", top, op("Log", op("ReduceSum", shares, graph.ints(1)))))
    return op("Add", op("Mul", op("Softsign", op("Div", op("Sub", *densities), 2.0)), 0.5), 0.5)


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
    graph = _Builder()
    slopes, *others = _differences(graph, graph.op("Reshape", "signal", graph.ints(0, 1, 1, -1)), shape)
    usual, polarity = _level(graph, shape.level, *others)
    if shape.kind == "conv":
        output = _conv(
            graph, _scaled_slopes(graph, slopes, usual, polarity, shape), shape, weights, for_rounding
        )
    else:
        features = _features(graph, slopes, usual, polarity, shape)
        output = (_mlp if shape.kind == "mlp" else _pnn)(graph, features, weights)
    delayed = graph.op("Reshape", graph.pad(output, shape.delay - shape.lag), graph.ints(0, -1))
    stop = graph.ints(window) if window else graph.op("Gather", graph.op("Shape", "signal"), graph.ints(1))
    graph.op("Slice", delayed, graph.ints(0), stop, graph.ints(1), name="probability")

    dimensions = [1, window] if window else ["batch", "samples"]
    ends = [
        helper.make_tensor_value_info(n, TensorProto.FLOAT, dimensions) for n in ("signal", "probability")
    ]
    body = helper.make_graph(graph.nodes, "rrnet", ends[:1], ends[1:], graph.constants)
    model = helper.make_model(
        body, producer_name="rrnet", opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
    )
    metadata = {
        "sample_rate": shape.sample_rate,
        "delay_samples": shape.delay,
        "context_samples": shape.context,
        "stride_samples": shape.stride,
        "threshold": picking.threshold,
    }
    helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
    return model
