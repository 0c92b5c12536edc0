"""Remembers the records and patients that a detector learned from."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rrnet.datasets.records import Record, fingerprint

Grouping = str | dict[str, list[str]] | None  # a pattern, or each patient's records


def group_record(record: Record, grouping: Grouping) -> Record | None:
    """The record with its patient's name, or None when the grouping does not cover it."""
    if isinstance(grouping, dict):
        names = {record.name, record.path.name, record.path.stem}
        patient = next((patient for patient, records in grouping.items() if names & set(records)), None)
    else:
        match = re.search(grouping, record.name) if grouping else None
        patient = match[1] if match else None
    return replace(record, patient=patient) if patient else None


def describe_seen(
    records: Iterable[Record], grouping: Grouping = None, before: dict[str, Any] | None = None
) -> dict[str, Any]:
    """`before` is what the model that training started from had seen.

    A file's bare name says nothing about whose heart it is, so such a record is known by its content alone.
    """
    seen: dict[str, list[Any]] = {"records": [], "patients": [], "fingerprints": []}
    for record in records:
        seen["records"].append(f"{record.database}/{record.name}" if record.database else record.name)
        seen["fingerprints"].append(fingerprint(record))
        if record.database or group_record(record, grouping):
            seen["patients"].append(record.patient)
    earlier = before or {}
    merged = {key: sorted({*values, *earlier.get(key, [])}) for key, values in seen.items()}
    return merged | {"groupings": [*earlier.get("groupings", []), *([grouping] if grouping else [])]}


def has_seen(seen: dict[str, Any], record: Record) -> bool:
    grouped = [group_record(record, grouping) for grouping in seen.get("groupings", [])]
    known_as = [record] if record.database else [other for other in grouped if other]
    if any(other.patient in seen.get("patients", []) for other in known_as):
        return True
    return fingerprint(record) in seen.get("fingerprints", [])
