"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
LINE_EVERY_S = 5.0
_logs_lines = ContextVar("logs_lines", default=True)


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def without_log_lines() -> Iterator[None]:
    """For work that tells its own steps. Bars, notes and warnings stay."""
    token = _logs_lines.set(False)
    try:
        yield
    finally:
        _logs_lines.reset(token)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the work by the amount that it is given."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done, shown_at = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, shown_at
        done += amount
        if _logs_lines.get() and time.monotonic() - shown_at >= LINE_EVERY_S:
            shown_at = time.monotonic()
            note(f"{label}: {done / total:.0%}" if total else f"{label}: {done:,.0f}")

    yield advance


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    with progress(label, len(items) if isinstance(items, Sized) else total) as advance:
        for item in items:
            yield item
            advance(1)
