import os
from functools import cache

import pytest

from rrnet.export import exporting
from tests.export.tools import SANITIZERS, STRICT, build_example

# These tests import onnxruntime themselves, so rrnet's own setting would come too late.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def remember(fit, identify):
    """`fit` takes models, and last the strips. Simulated strips are the same objects each time."""
    known = {}

    def fit_once(*arguments):
        key = identify(*arguments[:-1]), *map(id, arguments[-1])
        if key not in known:
            known[key] = fit(*arguments), arguments  # which keeps those ids from being used again
        return known[key][0]

    return fit_once


@pytest.fixture(scope="session", autouse=True)
def _round_each_model_once():
    quantize, round_classes = exporting.quantize, exporting.round_class_layers
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exporting, "simulate_strips", cache(exporting.simulate_strips))
        patch.setattr(exporting, "quantize", remember(quantize, lambda model: model.graph))
        patch.setattr(
            exporting,
            "round_class_layers",
            remember(round_classes, lambda classifier, model: (classifier.checkpoint.graph, model.graph)),
        )
        yield


@pytest.fixture(scope="session", params=["float", "fixed"])
def program(request, tmp_path_factory):
    """The example of `default` with classes and rhythms at 250 Hz, under the sanitizers."""
    folder, flags = tmp_path_factory.mktemp(request.param), ("-O1", *STRICT, *SANITIZERS)
    return build_example(folder, "default", 250, flags, rhythms=True, fixed_point=request.param == "fixed")
