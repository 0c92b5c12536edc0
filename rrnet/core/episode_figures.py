"""What the beats say of an episode, and its kind in words."""

from rrnet.core.findings import Findings
from rrnet.core.results import Stretch
from rrnet.core.rhythms import Episode

KIND_NAMES = {
    "vf": "Ventricular fibrillation",
    "vt": "Ventricular tachycardia",
    "av_block": "AV block",
    "af": "Atrial fibrillation",
    "svt": "Supraventricular tachycardia",
    "paced": "Paced rhythm",
}
GRAVE_KINDS = ("vf", "asystole", "vt", "av_block")


def spell_kind(kind: str) -> str:
    return KIND_NAMES.get(kind) or kind.replace("_", " ").capitalize()


def list_spans(findings: Findings) -> list[Episode | Stretch]:
    """The episodes and the unreadable stretches, in order of their starts."""
    spans: list[Episode | Stretch] = [*findings.episodes, *findings.stretches]
    return sorted(spans, key=lambda span: span.start)


def measure_episode(findings: Findings, episode: Episode) -> tuple[int, float | None]:
    """The beats in an episode, and their mean rate."""
    first, stop = findings.beats.searchsorted([episode.start, episode.stop]).tolist()
    rr_s = findings.rr_s[first + 1 : stop]
    rr_s = rr_s[rr_s > 0]
    return stop - first, round(60 / float(rr_s.mean()), 1) if len(rr_s) else None


def tells_rhythm(findings: Findings) -> bool:
    """Whether a lack of episodes means anything: it takes an interval between two trusted beats."""
    return findings.summary["heart_rate_bpm"] is not None
