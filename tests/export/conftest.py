import os
from functools import cache

import pytest

from rrnet.export import exporting

# These tests import onnxruntime themselves, so rrnet's own setting would come too late.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


@pytest.fixture(scope="session", autouse=True)
def _simulate_calibration_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exporting, "simulate_strips", cache(exporting.simulate_strips))
        yield
