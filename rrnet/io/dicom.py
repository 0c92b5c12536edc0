"""DICOM waveforms (PS3.3, C.10.9), through pydicom."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.clock import Started, advance_clock
from rrnet.core.errors import warn
from rrnet.io.contents import Blocks, ChannelInfo, Contents, NoSamples, slice_blocks
from rrnet.io.libraries import import_library, measure_inflated, reading_as

KIND = "a DICOM file"
DICOM_MARK, DICOM_MARK_AT = b"DICM", 128
META_START = 144  # after the mark, and the element that gives the length of the file's meta information
COMPANDED = ("MB", "AB")  # μ-law and A-law, for sound


def describe_dicom(path: Path) -> Contents:
    """A median beat is left out if the file also has the signal that it was made from."""
    pydicom = import_library("pydicom", path, KIND)
    with reading_as(path, KIND):
        _check_size(path, pydicom)
        file = pydicom.dcmread(path, stop_before_pixels=True, force=True)
        groups = list(enumerate(file.get("WaveformSequence", ())))
        if "SOPClassUID" not in file and not groups:
            raise ValueError("it has no DICOM elements")
        if not groups:
            raise NoSamples(
                f"{path} has no DICOM waveform: it may hold a picture or a PDF. Export the waveform."
            )
        groups = [(at, group) for at, group in groups if not _is_summary(group)] or groups
        places = []
        channels: list[Any] = []
        for at, group in groups:
            for column, definition in enumerate(group.ChannelDefinitionSequence):
                name = _name_channel(definition) or f"signal {len(channels)}"
                unit = _read_code(definition, "ChannelSensitivityUnitsSequence", "CodeValue")
                channels.append(ChannelInfo(name, unit, float(group.SamplingFrequency), at))
                places.append((at, column))
        offsets_ms = {float(group.get("MultiplexGroupTimeOffset") or 0) for _, group in groups}
        started = advance_clock(_read_start(file, pydicom), min(offsets_ms) / 1000)
        only_ecg = file.get("Modality") == "ECG"

    def open_channels(indices: list[int]) -> tuple[int, Blocks]:
        at = places[indices[0]][0]
        with reading_as(path, KIND):
            samples = _decode(file, at)[:, [places[index][1] for index in indices]]
            delay_ms = float(file.WaveformSequence[at].get("MultiplexGroupTimeOffset") or 0) - min(offsets_ms)
        if delay_ms:
            warn(
                f"{path}: this lead starts {delay_ms / 1000:g} s after the first. Its times count from there."
            )
        return slice_blocks(lambda start, stop: samples[start:stop], len(samples), len(indices))

    return Contents(
        path, channels, open_channels, started if len(offsets_ms) == 1 else None, only_ecg=only_ecg
    )


def _check_size(path: Path, pydicom: ModuleType) -> None:
    try:
        meta = pydicom.filereader.read_file_meta_info(path)
    except pydicom.errors.InvalidDicomError:  # a bare data set, which cannot be deflated
        return
    if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
        with path.open("rb") as file:
            file.seek(META_START + meta.FileMetaInformationGroupLength)
            measure_inflated(path, file, path.stat().st_size, raw=True)


def _is_summary(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel", ""))
    if re.search("(?i)rhythm", label):
        return False
    return group.get("WaveformOriginality") == "DERIVED" or bool(re.search("(?i)median|averag|repr", label))


def _read_code(definition: Any, sequence: str, part: str) -> str:
    return next((str(code.get(part) or "") for code in definition.get(sequence) or ()), "")


def _name_channel(definition: Any) -> str:
    """`Lead I (Einthoven)` and `aVR, augmented voltage, right` as `I` and `aVR`."""
    name = _read_code(definition, "ChannelSourceSequence", "CodeMeaning")
    if not name or re.search("(?i)unspecified", name):
        name = str(definition.get("ChannelLabel") or "")
    lead = re.match(r"(?i)(?:lead[ _])?(i{1,3}|-?av[rlf]|v\dr?)(?: \(|,|$)", name)
    return lead[1] if lead else name


def _read_start(file: Any, pydicom: ModuleType) -> Started:
    text = str(file.get("AcquisitionDateTime") or "")
    with suppress(ValueError):
        if re.match(r"[12]\d{11}", text):  # at least to the minute
            zone = "" if re.search("[-+]", text) else file.get("TimezoneOffsetFromUTC") or ""
            stamp = pydicom.valuerep.DT(text + zone)
            return datetime.combine(stamp.date(), stamp.timetz())
    return None


def _decode(file: Any, at: int) -> Floats:
    from pydicom.waveforms import multiplex_array

    group = file.WaveformSequence[at]
    if group.WaveformSampleInterpretation in COMPANDED:
        raise ValueError("its samples are companded, as sound is")
    digital = multiplex_array(file, at)
    padding = group.get("WaveformPaddingValue")
    missing = np.frombuffer(padding[: digital.itemsize], digital.dtype) if padding else digital[:0, 0]
    if file.original_encoding[1] is False:  # pydicom takes the samples for little-endian in any file
        digital, missing = digital.byteswap(), missing.byteswap()
    gains, baselines = [], []
    for definition in group.ChannelDefinitionSequence:
        correction = float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        gains.append(float(definition.get("ChannelSensitivity") or 1) * correction)
        baselines.append(float(definition.get("ChannelBaseline") or 0))
    return np.where(np.isin(digital, missing), np.nan, digital * np.array(gains) + baselines)
