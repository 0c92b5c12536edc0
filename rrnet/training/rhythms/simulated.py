"""Simulated hearts for what recordings hold too little of: block, runs at every rate, and lookalikes."""

from collections.abc import Callable

import numpy as np

from rrnet.core.arrays import Floats, merge_spans
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.dsp.simulator import SHAPES, VENTRICULAR, draw_beats, mixed_noise

FS, STRIP_S = 250.0, 120.0
USUAL_BPM, ANY_BPM = (45, 125), (32, 170)  # of the sinus node
REFRACTORY_S = 0.42  # after an ectopic beat, in which no P wave is conducted


class Heart:
    """A sinus node and an AV node, and the times at which they and other foci have fired."""

    def __init__(self, rng: np.random.Generator, rates_bpm: tuple[float, float]) -> None:
        self.rng = rng
        self.pp_s = 60 / float(np.exp(rng.uniform(*np.log(rates_bpm))))
        self.pr_s = rng.uniform(0.11, min(0.26, 0.34 * self.pp_s))  # from peak to peak
        self.swing = rng.choice([0.02, 0.05, 0.12])  # sinus arrhythmia
        self.pull = rng.uniform(0, 0.12)  # in a block, a PP interval that holds no beat is so much longer
        self.next_p_s = 0.4
        self.p_s: list[float] = []
        self.beats: list[tuple[float, str]] = []
        self.blocks_s: list[tuple[float, float]] = []

    @property
    def times_s(self) -> Floats:
        return np.array([time_s for time_s, _ in self.beats])

    @property
    def shapes(self) -> str:
        return "".join(shape for _, shape in self.beats)

    def blocks(self, fs: float) -> RhythmSpans:
        return RhythmSpans(
            {"av_block": merge_spans((round(a * fs), round(b * fs)) for a, b in self.blocks_s)}
        )

    def fire_p(self) -> float:
        self.p_s.append(now := self.next_p_s)
        self.next_p_s += self.pp_s * (1 + self.swing * np.sin(1.4 * now) + self.rng.normal(0, 0.012))
        return now

    def conduct(self, count: int = 1, delay_s: float = 0.0) -> None:
        for _ in range(count):
            self.beats.append((self.fire_p() + self.pr_s + delay_s, "N"))

    def play(self, letters: str, run_s: float) -> None:
        """An ectopic beat comes early, and `run_s` after another one."""
        coupling_s = max(0.33, self.pp_s * self.rng.uniform(0.5, 0.85))
        for letter in letters:
            if letter == "N":
                self.conduct()
                continue
            last_s, before = self.beats[-1]
            now = last_s + (coupling_s if before == "N" else run_s) * self.rng.normal(1, 0.03)
            self.beats.append((now, letter))
            if letter == "A":
                self.p_s.append(now - 0.9 * self.pr_s)
                self.next_p_s = self.p_s[-1] + self.pp_s * self.rng.uniform(1, 1.35)
            while self.next_p_s + self.pr_s < now + REFRACTORY_S:
                self.fire_p()

    def draw_run_s(self) -> float:
        return 60 / float(np.exp(self.rng.uniform(np.log(65), np.log(220))))


def _run(heart: Heart) -> None:
    rng = heart.rng
    letter, count = rng.choice(["V", "A"]), rng.choice([1, 2, 2, 2, 3, 3, 3, 4, 5, 7, 12])
    run_s = heart.draw_run_s()
    heart.play(str(letter) * int(count), min(run_s, 0.8 * heart.pp_s) if letter == "A" else run_s)


def _geminy(heart: Heart) -> None:
    rng = heart.rng
    unit = str(rng.choice(["V", "A"])) + "N" * int(rng.choice([1, 1, 2, 2, 3]))
    heart.play(unit * int(rng.choice([2, 2, 3, 4, 6])), heart.pp_s)


def _jumble(heart: Heart) -> None:
    heart.play("".join(heart.rng.choice(list("NVA"), 12, p=[0.55, 0.38, 0.07])), heart.draw_run_s())


def _lookalikes(heart: Heart) -> None:
    """Long intervals that are no block: a sinus node that skips, or atrial beats too early to conduct."""
    rng, blocked = heart.rng, heart.rng.random() < 0.6
    for _ in range(rng.integers(1, 5)):
        if blocked:
            heart.p_s.append(heart.p_s[-1] + min(heart.pr_s + rng.uniform(0.2, 0.35), 0.65 * heart.pp_s))
            heart.next_p_s = heart.p_s[-1] + heart.pp_s * rng.uniform(1, 1.3)
        else:
            heart.next_p_s += heart.pp_s * rng.uniform(0.6, 1.5)
        heart.conduct(int(rng.integers(1, 5)))


def _second_degree(heart: Heart) -> None:
    """Wenckebach, Mobitz II, 2:1 or 3:1."""
    rng, ends_s = heart.rng, list[float]()
    form = rng.choice(["I", "II", "2:1", "3:1"], p=[0.3, 0.25, 0.38, 0.07])
    growth_s = rng.uniform(0.06, 0.2) * min(1, heart.pp_s) * (form == "I")
    until_s = heart.next_p_s + rng.uniform(10, 40)
    while len(ends_s) < 2 or heart.next_p_s < until_s:
        for place in range(1, rng.integers(2, 6) if form in ("I", "II") else 1):
            heart.conduct(delay_s=growth_s * (1 - 0.55**place))
        for _ in range(1 + (form == "3:1")):
            heart.fire_p()
            heart.next_p_s += heart.pull * heart.pp_s
        heart.conduct()
        ends_s.append(heart.beats[-1][0])
    heart.blocks_s.append((ends_s[0] - heart.pp_s, ends_s[-1] + 0.2))


def _third_degree(heart: Heart) -> None:
    rng, first = heart.rng, len(heart.beats)
    escape_s, letter = max(60 / rng.uniform(28, 50), 1.4 * heart.pp_s), rng.choice(["V", "J"])
    for _ in range(rng.integers(8, 20)):
        heart.beats.append((now := heart.beats[-1][0] + escape_s * rng.normal(1, 0.01), letter))
        while heart.next_p_s < now + REFRACTORY_S:
            heart.fire_p()
    heart.blocks_s.append((heart.beats[first][0] - escape_s / 2, heart.beats[-1][0] + 0.2))


Phrase = Callable[[Heart], None]
# A strip draws on one of these. A block is kept apart from its lookalikes, which would join its episode.
PHRASES: tuple[tuple[Phrase, ...], ...] = (
    (_run, _run, _run, _geminy, _jumble),
    (_second_degree, _second_degree, _second_degree, _third_degree),
    (_run, _geminy, _jumble),
    (_lookalikes, _lookalikes, _run),
)
# After a phrase; else fewer.
SINUS_BEATS: dict[Phrase, tuple[int, int]] = {_second_degree: (14, 24), _third_degree: (14, 24)}


def draw_heart(rng: np.random.Generator, number: int) -> Heart:
    phrases = PHRASES[number % len(PHRASES)]
    heart = Heart(rng, ANY_BPM if _lookalikes in phrases else USUAL_BPM)
    heart.conduct(8)
    while heart.next_p_s < STRIP_S:
        phrase = phrases[rng.integers(len(phrases))]
        phrase(heart)
        heart.conduct(int(rng.integers(*SINUS_BEATS.get(phrase, (4, 10)))))
    return heart


def draw_signal(rng: np.random.Generator, heart: Heart) -> Floats:
    times_s, letters, p_s = heart.times_s, heart.shapes, heart.p_s
    length, usual = round((times_s[-1] + 0.5) * FS), SHAPES[rng.choice([*SHAPES, "normal", "normal"])]
    size = rng.choice([-1, 1]) * rng.uniform(0.6, 1.3)
    wide = tuple((centre, size * height, width) for centre, height, width in VENTRICULAR)
    signal = draw_beats(length, FS, times_s, [wide if letter == "V" else usual for letter in letters])
    p_wave = ((0.0, rng.uniform(0.06, 0.18), rng.uniform(0.018, 0.028)),)
    signal += draw_beats(length, FS, np.sort(p_s), [p_wave] * len(p_s))
    return signal + rng.normal(0, 0.004, length) + rng.choice([0, 0.02, 0.06]) * mixed_noise(rng, length, FS)
