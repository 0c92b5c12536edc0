"""`rrnet monitor -`: samples from a pipe, and each event as it happens."""

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from io import BufferedReader
from typing import cast

from rrnet.batch.job import Settings
from rrnet.core.checks import check_rate, check_time_scale
from rrnet.core.errors import RrnetError
from rrnet.core.progress import note
from rrnet.core.rhythms import Event
from rrnet.evaluation.monitoring import MonitorOptions
from rrnet.io.episode_formats import Timing, format_event
from rrnet.io.live_samples import read_live_samples


def watch_input(settings: Settings, options: MonitorOptions, time_column: str | None) -> None:
    """However the samples end, also by a signal or a bad line, the episodes under way get their ends."""
    if settings.time_scale == "auto":
        raise RrnetError("A live monitor cannot wait to find its time scale. Give --time-scale a number.")
    check_rate(settings.fs, check_time_scale(settings.time_scale))
    timing = Timing(cast(float, settings.fs), settings.clock_time)
    monitor = options.open(settings.detector, timing.fs, settings.time_scale)
    if sys.stdin is None:
        raise RrnetError("Standard input is closed. Pipe the samples in, or name a file.")
    if sys.stdin.isatty():
        note("Waiting for samples, one a line. Ctrl-D ends.")
    read = cast(BufferedReader, sys.stdin.buffer).read1
    problem: BaseException | None = None
    with suppress(KeyboardInterrupt):
        try:
            for block in read_live_samples(read, timing.fs, settings.channel, time_column):
                timing = replace(timing, started=timing.started or datetime.now().astimezone())
                with _holding(signal.SIGINT), _holding(signal.SIGTERM):
                    _print_events(monitor.push(block), timing)
        except (RrnetError, SystemExit) as error:
            problem = error
    if timing.started:
        _print_events(monitor.flush(), timing)
    if problem:
        raise problem


def _print_events(events: Iterable[Event], timing: Timing) -> None:
    if lines := "".join(f"{format_event(event, timing)}\n" for event in events):
        print(lines, end="", flush=True)


@contextmanager
def _holding(number: int) -> Iterator[None]:
    """The signal waits for the block, so that it tears no state and no line. A second one exits at once."""
    handler = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[int] = []

    def hold(*_: object) -> None:
        if held:
            os._exit(128 + number)
        held.append(number)

    signal.signal(number, hold)
    try:
        yield
    finally:
        signal.signal(number, handler)
    if held:
        handler(number, None)
