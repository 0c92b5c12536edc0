"""`rrnet export` as a function."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rrnet.api import load
from rrnet.arrhythmia import open_chronicles
from rrnet.arrhythmia.chronicle_file import ChronicleSource
from rrnet.core.checks import check_rate
from rrnet.core.errors import RrnetError, option, unknown_choice
from rrnet.core.files import check_writable
from rrnet.datasets.inputs import protect_inputs
from rrnet.datasets.records import resolve_records
from rrnet.detectors.base import Detector
from rrnet.detectors.neural.trained import TrainedDetector
from rrnet.export.c.build import Build
from rrnet.export.c.chronicles import tabulate_chronicles
from rrnet.export.c.folder import export_c
from rrnet.export.c.render import DEFAULT_PREFIX, check_prefix
from rrnet.export.calibration import read_strips, simulate_strips
from rrnet.export.dense_layers import list_class_layers, round_class_layers
from rrnet.export.facts import Facts
from rrnet.export.onnx_file import check_window, export_onnx, make_graph
from rrnet.export.quantize import quantize
from rrnet.export.task_file import export_task_graph, find_task_model
from rrnet.morphology.classes import Classifier, load_classifier
from rrnet.morphology.classes.inputs import RATE_HZ
from rrnet.morphology.model import TaskModel
from rrnet.networks.model import Model

FORMATS = ("onnx", "c")


def export_model(
    detector: str | os.PathLike[str] | Detector | TaskModel,
    out: str | os.PathLike[str],
    *,
    format: str = "onnx",
    fs: float | None = None,
    int8: bool = False,
    fixed_point: bool = False,
    times: bool = False,
    noisy: bool = False,
    classes: bool | str | os.PathLike[str] | Classifier = False,
    rhythms: bool = False,
    chronicles: ChronicleSource = None,
    limits: Mapping[str, float] | None = None,
    window: int | None = None,
    prefix: str | None = None,
    time_scale: float = 1.0,
    calibrate: str | Path | Sequence[str | Path] = (),
    calibrate_fs: float | None = None,
    channel: str | int | None = None,
    data: str | Path | None = None,
) -> Facts:
    """Write a trained detector as an ONNX file, or as a folder of C for a device that samples at `fs`.

    Parameters
    ----------
    detector : str, path or Detector
        A shipped model's name, a checkpoint, or a loaded detector with its current threshold. For C,
        ``NAME+STAGE`` chooses the rhythm stage. A model of beat classes or of waves is exported as ONNX.
    out : str or path
        The ONNX file, or the folder for the C.
    format : {"onnx", "c"}
        The network alone, or the whole detector.
    fs : float, optional
        The device's samples a second. C requires it.
    int8 : bool
        Round the network to 8 bits.
    fixed_point : bool
        C: use integers alone, from ADC counts of up to 24 bits to the beats. It implies `int8`.
    times : bool
        C: give each beat's time between samples too.
    noisy : bool
        C: add the flag for stretches that are too noisy to trust.
    classes : bool, str, path or Classifier
        C: label each beat too, with the shipped model of classes or with this one. It implies `noisy`.
    rhythms : bool
        C: report VF and the episodes of the L2 chronicles, which need no P waves. It implies `classes`.
    chronicles, limits : optional
        Your own, for `rhythms`, as in `monitor`.
    window : int, optional
        ONNX: fix the input at this many samples.
    prefix : str, optional
        C: the start of every name, and the files' name. The default is ``rrnet``.
    time_scale : float
        C: how many times faster than a human's the heart is.
    calibrate : str, path or a sequence of them
        Files, folders or named sets that int8 is fitted to, besides simulated ECG. They need no beats.
    calibrate_fs, channel, data : optional
        The rate, the lead and the folder of databases with which those are read.

    Returns
    -------
    dict
        Sizes, delays and other facts by name, such as ``flash_bytes``, ``ram_bytes`` and ``delay_ms``.

    Raises
    ------
    RrnetError
        If the detector has no network, the options do not fit the format, or the export would not give
        the trained network's output. Nothing is written then.

    Examples
    --------
    >>> import rrnet
    >>> rrnet.export_model("default", "model.onnx")["sample_rate"]
    100
    >>> facts = rrnet.export_model("mlp", "firmware", format="c", fs=250)
    >>> facts["ram_bytes"] < 4096
    True
    """
    if format not in FORMATS:
        raise unknown_choice("format", format, FORMATS)
    path, switches = Path(out), {"fixed_point": fixed_point, "times": times, "noisy": noisy}
    switches |= {"classes": bool(classes), "rhythms": rhythms}
    if not rhythms and (chronicles is not None or limits):
        raise RrnetError(
            f"{option('chronicles')} and {option('limits', flag='--limit')} are for "
            f"{option('rhythms', True)}. Add that, or leave them out."
        )
    for_c = [option(name, True) for name, wanted in switches.items() if wanted]
    if task_model := find_task_model(detector):
        given = fs, window, prefix, calibrate_fs, channel
        if any((format != "onnx", int8, for_c, calibrate, time_scale != 1, set(given) != {None})):
            raise RrnetError(
                f"A model of {task_model[0].task} is exported as ONNX, just as it is. "
                f"Give only {option('out')}. In C, {option('classes', True)} adds the classes to a detector."
            )
        _check_onnx_path(path)
        protect_inputs([path], further=task_model[1])
        return export_task_graph(task_model[0], path)
    loaded = _load_trained(detector, time_scale)
    picking = loaded.model.picking._replace(threshold=float(loaded.threshold), rhythm=loaded.rhythm)
    model = replace(loaded.model, picking=picking)
    records = [calibrate] if isinstance(calibrate, str | Path) else list(calibrate)
    int8 = int8 or fixed_point
    if records and not int8:
        raise RrnetError(
            f"{option('calibrate')} is only for {option('int8', True)}. Add that, or leave it out."
        )
    if not records and (channel is not None or calibrate_fs is not None):
        raise RrnetError(
            f"{option('channel')} and {option('calibrate_fs')} describe the records of "
            f"{option('calibrate')}. Name some."
        )
    if format == "onnx":
        if for_c:
            raise RrnetError(f"{for_c[0]} is for C. Leave it out, or use {option('format', 'c')}.")
        _check_onnx_options(loaded, model, path, fs, window, prefix)
    else:
        _check_c_options(loaded, path, fs, window, prefix)

    classifier = _load_classifier(classes, model) if classes or rhythms else None
    base = open_chronicles(chronicles, limits) if rhythms else None
    found = resolve_records(records, data) if records else []
    protect_inputs([path], found, loaded.files)

    rounded, strips, facts = None, [], Facts()
    if int8:
        rate = model.shape.sample_rate
        own = read_strips(found, rate, channel, calibrate_fs, loaded.time_scale) if found else []
        strips = simulate_strips(rate) + own
        rounded = quantize(model, strips)
        also = f" and {sum(map(len, own)) / rate:,.0f} s of recordings" if own else ""
        facts["calibration"] = f"simulated ECG{also}"
    if format == "onnx":
        return export_onnx(model, path, window, rounded) | facts
    build = Build(model, np.asarray(fs, float).item(), loaded.time_scale, rounded or (), bool(fixed_point))
    build = replace(build, times=bool(times), noisy=bool(noisy or classifier))
    if classifier:
        layers = round_class_layers(classifier, model, strips) if int8 else list_class_layers(classifier)
        tables = tabulate_chronicles(base, build.human_fs) if base else None
        build = replace(build, classes=layers, rhythms=tables)
    if rounded:  # the graph rounds as the C does, and needs no compiler to be checked
        facts |= make_graph(model, None, rounded)[1]
    name = loaded.parsed_name.base if str(loaded.parsed_name) == loaded.name else loaded.name
    return export_c(build, path, Path(name).name, prefix or DEFAULT_PREFIX) | facts


def _load_trained(
    detector: str | os.PathLike[str] | Detector | TaskModel, time_scale: float
) -> TrainedDetector:
    assert not isinstance(detector, TaskModel)
    loaded = load(detector, time_scale=time_scale)
    if not isinstance(loaded, TrainedDetector):
        raise RrnetError(
            f"{loaded.name} is not a trained model, so it has no network to export. "
            "Export default, large, tiny, trigger, mlp, pnn or a checkpoint."
        )
    if not 0 < loaded.threshold < 1:
        raise RrnetError(f"The threshold must be between 0 and 1, not {loaded.threshold}.")
    if not all(np.isfinite(weight).all() for weight in loaded.model.weights.values()):
        raise RrnetError(
            "This model has weights that are not finite, so its training failed. Train it again."
        )
    return loaded


def _load_classifier(source: bool | str | os.PathLike[str] | Classifier, model: Model) -> Classifier:
    if model.shape.sample_rate != RATE_HZ:
        raise RrnetError(
            f"In C the classes share the detector's filter, so it must work at their {RATE_HZ} Hz, and this "
            f"one works at {model.shape.sample_rate} Hz. Export another detector, or this one alone."
        )
    return load_classifier(None if isinstance(source, bool | int | np.bool_) else source)


def _check_onnx_options(
    loaded: Detector, model: Model, path: Path, fs: float | None, window: int | None, prefix: str | None
) -> None:
    name, stage, rate = loaded.parsed_name.base, loaded.parsed_name.stage, model.shape.sample_rate
    in_c = option("format", "c")
    if stage not in (None, "none"):
        raise RrnetError(
            f"An ONNX graph ends at the probability, so it cannot hold the {stage} stage. "
            f"Export {name} alone, or use {in_c}, which holds the whole detector."
        )
    if fs not in (None, rate) or loaded.time_scale != 1:
        raise RrnetError(
            f"An ONNX graph has no resampler: this one takes a human's ECG at {rate} Hz. Leave out "
            f"{option('fs')} and {option('time_scale')} and resample the signal yourself, or use {in_c}."
        )
    if prefix is not None:
        raise RrnetError(f"{option('prefix')} names the C functions. Leave it out, or use {in_c}.")
    if window is not None:
        check_window(model, window)
    _check_onnx_path(path)


def _check_onnx_path(path: Path) -> None:
    if path.suffix == ".rrnet":
        raise RrnetError(f"{path} names a checkpoint, which an export is not. Use NAME.onnx.")
    check_writable(path)


def _check_c_options(
    loaded: Detector, path: Path, fs: float | None, window: int | None, prefix: str | None
) -> None:
    if fs is None:
        raise RrnetError(
            f"C is generated for one sampling rate. Pass your device's, such as {option('fs', 250)}."
        )
    check_rate(fs, loaded.time_scale)
    if window is not None:
        raise RrnetError(f"{option('window')} is for ONNX; the C takes one sample at a time. Leave it out.")
    if prefix is not None:
        check_prefix(prefix)
    check_writable(path, folder=True)
