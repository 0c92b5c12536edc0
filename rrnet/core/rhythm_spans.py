"""Where each kind of rhythm lies in a recording, by its reference or by a monitor."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from rrnet.core.arrays import Ints, merge_spans
from rrnet.core.rhythms import KINDS, Episode

FLUTTER = "afl"  # atrial flutter, which references name and the monitor does not


def order_kinds(kinds: Iterable[str]) -> list[str]:
    """The gravest first, and a user's own last."""
    found = set(kinds)
    return [kind for kind in KINDS if kind in found] + sorted(found - set(KINDS))


@dataclass(frozen=True, eq=False)
class RhythmSpans:
    """Sorted, disjoint [start, stop) rows of samples for each kind.

    `unscored` counts neither way for any kind, and `excused` for one. `only` lists the kinds that a reference
    marks in full, where it is known to mark others loosely.
    """

    spans: Mapping[str, Ints]
    unscored: Ints = field(default_factory=lambda: merge_spans([]))
    excused: Mapping[str, Ints] = field(default_factory=dict)
    only: tuple[str, ...] | None = None

    @classmethod
    def from_episodes(cls, episodes: Iterable[Episode]) -> "RhythmSpans":
        rows = defaultdict(list)
        for episode in episodes:
            rows[episode.kind].append((episode.start, episode.stop))
        return cls({kind: merge_spans(spans) for kind, spans in rows.items()})

    def of(self, *kinds: str) -> Ints:
        return merge_spans(span for kind in kinds if kind in self.spans for span in self.spans[kind].tolist())

    def neither(self, kind: str) -> Ints:
        """Where an episode of this kind is neither right nor wrong. VF hides every other kind."""
        parts = [self.unscored, self.excused.get(kind), None if kind == "vf" else self.spans.get("vf")]
        parts += [self.spans.get(FLUTTER)] if kind == "af" else []
        return merge_spans(span for part in parts if part is not None for span in part.tolist())
