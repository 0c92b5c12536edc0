"""What rrnet raises and warns when the input is at fault."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


class RrnetError(ValueError):
    """A user's mistake. The text names the cause and the way out.

    Examples
    --------
    >>> import rrnet
    >>> rrnet.detect([0.1, 0.2, 0.1])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    rrnet.core.errors.RrnetError: No sampling rate was given. Pass fs, ...
    """


class RrnetWarning(UserWarning):
    """A result that was produced, but deserves a second look.

    Examples
    --------
    >>> import warnings, rrnet
    >>> with warnings.catch_warnings(action="ignore", category=rrnet.RrnetWarning):
    ...     len(rrnet.detect([0.0] * 1000, fs=250))
    0
    """


def warn(message: str) -> None:
    warnings.warn(message, RrnetWarning, stacklevel=3)


@contextmanager
def speaking_of_flags(wanted: bool = True) -> Iterator[None]:
    """Inside, `option` names the command line's flags."""
    token = ON_COMMAND_LINE.set(wanted)
    try:
        yield
    finally:
        ON_COMMAND_LINE.reset(token)


def option(name: str, value: object = None, flag: str = "") -> str:
    """An argument as its user would type it: `fs=250` in Python, `--fs 250` on the command line."""
    shown = f"{value:g}" if isinstance(value, float) else str(value)
    if ON_COMMAND_LINE.get():
        flag = flag or f"--{name.replace('_', '-')}"
        return flag if value is None or value is True else f"{flag} {shown}"
    return name if value is None else f"{name}={repr(value) if isinstance(value, str) else shown}"


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> RrnetError:
    """The error for a name that is not among `choices`, with the nearest one as a hint."""
    valid = list(choices)
    near = difflib.get_close_matches(str(given)[:80], valid, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return RrnetError(f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(valid)}.")
