"""The monitor as a command sets it up, in a form that can be sent to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rrnet.api import DetectorSpec
from rrnet.core.files import anchor_name
from rrnet.monitoring import Monitor

USUAL_RATE_HZ = 250.0  # for a monitor that is only asked about its files


@dataclass(frozen=True)
class MonitorOptions:
    """The arguments of `Monitor` besides the rate and the detector."""

    level: str | None = None
    chronicles: str | None = None
    rules: str | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    patient: Mapping[str, str] = field(default_factory=dict)
    models: Mapping[str, str] = field(default_factory=dict)

    def open(
        self, detector: DetectorSpec | None, fs: float | None = None, time_scale: float = 1.0
    ) -> Monitor:
        """Without a detector, the rules choose."""
        given: dict[str, Any] = {name: value for name, value in vars(self).items() if value}
        return Monitor(fs or USUAL_RATE_HZ * time_scale, detector or None, time_scale=time_scale, **given)

    def anchor(self) -> "MonitorOptions":
        """With absolute paths, for a worker in another folder."""
        models = {task: anchor_name(name) for task, name in self.models.items()}
        chronicles, rules = (name and anchor_name(name) for name in (self.chronicles, self.rules))
        return replace(self, chronicles=chronicles, rules=rules, models=models)
