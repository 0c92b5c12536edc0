"""What follows THEN: a chronicle base, the state of a task, or a detector with its tuning."""

import re
from pathlib import Path

from rrnet.core.errors import RrnetError, unknown_choice
from rrnet.core.rhythms import LEVELS
from rrnet.detectors.stages.choices import STAGES
from rrnet.networks.checkpoint import find_checkpoint
from rrnet.pilot.choice import CHOOSABLE, NAMES, Choice
from rrnet.pilot.conditions import NUMBER

LEVEL = "level"
DETECTOR = "detector"
TASKS = ("classes", "waves")  # that can be switched; beats are always sought
ON, OFF = "on", "off"
AUTO = "auto"
LOWEST_HZ, HIGHEST_HZ = 0.1, 500.0
MODEL = re.compile(rf'model "([^"]+)" ?(\+(?:{"|".join(STAGES)}))?(?= with\b|$)', re.IGNORECASE)


def parse_action(text: str, folder: Path) -> tuple[str, str | Choice]:
    """What the rule sets, and to what. The path of a model counts from `folder`."""
    first, _, rest = text.lower().partition(" ")
    if first == LEVEL or re.fullmatch(r"l\d", text.lower()):
        if (level := (rest if first == LEVEL else first).upper()) not in LEVELS:
            raise unknown_choice(LEVEL, level[:40], LEVELS)
        return LEVEL, level
    if first in TASKS:
        if rest not in (ON, OFF, AUTO):
            raise unknown_choice(f"state of {first}", rest[:40], (ON, OFF, AUTO))
        return first, rest
    if rest in (ON, OFF, AUTO):
        raise unknown_choice("task", first[:40], TASKS)
    return DETECTOR, parse_choice(text, folder)


def parse_choice(text: str, folder: Path) -> Choice:
    model = MODEL.match(text)
    spec, *tuning = re.split(r" with\b ?", text[model.end() if model else 0 :].lower(), maxsplit=1)
    choice = Choice(_find_model(model[1], folder) + (model[2] or "").lower() if model else _find_name(spec))
    for setting in re.split(" and |, ", tuning[0]) if tuning else ():
        choice = _tune(choice, setting)
    return choice


def format_choice(choice: Choice) -> str:
    """The text that `parse_choice` reads back."""
    if choice.detector in NAMES:
        return str(choice)
    name = choice.load().parsed_name
    model = f'model "{Path(name.base).absolute()}"' + (f"+{name.stage}" if name.stage else "")
    return str(choice._replace(detector=model))


def _find_model(path: str, folder: Path) -> str:
    """An absolute path, which cannot be taken for the name of a program."""
    return str(find_checkpoint(folder / Path(path).expanduser()).absolute())


def _find_name(spec: str) -> str:
    """Also takes the paper's wording, such as <choose Pan's QRS detector>."""
    spec = re.sub(r"^(choose|detector) |('s)? qrs detector$", "", spec)
    if (name := re.sub(r"^pan(?=\+|$)", "pan-tompkins", spec)) not in NAMES:
        raise RrnetError(
            f"{unknown_choice('detector', spec[:60], CHOOSABLE)} It may end in +{', +'.join(STAGES)}. "
            'A rule cannot name a file, a program or the pilot, except a checkpoint as: model "PATH"'
        )
    return name


def _tune(choice: Choice, setting: str) -> Choice:
    if not choice.band_hz and (band := re.fullmatch(rf"band ({NUMBER}) ?- ?({NUMBER})(?: ?hz)?", setting)):
        low, high = float(band[1]), float(band[2])
        if not LOWEST_HZ <= low < high <= HIGHEST_HZ:
            raise RrnetError(f"A band goes from low to high, within {LOWEST_HZ:g}-{HIGHEST_HZ:g} Hz.")
        return choice._replace(band_hz=(low, high))
    if not choice.strength and (strength := re.fullmatch(rf"strength ({NUMBER})", setting)):
        if not 0.5 <= float(strength[1]) < 1:
            raise RrnetError("A strength goes from 0.5, the detector's own threshold, to below 1.")
        return choice._replace(strength=float(strength[1]))
    raise RrnetError(
        f"Unexpected {setting[:40]!r}. Give each setting once: WITH band 3-12 Hz and strength 0.7"
    )
