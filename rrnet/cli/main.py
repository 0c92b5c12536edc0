"""The `rrnet` command."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from rrnet import __version__
from rrnet.core.errors import RrnetError, RrnetWarning, speaking_of_flags
from rrnet.core.progress import note

# Each module has a function `command` or a typer `app`, and imports the library only when it runs.
COMMANDS = (
    "detect", "monitor", "review", "evaluate", "score", "train", "config", "export", "detectors", "demo",
    "data", "calibrate", "stress", "log", "adapt", "contexts",
)  # fmt: skip


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rrnet {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find heartbeats and arrhythmias in ECG with tiny networks; train, test and ship them."""


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # typer would call it a failure
            stop_writing()


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for name in COMMANDS:
        module = import_module(f"rrnet.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    note(f"Warning: {message}")


@contextmanager
def _exit_cleanly_when_terminated() -> Iterator[None]:
    """As an exception, SIGTERM still ends external programs and removes half-written files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)


def stop_writing() -> None:
    """The reader, such as `head`, has all that it wants."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(0)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 2 with one message for a user's mistake."""
    with _exit_cleanly_when_terminated(), speaking_of_flags(), warnings.catch_warnings():
        warnings.simplefilter("default", RrnetWarning)
        warnings.showwarning = _show_warning
        try:
            build_app()(arguments, prog_name="rrnet")
        except BrokenPipeError:
            stop_writing()
        except (RrnetError, OSError) as error:
            note(f"Error: {error}")
            sys.exit(2)
