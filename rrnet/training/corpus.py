"""Which records train, which decide when to stop, and which are held out."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet.core.errors import RrnetError, option, unknown_choice
from rrnet.core.progress import track
from rrnet.core.recording import Annotations, Recording
from rrnet.datasets.records import Record, list_channels, read_annotated, resolve_records
from rrnet.datasets.seen import group_record
from rrnet.io.tables.hints import TableHints
from rrnet.training.config import Data, TaskConfig
from rrnet.training.leads import Lead, prepare_lead


class Split(NamedTuple):
    training: list[Record]
    evaluation: list[Record]
    test: list[Record]


def list_records(settings: Data, data: str | Path | None) -> list[Record]:
    records = []
    for record in resolve_records(
        settings.records, data, hints=TableHints.parse(settings.time_column, settings.rows)
    ):
        grouped = (
            record if record.database or not settings.patients else group_record(record, settings.patients)
        )
        if grouped is None:
            raise RrnetError(f"data.patients gives no patient for {record.name}. It must cover every record.")
        records.append(grouped)
    return records


def choose_channels(record: Record, settings: Data) -> Sequence[str | None]:
    if settings.channels in (["first"], ["all"]):
        return (list_channels(record) if settings.channels == ["all"] else []) or [None]
    return settings.channels


def read_leads(record: Record, settings: Data) -> Iterator[tuple[Recording, Annotations]]:
    """Each channel that the config names, with its reference marks."""
    channels = choose_channels(record, settings)
    return (read_annotated(record, channel, settings.fs, settings.reference) for channel in channels)


def prepare_leads(record: Record, settings: Data, model_rate: int) -> list[Lead]:
    """Those of the config's channels that have a usable beat."""
    return [lead for pair in read_leads(record, settings) if (lead := prepare_lead(*pair, model_rate))]


def prepare_records(records: Sequence[Record], settings: Data, model_rate: int) -> dict[Record, list[Lead]]:
    """The leads of each record that has some."""
    tracked = track(records, "Reading records")
    return {record: leads for record in tracked if (leads := prepare_leads(record, settings, model_rate))}


def sum_beats(records: Mapping[Record, Sequence[Lead]]) -> list[float]:
    """A checksum of the labels."""
    return [float(lead.beats.sum()) for leads in records.values() for lead in leads]


def shuffle_patients(records: Sequence[Record], seed: int) -> list[str]:
    """In random order within each database, so that evenly spaced picks draw on all of them."""
    patients = sorted({(record.database or "", record.patient) for record in records})
    shuffled = [patients[i] for i in np.random.default_rng(seed).permutation(len(patients))]
    return [patient for _, patient in sorted(shuffled, key=lambda pair: pair[0])]


def _pick(patients: list[str], count: int) -> set[str]:
    return {patients[(2 * i + 1) * len(patients) // (2 * count)] for i in range(count)}


def split_records(records: Sequence[Record], config: TaskConfig, test: set[str] | None = None) -> Split:
    """Split by patient. `test` names the held-out patients of a cross-validation fold."""
    settings, patients = config.data, shuffle_patients(records, config.seed)
    if settings.split == "published":
        kept = [record for record in records if record.patient not in (test or ())]
        return Split(kept, [], [record for record in records if record not in kept])
    evaluation, total = _named_patients(records, settings.evaluation_records), len(patients)
    if test is None:
        free = [patient for patient in patients if patient not in evaluation]
        wanted = max(round(settings.test_share * total), int(settings.test_share > 0))
        test = _pick(free, min(wanted, len(free) - (1 if evaluation else 2)))
    free = [patient for patient in patients if patient not in test]
    wanted = max(1, round(settings.evaluation_share * total))
    evaluation = (evaluation - test) or _pick(free, min(wanted, len(free) - 1))
    sides = (set(free) - evaluation, evaluation, test)
    if not sides[0] or not sides[1]:
        raise RrnetError(
            f"A split by patient needs one to train on and another to evaluate on, and the {total} found "
            "are too few. Add recordings, check data.patients, or cut a long recording into several files."
        )
    return Split(*([record for record in records if record.patient in side] for side in sides))


def split_folds(records: Sequence[Record], config: TaskConfig, folds: int) -> list[Split]:
    patients = shuffle_patients(records, config.seed)
    if not 2 <= folds <= len(patients):
        raise RrnetError(
            f"With {len(patients)} patients, {option('folds')} must be from 2 to that number, not {folds}."
        )
    return [split_records(records, config, set(patients[fold::folds])) for fold in range(folds)]


def _named_patients(records: Sequence[Record], names: Sequence[str]) -> set[str]:
    labels = {f"{r.database}:{r.path.stem}" if r.database else r.name: r.patient for r in records}
    for name in names:
        if name not in labels:
            raise unknown_choice("record in data.evaluation_records", name, labels)
    return {labels[name] for name in names}
