"""Turns a model's float graph into the QDQ form: QuantizeLinear and DequantizeLinear around each layer."""

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import helper, numpy_helper

from rrnet.export.quantize import SIGNED_ZERO, Rounded


class _Rewriter:
    """Each method makes the nodes that now produce the tensor `name`, so its readers need no change."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def _add_constant(self, name: str, value: ArrayLike, dtype: type) -> str:
        self.constants.append(numpy_helper.from_array(np.array(value, dtype), name))
        return name

    def _add_scaling(self, name: str, step: ArrayLike, zero: ArrayLike, dtype: type) -> list[str]:
        scale = self._add_constant(f"{name}.scale", step, np.float32)
        return [scale, self._add_constant(f"{name}.zero", zero, dtype)]

    def _add_node(self, kind: str, inputs: list[str], output: str, **attributes: int) -> None:
        self.nodes.append(helper.make_node(kind, inputs, [output], f"{output}_{kind}", **attributes))  # type: ignore[arg-type]

    def store_whole(self, name: str, whole: np.ndarray, step: np.ndarray) -> None:
        stored = self._add_constant(f"{name}.whole", whole, whole.dtype.type)
        scaling = self._add_scaling(name, step, np.zeros(len(step)), whole.dtype.type)
        self._add_node("DequantizeLinear", [stored, *scaling], name, axis=0)

    def round_output(self, node: onnx.NodeProto, reader: Rounded) -> None:
        name = node.output[0]
        node.output[0] = f"{name}.float"
        scaling = self._add_scaling(name, reader.input_step, reader.input_zero - SIGNED_ZERO, np.int8)
        self._add_node("QuantizeLinear", [node.output[0], *scaling], f"{name}.whole")
        self._add_node("DequantizeLinear", [f"{name}.whole", *scaling], name)


def convert_to_int8(proto: onnx.ModelProto, rounded: list[Rounded], round_inputs: bool) -> None:
    """The level stays in float, because the signal may have any unit."""
    graph, rewriter = proto.graph, _Rewriter()
    by_weight = {f"{part.layer.name}.weight": part for part in rounded}
    for name, part in by_weight.items():
        rewriter.store_whole(name, part.layer.weight.transpose(0, 2, 1)[:, :, None, :], part.weight_step)
        bias_name = f"{part.layer.name}.bias"
        if round_inputs:
            rewriter.store_whole(bias_name, part.whole_bias, part.sum_step)
        else:
            rewriter.constants.append(numpy_helper.from_array(part.layer.bias.astype(np.float32), bias_name))
    layers = [node for node in graph.node if node.op_type == "Conv" and node.input[1] in by_weight]
    readers = {node.input[0]: by_weight[node.input[1]] for node in layers} if round_inputs else {}
    for node in graph.node:
        rewriter.nodes.append(node)
        if node.output[0] in readers:
            rewriter.round_output(node, readers[node.output[0]])
    replaced = {*by_weight, *(f"{part.layer.name}.bias" for part in rounded)}
    constants = [tensor for tensor in graph.initializer if tensor.name not in replaced] + rewriter.constants
    graph.CopyFrom(helper.make_graph(rewriter.nodes, graph.name, graph.input, graph.output, constants))
