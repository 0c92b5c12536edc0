"""What rrnet raises and warns when the input is at fault."""

import difflib
import warnings
from collections.abc import Iterable


class RrnetError(ValueError):
    """A user's mistake. The text names the cause and the way out."""


class RrnetWarning(UserWarning):
    """A result that was produced, but deserves a second look."""


def warn(message: str) -> None:
    warnings.warn(message, RrnetWarning, stacklevel=3)


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> RrnetError:
    """The error for a name that is not among `choices`, with the nearest one as a hint."""
    valid = list(choices)
    near = difflib.get_close_matches(str(given)[:80], valid, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return RrnetError(f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(valid)}.")
