"""Parallel work whose result would be wrong if any item were left out."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from rrnet.core.errors import RrnetError
from rrnet.core.parallel import run_all

T = TypeVar("T")


def run_strictly(
    function: Callable[[Any], T], items: Iterable[Any], label: str, jobs: int = 1, cluster: str | None = None
) -> Iterator[T]:
    for item, value, error in run_all(function, items, jobs=jobs, cluster=cluster, label=label):
        if error is not None:
            raise RrnetError(f"{item.name}: {error}" if hasattr(item, "name") else error)
        yield value
