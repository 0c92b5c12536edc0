"""Train, test and ship tiny neural heartbeat (QRS) detectors.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `rrnet --help` and `rrnet.detect` never pay for torch or matplotlib.
_HOMES = {
    "detect": "api",
    "analyze": "api",
    "load": "api",
    "Detector": "detectors.base",
    "Detection": "core.results",
    "Stretch": "core.results",
    "read": "io.reading",
    "Recording": "core.recording",
    "simulate": "dsp.simulator",
    "score": "scoring.metrics",
    "Score": "scoring.metrics",
    "evaluate": "evaluation.evaluate",
    "train": "training.train",
    "export_model": "export.exporting",
    "RrnetError": "core.errors",
    "RrnetWarning": "core.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rrnet' has no attribute {name!r}")
    return getattr(import_module(f"rrnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
