"""Scores any detectors in every context (Portet and Carrault, Table 1, steps 4 to 7)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrnet import api
from rrnet.bench.contexts.strips import FEWEST_BEATS, Pool, Splice, add_noise, collect_pools, draw_strip
from rrnet.core.arrays import Floats, Ints
from rrnet.core.errors import RrnetError, warn
from rrnet.core.strict import run_strictly
from rrnet.datasets.recorded_noise import find_noise
from rrnet.datasets.records import Record, data_folder
from rrnet.detectors.names import CHECKPOINT, parse_name
from rrnet.evaluation.selection import Conditions, Selection
from rrnet.morphology.classes import load_classifier
from rrnet.pilot.choice import CHOOSABLE, Band, Choice, confirm_spikes, filter_band
from rrnet.pilot.context import LINES, NOISES, SHAPES, Context, find_main_shape
from rrnet.pilot.patient import Patient
from rrnet.scoring.matching import WINDOW_S, to_samples, walk_marks

DETECTORS = ("pan-tompkins", "gritzali", "df2", "af2", "wavelet")  # the paper's four, and our best
RECORDS = ("mitdb:train", "mitdb:paced")
BANDS_HZ: tuple[Band | None, ...] = (None, (2, 8), (3, 12), (6, 18), (14, 28), (20, 45))
STRENGTHS = (None, 0.7, 0.8, 0.87)
STAGES = ("", "+triangular")


class Design(NamedTuple):
    """With `tune`, each detector that a rule may name is also tried with every band, strength and stage."""

    strips: int = 50
    beats: int = 20
    seed: int = 0
    tune: bool = False


@dataclass(frozen=True, eq=False)
class Study:
    """`errors[context]` has a row for each of `choices`, and the false and missed beats of each strip.

    `recognised` has the shapes that the pilot can tell.
    """

    selection: Selection
    design: Design
    data: Path
    detectors: list[str]
    choices: list[Choice]
    errors: dict[Context, Ints]
    notices: list[str]
    recognised: list[str]

    @property
    def shapes(self) -> list[str]:
        return list(dict.fromkeys(context.shape for context in self.errors))

    def error_rate(self, choice: Choice, contexts: Sequence[Context]) -> float:
        row = self.choices.index(choice)
        return float(np.mean([self.errors[context][row] for context in contexts])) / self.design.beats


def is_choosable(detector: str) -> bool:
    """Whether a rule may name it: a built-in detector as it ships, or a checkpoint."""
    name = parse_name(detector, api.DETECTORS)
    return name.base in CHOOSABLE or name.family == CHECKPOINT


def list_choices(detector: str, tune: bool) -> list[Choice]:
    """The detector as it is comes first. A stage that the user named stays."""
    if not tune or not is_choosable(detector):
        return [Choice(detector)]
    stages = ("",) if parse_name(detector, api.DETECTORS).stage else STAGES
    return [Choice(detector + stage, band, cut) for band, stage, cut in product(BANDS_HZ, stages, STRENGTHS)]


def count_errors(strip: Splice, beats: Ints) -> int:
    """The paper's Ne: false beats and missed ones."""
    paired = walk_marks(strip.beats.tolist(), beats.tolist(), to_samples(WINDOW_S, strip.fs))[0]
    return len(strip.beats) + len(beats) - 2 * len(paired)


def score_choices(strips: Sequence[Splice], choices: Sequence[Choice]) -> Iterator[list[int]]:
    """Each strip's errors for the tunings of one detector, which share its spikes in each band."""
    loaded = {spec: api.load(spec) for spec in {choice.detector for choice in choices}}
    plain = loaded[choices[0].detector]
    for strip in strips:
        signal, _, fs = strip
        if len(choices) == 1:
            yield [count_errors(strip, plain.detect(signal, fs))]
            continue
        spikes = {band: plain.find_spikes(filter_band(signal, fs, band), fs) for band in BANDS_HZ}
        beats = (confirm_spikes(loaded[spec], spikes[band], cut) for spec, band, cut in choices)
        yield [count_errors(strip, found["sample"]) for found in beats]


def seed_shape(shape: str, design: Design, part: int) -> np.random.Generator:
    return np.random.default_rng([design.seed, list(SHAPES).index(shape), part])


def draw_strips(shape: str, pools: Sequence[Pool], design: Design) -> list[Splice]:
    random = seed_shape(shape, design, 0)
    return [draw_strip(pools, design.beats, random) for _ in range(design.strips)]


def list_recognised(pools: Mapping[str, Sequence[Pool]], design: Design) -> list[str]:
    """The shapes that the classifier names on most of their clean strips."""
    classifier = load_classifier()

    def name_shape(strip: Splice) -> str:
        found = classifier.classify_blocks([strip.signal], strip.fs, strip.beats)
        return find_main_shape(found.shapes, frozenset(), Patient())

    names = {shape: list(map(name_shape, draw_strips(shape, own, design))) for shape, own in pools.items()}
    return [shape for shape in pools if names[shape].count(shape) > design.strips / 2]


def score_context(
    item: tuple[Context, list[Pool]], detectors: Sequence[str], design: Design, data: Path
) -> Ints:
    """Every line gets the same strips of a shape, and every detector the same noise."""
    (line, shape), pools = item
    random = seed_shape(shape, design, 1 + LINES.index(line))
    strips = [add_noise(strip, line, random, data) for strip in draw_strips(shape, pools, design)]
    return np.hstack([list(score_choices(strips, list_choices(name, design.tune))) for name in detectors]).T


def _collect(record: Record, conditions: Conditions) -> dict[str, Pool]:
    return collect_pools(*conditions.read(record))


def gather_pools(selection: Selection, jobs: int = 1) -> dict[str, list[Pool]]:
    collect = partial(_collect, conditions=selection.conditions)
    found = list(run_strictly(collect, selection.records.values(), "Collecting beats", jobs))
    pools = {shape: [record[shape] for record in found if shape in record] for shape in SHAPES}
    if not any(pools.values()):
        wanted = f"{FEWEST_BEATS} whole beats of one of the shapes {' '.join(SHAPES)}"
        raise RrnetError(f"No record has {wanted}. Pass longer annotated records.")
    return {shape: records for shape, records in pools.items() if records}


def run_study(
    selection: Selection,
    detectors: Sequence[str],
    design: Design,
    *,
    data: Path | None = None,
    jobs: int = 1,
    cluster: str | None = None,
) -> Study:
    if selection.unknown:
        raise RrnetError(selection.unknown[0])
    detectors, folder = list(dict.fromkeys(detectors)), data_folder(data).absolute()
    for kind in NOISES:
        find_noise(kind, folder)
    pools, notices = gather_pools(selection, jobs), []
    if absent := [shape for shape in SHAPES if shape not in pools]:
        notices = [f"The records have too few beats of {', '.join(absent)}, so those shapes are left out."]
        warn(notices[-1])
    contexts = [Context(line, shape) for shape in pools for line in LINES]
    score = partial(score_context, detectors=detectors, design=design, data=folder)
    errors = run_strictly(score, [(c, pools[c.shape]) for c in contexts], "Scoring contexts", jobs, cluster)
    choices = [choice for name in detectors for choice in list_choices(name, design.tune)]
    by_context = dict(zip(contexts, errors, strict=True))
    return Study(
        selection, design, folder, detectors, choices, by_context, notices, list_recognised(pools, design)
    )


def project_on_principal_axes(scores: Floats) -> tuple[Floats, Floats, Floats]:
    """Step 8. For rows of scores: their first two coordinates, the axes' loadings, and their variance."""
    standard = (scores - scores.mean(0)) / np.maximum(scores.std(0), 1e-12)
    _, sizes, axes = np.linalg.svd(standard, full_matrices=False)
    axes = axes[:2] * np.where(axes[:2].sum(1) < 0, -1, 1)[:, None]  # more errors lie up and to the right
    return standard @ axes.T, axes, sizes[:2] ** 2 / max(float((sizes**2).sum()), 1e-12)
