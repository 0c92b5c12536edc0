"""Run a program that we know nothing about, within limits on its time and its output."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO

from rrnet.core.errors import ON_COMMAND_LINE, RrnetError
from rrnet.core.text import printable

READ_BYTES = 1 << 16
KEPT_ERROR_BYTES = 4096
POLL_S, DRAIN_S = 0.05, 5.0


class TimeLimitError(RrnetError):
    """The program was still running when its time was up."""


class _Reader(threading.Thread):
    """Empties a pipe, so that the program never blocks on it, and keeps the last `limit` bytes."""

    def __init__(self, pipe: IO[bytes] | None, limit: int) -> None:
        super().__init__(daemon=True)
        self.pipe, self.limit, self.content, self.overflowed = pipe, limit, bytearray(), False
        self.start()

    def run(self) -> None:
        assert self.pipe is not None
        with self.pipe:
            while chunk := self.pipe.read(READ_BYTES):
                self.content += chunk
                if len(self.content) > self.limit:
                    self.overflowed = True
                    del self.content[: -self.limit]


def run_program(
    words: Sequence[str],
    stdin: IO[bytes],
    *,
    name: str,
    time_limit_s: float,
    output_limit: int,
    environment: Mapping[str, str],
) -> bytes:
    """The program's standard output. Whatever happens, it and its children are gone afterwards."""
    try:
        process = subprocess.Popen(
            words,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, **environment},
            start_new_session=True,
        )
    except OSError as error:
        raise RrnetError(
            f"Cannot start {name}: {error.strerror}. For a script, name its interpreter: exec:python FILE."
        ) from None
    try:
        output, errors = _Reader(process.stdout, output_limit), _Reader(process.stderr, KEPT_ERROR_BYTES)
        deadline = time.monotonic() + time_limit_s
        while process.poll() is None and not output.overflowed and time.monotonic() < deadline:
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_S)
        status = process.poll()
    finally:
        _end_group(process)
    output.join(DRAIN_S)
    errors.join(DRAIN_S)
    if output.overflowed:
        raise RrnetError(
            f"{name} printed over {output_limit:,} bytes, far more than any list of beats, and was stopped. "
            "It must print one beat index a line."
        )
    if status is None:
        raise TimeLimitError(
            f"{name} passed its time limit of {time_limit_s:.3g} s and was stopped.{_last_words(errors)} "
            "It must exit when its input ends. If it is only slow, "
            f"raise {'--timeout or ' * ON_COMMAND_LINE.get()}RRNET_TIMEOUT."
        )
    if status:
        raise RrnetError(f"{name} {_describe_exit(status)}.{_last_words(errors)}")
    return bytes(output.content)


def _end_group(process: subprocess.Popen[bytes]) -> None:
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _describe_exit(status: int) -> str:
    if status > 0:
        return f"failed with exit status {status}"
    return f"crashed with signal {-status} ({signal.strsignal(-status) or 'unknown'})"


def _last_words(errors: _Reader) -> str:
    lines = bytes(errors.content).decode(errors="replace").strip().splitlines()
    return f' Its last message was "{printable(lines[-1], 200)}".' if lines else ""
