"""The public monitor: beats, classes and arrhythmias, live or for a whole recording."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rrnet.api import PILOT, DetectorSpec, TimeScale, load, set_time_scale
from rrnet.arrhythmia import Chronicles, open_chronicles
from rrnet.arrhythmia.fibrillation import AfModel, VfModel
from rrnet.core.arrays import Floats
from rrnet.core.checks import as_chunk, as_leads, check_rate, count_leads, refuse_if_flushed, warn_if_blank
from rrnet.core.errors import unknown_choice
from rrnet.core.findings import Findings
from rrnet.core.rhythms import LEVELS, Event, Level
from rrnet.detectors.base import Detector
from rrnet.morphology.classes import Classifier
from rrnet.morphology.waves.delineator import Delineator
from rrnet.pilot import Pilot, Rules, open_rules, read_patient
from rrnet.pilot.monitor.collecting import Collector
from rrnet.pilot.monitor.loop import Loop
from rrnet.pilot.monitor.parts import Parts

if TYPE_CHECKING:
    from rrnet.datasets.records import Record

Source = str | os.PathLike[str] | None
RUN_EVERY_S = 0.25  # a run costs about the same for one sample as for a second of them
BLOCK_SAMPLES = 2**19  # of all leads together, in one run


class Monitor:
    """A live arrhythmia monitor. It runs in constant memory, and any chunking gives the same events.

    Parameters
    ----------
    fs : float
        Samples a second, from 40 to 100,000. It must be given.
    detector : str, path or Detector, optional
        As for `load`, in place of the one that the rules choose.
    level : {"L1", "L2", "L3", "L4"}, optional
        Run one chronicle base throughout, in place of the pilot's choice. "L4" marks every wave.
    chronicles : str or path, optional
        A chronicle file, or the folder that `train` wrote for the task `rhythms`.
    rules : str or path, optional
        The pilot's rule file.
    limits : mapping, optional
        Limits that the chronicles name, such as `{"pause_s": 3}`.
    patient : mapping, optional
        What the rules may ask: `age`, `pacemaker`, `known` and `usual_rhythm`.
    models : mapping, optional
        Checkpoints of your own, by task: "classes", "waves", "af" or "vf".
    time_scale : float
        How many times faster than a human's the heart is. The limits scale with it.

    Examples
    --------
    >>> import rrnet
    >>> ecg, live = rrnet.simulate(30, fs=250, rhythm="asystole"), rrnet.Monitor(250)
    >>> events = [event for chunk in ecg.signal.reshape(-1, 250) for event in live.push(chunk)] + live.flush()
    >>> [event.kind for event in events if event.event == "onset"]
    ['pause', 'asystole']
    """

    def __init__(
        self,
        fs: float | None = None,
        detector: DetectorSpec | None = None,
        *,
        level: Level | None = None,
        chronicles: Source = None,
        rules: Source = None,
        limits: Mapping[str, float] | None = None,
        patient: Mapping[str, object] | None = None,
        models: Mapping[str, Source] | None = None,
        time_scale: TimeScale = 1.0,
    ) -> None:
        if level is not None and level not in LEVELS:
            raise unknown_choice("level", level, LEVELS)
        opened, ruling = open_chronicles(chronicles, limits), open_rules(rules)
        read_patient(patient)
        if detector is None:
            loaded = _choose_detector(ruling, patient, opened, time_scale)
        else:
            loaded = load(detector, time_scale=time_scale)
        check_rate(fs, loaded.time_scale)
        self.fs = float(np.asarray(fs).item())
        settings = dict(patient or {}), dict(limits or {})
        self._parts = Parts(loaded, *_load_models(models), opened, ruling, level, *settings)
        self._loop: Loop | None = None
        self._held: list[Floats] = []
        self._leads, self._waiting, self._ended = 0, 0, False

    def push(self, chunk: ArrayLike) -> list[Event]:
        """Take the next samples.

        Parameters
        ----------
        chunk : array_like
            Any number of samples, or a single one; NaN is a missing one. Several leads come as
            [samples, leads], the same in every chunk.

        Returns
        -------
        list of Event
            What has become final, some seconds after it happened.
        """
        refuse_if_flushed(self._ended, "rrnet.Monitor(fs)")
        samples = as_leads(as_chunk(chunk), is_chunk=True)
        self._leads = count_leads(samples, self._leads)
        if not len(samples):
            return []
        self._loop = self._loop or Loop(self._parts, self.fs, self._leads, tells_beats=True)
        self._held.append(samples.reshape(-1, self._leads).copy())  # the caller may reuse its buffer
        self._waiting += len(samples)
        if self._waiting < RUN_EVERY_S * self.fs / self._parts.detector.time_scale:
            return []
        return [event for block in _cut(self._take_held()) for event in self._loop.push(block).events]

    def flush(self) -> list[Event]:
        """End the stream.

        Returns
        -------
        list of Event
            All that was still waiting, with an end for everything that had an onset.
        """
        loop, self._loop, self._ended = self._loop, None, True
        return loop.push(self._take_held(), is_last=True).events if loop else []

    def run(self, blocks: Iterable[ArrayLike]) -> Findings:
        """Monitor a whole recording, apart from what was pushed.

        Parameters
        ----------
        blocks : iterable of array_like
            Its consecutive parts, which are never all held at once.

        Returns
        -------
        Findings
        """
        given = (as_leads(block, is_chunk=True) for block in blocks)
        detector, checked = self._parts.detector.fix_time_scale(given, self.fs)
        collector, loop, leads, length = Collector(), None, 0, 0
        for block in filter(len, checked):
            leads, length = count_leads(block, leads), length + len(block)
            loop = loop or Loop(replace(self._parts, detector=detector), self.fs, leads, tells_beats=False)
            for part in _cut(block.reshape(-1, leads)):
                collector.add(loop.push(part))
        if loop:
            collector.add(loop.push(np.empty((0, leads)), is_last=True))
        findings = collector.finish(self.fs, length)
        warn_if_blank(length, findings.stretches)
        return findings

    @property
    def chronicles(self) -> Chronicles:
        """Not public. The chronicles in use."""
        return self._parts.chronicles

    @property
    def files(self) -> tuple[Path, ...]:
        """Not public. Every model, chronicle and rule file in use."""
        return self._parts.files

    def identify(self) -> str:
        """Not public. Text that changes when the findings may."""
        return self._parts.identify()

    def has_seen(self, record: "Record") -> bool:
        """Not public. Whether any part learned from this record's patient."""
        return self._parts.has_seen(record)

    def _take_held(self) -> Floats:
        held, self._held, self._waiting = self._held, [], 0
        return held[0] if len(held) == 1 else np.concatenate([np.empty((0, self._leads)), *held])


def _cut(samples: Floats) -> list[Floats]:
    size = max(2**12, BLOCK_SAMPLES // samples.shape[1])
    return [samples[at : at + size] for at in range(0, len(samples), size)]


def _choose_detector(
    rules: Rules, patient: Mapping[str, object] | None, chronicles: Chronicles, time_scale: TimeScale
) -> Detector:
    if rules.only_choice:
        return load(rules.only_choice.detector, time_scale=time_scale)
    pilot = Pilot(rules, patient, chronicles)
    pilot.name = PILOT
    return set_time_scale(pilot, time_scale)


def _load_models(models: Mapping[str, Source] | None) -> tuple[Classifier, Delineator, AfModel, VfModel]:
    own, tasks = dict(models or {}), ("classes", "waves", "af", "vf")
    if unknown := [task for task in own if task not in tasks]:
        raise unknown_choice("task", unknown[0], tasks)
    classes, waves, af, vf = map(own.get, tasks)
    return Classifier.load(classes), Delineator.load(waves), AfModel.load(af), VfModel.load(vf)


def monitor(
    signal: ArrayLike,
    fs: float | None = None,
    detector: DetectorSpec | None = None,
    *,
    level: Level | None = None,
    chronicles: Source = None,
    rules: Source = None,
    limits: Mapping[str, float] | None = None,
    patient: Mapping[str, object] | None = None,
    models: Mapping[str, Source] | None = None,
    time_scale: TimeScale = 1.0,
) -> Findings:
    """Find the beats of an ECG, their classes, and its arrhythmias, each with its evidence.

    Noise, a lead that is off and missing samples are reported as stretches, never as episodes.

    Parameters
    ----------
    signal : array_like
        One lead, or several as [samples, leads], in any unit, offset and polarity. NaN is a missing sample.
    fs : float
        Samples a second, from 40 to 100,000. It must be given.
    detector, level, chronicles, rules, limits, patient, models
        As for `Monitor`.
    time_scale : float or "auto"
        How many times faster than a human's the heart is: about 6 for a mouse. "auto" finds it.

    Returns
    -------
    Findings
        `beats`, `labels`, `waves`, `episodes`, `stretches`, `decisions`, `nn_s` and `summary`.

    Examples
    --------
    >>> import rrnet
    >>> ecg = rrnet.simulate(30, rhythm="vt")
    >>> episode = next(e for e in rrnet.monitor(ecg.signal, ecg.fs).episodes if e.kind == "vt")
    >>> episode.kind, [event.shape for event in episode.events if event.name == "QRS"][-3:]
    ('vt', ['V', 'V', 'V'])
    """
    return Monitor(
        fs,
        detector,
        level=level,
        chronicles=chronicles,
        rules=rules,
        limits=limits,
        patient=patient,
        models=models,
        time_scale=time_scale,
    ).run([as_leads(signal)])
