"""Writes ONNX graphs with standard operators only, and only those that TFLite Micro has too.

Signals are laid out [batch, channels, 1, time]. Two-dimensional convolutions are the ones that runtimes and
vendor tools optimise.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from rrnet.core.arrays import Floats

Ends = Mapping[str, Sequence[int | str]]  # float tensors by name, with their dimensions
OPSET, IR_VERSION = 13, 7
END = 2**31 - 1


class GraphBuilder:
    """Each method adds nodes, and returns the name of their output."""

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
        """With zeros, or with the values at the "edge", which TFLite Micro's own padding cannot do."""
        if mode == "constant":
            return self.op("Pad", values, self.ints(0, 0, 0, before, 0, 0, 0, after))
        first = [self.repeat(self.cut(values, 0, 1), before)] if before else []
        last = [self.repeat(self.cut(values, -1, 0), after)] if after else []
        return self.op("Concat", *first, values, *last, axis=3)

    def repeat(self, values: str, count: int, axis: int = 3) -> str:
        """Along an axis of length one. By doubling, as TFLite Micro has no Tile and joins ten at most."""
        if count == 1:
            return values
        half = self.repeat(values, count // 2, axis)
        return self.op("Concat", half, half, *[values] * (count % 2), axis=axis)

    def exceeds(self, a: str | float, b: str | float) -> str:
        """1 where a > b, and otherwise 0."""
        return self.op("Cast", self.op("Greater", a, b), to=TensorProto.FLOAT)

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

    def finish(self, inputs: Ends, outputs: Ends, metadata: Mapping[str, object]) -> onnx.ModelProto:
        given, made = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, sizes) for name, sizes in ends.items()]
            for ends in (inputs, outputs)
        )
        body = helper.make_graph(self.nodes, "rrnet", given, made, self.constants)
        opsets = [helper.make_opsetid("", OPSET)]
        model = helper.make_model(body, producer_name="rrnet", opset_imports=opsets, ir_version=IR_VERSION)
        helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
        return model
