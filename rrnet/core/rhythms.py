"""What the monitor finds: episodes with their evidence, the pilot's decisions, and live events."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Level = Literal["L1", "L2", "L3", "L4"]
LEVELS: tuple[Level, ...] = ("L1", "L2", "L3", "L4")
# The tasks that each chronicle base needs (Portet and Carrault, 2.1.1).
TASKS_OF_LEVEL: dict[Level, tuple[str, ...]] = {
    "L1": ("beats",),
    "L2": ("beats", "classes"),
    "L3": ("beats", "waves"),
    "L4": ("beats", "classes", "waves"),
}
# The built-in kinds of episode, the gravest first. A user's chronicles may add others.
KINDS = (
    *("vf", "asystole", "vt", "av_block", "af", "svt", "pause", "bradycardia", "tachycardia"),
    *("couplet", "bigeminy", "trigeminy", "paced"),
)
MOST_EVIDENCE = 40  # events that an episode keeps, however long it lasts


class Evidence(NamedTuple):
    """An event that a chronicle matched.

    Attributes
    ----------
    name : str
        "QRS" or "P"; or "AF" or "VF", from the task that finds it.
    sample : int
        Where it lies.
    shape : str
        Of a QRS, as in `Classification.shapes`. Empty where beats were not classified.

    Examples
    --------
    >>> import rrnet
    >>> rrnet.Evidence("QRS", 250, "V").shape
    'V'
    """

    name: str
    sample: int
    shape: str = ""


@dataclass(frozen=True)
class Episode:
    """An arrhythmia, and why it was called one.

    Attributes
    ----------
    kind : str
        Such as "af", "vt" or "pause".
    start, stop : int
        The first sample, and the one after the last.
    chronicle : str
        The name of the chronicle that first matched.
    level : str
        The chronicle base that was running then, "L1" to "L4".
    events : tuple of Evidence
        The first events that matched.
    detail : str
        What more is known, such as "Mobitz II".

    Examples
    --------
    >>> import rrnet
    >>> episode = rrnet.Episode("pause", 500, 1100)
    >>> (episode.stop - episode.start) / 250
    2.4
    """

    kind: str
    start: int
    stop: int
    chronicle: str = ""
    level: str = ""
    events: tuple[Evidence, ...] = ()
    detail: str = ""


@dataclass(frozen=True)
class Decision:
    """What the pilot runs from a sample on, and why.

    Attributes
    ----------
    sample : int
        Where it takes effect.
    level : str
        The chronicle base, "L1" to "L4".
    tasks : tuple of str
        The active ones, of "beats", "classes" and "waves".
    detector : str
        The detector, with its tuning.
    reason : str
        The context, and the rules that held in it.

    Examples
    --------
    >>> import rrnet
    >>> rrnet.Decision(0, "L2", ("beats", "classes"), "default", "nothing is suspected").level
    'L2'
    """

    sample: int
    level: Level
    tasks: tuple[str, ...]
    detector: str
    reason: str


class Event(NamedTuple):
    """News from a live monitor.

    Attributes
    ----------
    event : str
        "beat", "onset", "end" or "decision".
    kind : str
        A beat's label, an episode's kind, or a decision's level. An unreadable stretch also has an onset and
        an end, with the kind "missing", "flat" or "noisy".
    sample : int
        Where it happened, counted from the first sample.
    episode : Episode or None
        At an onset, the episode so far; at an end, all of it.
    decision : Decision or None
        What the pilot decided.

    Examples
    --------
    >>> import rrnet
    >>> rrnet.Event("beat", "N", 250).kind
    'N'
    """

    event: str
    kind: str
    sample: int
    episode: Episode | None = None
    decision: Decision | None = None
