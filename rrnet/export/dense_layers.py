"""The networks of beat classes and of VF as lists of dense layers, and their rounding to int8."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import onnx

from rrnet.arrhythmia.fibrillation import VfModel, vf
from rrnet.core.arrays import Floats
from rrnet.core.errors import RrnetError
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.export.quantize import STEP_FACTORS, WEIGHT_LIMIT, Moments, round_units
from rrnet.morphology.classes import Classifier, layout
from rrnet.morphology.classes.inputs import RATE_HZ, WINDOW, list_facts
from rrnet.morphology.classes.rows import RowMaker
from rrnet.networks.checkpoint import refusing_damage
from rrnet.networks.model import Model
from rrnet.networks.runtime import run_named

PRINTS = "prints"  # the one layer without a bias
LARGEST_WEIGHT = 50  # its step in int8 must stay under a half; training gives about 3
NAMES = (
    *("glance", "first", "values", "kin.traits", "second", "usual.traits"),
    *("fine", "coarse", "reading", "third", "told", "fourth", "head"),
)


class Dense(NamedTuple):
    """`weight` is [units, inputs]; a convolution's inputs go by tap. int8 counts in each unit's `step`."""

    name: str
    weight: np.ndarray
    bias: Floats
    step: Floats | None = None


class ClassLayers(NamedTuple):
    layers: list[Dense]
    sharpness: Floats  # a row for each group, those of KIN first

    @property
    def units(self) -> dict[str, int]:
        return {layer.name: len(layer.weight) for layer in self.layers}

    @property
    def inputs(self) -> dict[str, int]:
        return {layer.name: layer.weight.shape[1] for layer in self.layers}


class VfLayers(NamedTuple):
    layers: list[Dense]
    limits: vf.Limits

    @property
    def sizes(self) -> list[tuple[int, ...]]:
        """Each layer's units and inputs."""
        return [layer.weight.shape for layer in self.layers]

    def count_multiply_adds(self, rate: float) -> float:
        """For a second of signal."""
        runs = [rate / min(vf.STRIDE ** (place + 1), vf.FRAME) for place in range(len(self.layers))]
        return sum(each * layer.weight.size for each, layer in zip(runs, self.layers, strict=True))


def read_layer(weights: Mapping[str, Floats], name: str) -> Dense:
    weight = np.moveaxis(weights[f"{name}.weight"], 1, -1)
    return Dense(name, weight.reshape(len(weight), -1), weights.get(f"{name}.bias", np.zeros(len(weight))))


def round_plainly(layer: Dense, dtype: type[np.signedinteger]) -> Dense:
    step = np.maximum(np.abs(layer.weight).max(axis=1), 1e-9) / np.iinfo(dtype).max
    return layer._replace(weight=np.rint(layer.weight / step[:, None]).astype(dtype), step=step)


def list_vf_layers(int8: bool) -> VfLayers:
    model = VfModel.load(None)
    names = [*(f"convs.{place}" for place in range(len(vf.KERNELS))), "hidden", "output"]
    layers = [read_layer(model.checkpoint.weights, name)._replace(name=f"vf.{name}") for name in names]
    layers = [round_plainly(layer, np.int8) if int8 else layer for layer in layers]
    return VfLayers(layers, model.limits)


def list_class_layers(classifier: Classifier) -> ClassLayers:
    weights = classifier.checkpoint.weights
    if not all(np.abs(weight).max() < LARGEST_WEIGHT for weight in weights.values()):
        raise RrnetError(f"{classifier.name} has absurd weights, so its training failed. Train it again.")
    with refusing_damage(classifier.name):
        layers = [Dense(PRINTS, weights[PRINTS].T, np.zeros(2 * layout.PRINT))]
        layers += [read_layer(weights, name) for name in NAMES]
        sharpness = np.concatenate([weights[f"{name}.sharpness"][:, 0] for name in ("kin", "usual")])
    return ClassLayers(layers, sharpness)


def _trace(classifier: Classifier, model: Model, strips: Sequence[Floats]) -> Iterator[tuple[str, Floats]]:
    """What each layer is given for the beats of each strip, as [rows, inputs]."""
    proto, detector = onnx.load_from_string(classifier.checkpoint.graph), TrainedDetector(model)
    read = {node.input[1]: node.input[0] for node in proto.graph.node if node.op_type in ("Gemm", "Conv")}
    tensors = list(dict.fromkeys(read[f"{name}.weight"] for name in NAMES))
    proto.graph.output.extend(onnx.ValueInfoProto(name=name) for name in tensors)
    graph = proto.SerializeToString()
    for strip in strips:
        maker, beats = RowMaker(RATE_HZ), detector.detect(strip, RATE_HZ)
        rows = np.concatenate([maker.push(strip, beats, (), 0), maker.flush(beats[:0], ())])
        facts, present = list_facts(rows["size"], rows["interval_s"]), ~np.isnan(rows["size"])
        made = run_named(graph, waves=np.ascontiguousarray(rows["wave"]), facts=facts)[1:]
        yield PRINTS, rows["wave"][present].reshape(-1, WINDOW)
        for name in NAMES:
            values = made[tensors.index(read[f"{name}.weight"])]
            if values.ndim == 2:
                yield name, values[present]
            else:  # a convolution's is [1, channels, beats, frames]
                channels, _, taps = classifier.checkpoint.weights[f"{name}.weight"].shape[1:]
                windows = np.lib.stride_tricks.sliding_window_view(values[0][:, present], taps, axis=2)
                yield name, np.moveaxis(windows, 0, -1).reshape(-1, taps * channels)


def round_class_layers(classifier: Classifier, model: Model, strips: Sequence[Floats]) -> ClassLayers:
    """`model` finds the beats in `strips`."""
    exact = list_class_layers(classifier)
    moments = {layer.name: Moments(layer.weight.shape[1]) for layer in exact.layers}
    for name, rows in _trace(classifier, model, strips):
        if len(rows):
            moments[name].add(rows, np.ones(len(rows)))
    if not moments[PRINTS].count:
        raise RrnetError("This detector finds no beats in simulated ECG, so there are none to classify.")
    rounded = []
    for name, weight, bias, _ in exact.layers:
        steps = np.outer(STEP_FACTORS, np.maximum(np.abs(weight).max(axis=1), 1e-9) / WEIGHT_LIMIT)
        seen = moments[name]
        whole, step = round_units(weight.astype(np.float64), steps, seen.covariance, WEIGHT_LIMIT)
        lost = (weight - whole * step[:, None]) @ seen.mean  # prints are only ever compared, so need none
        rounded.append(Dense(name, whole.astype(np.int8), bias + lost * (name != PRINTS), step))
    return exact._replace(layers=rounded)
