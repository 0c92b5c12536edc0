"""The marks that a review starts from: rrnet's, a reference's, or those of an earlier review."""

from collections.abc import Mapping, Sequence

from rrnet.batch.review.doubts import list_samples
from rrnet.core.arrays import inside_spans, merge_spans
from rrnet.core.recording import Annotations
from rrnet.core.text import printable
from rrnet.io.reviewed_beats import UNREADABLE, UNREVIEWED, Credit, ReviewedMarks, Unscored
from rrnet.reports.review.content import Beat, Curve, Draft

Labels = Mapping[int, tuple[str, str]]  # by sample, a label and the model that gave it


def draft_nothing(length: int) -> Draft:
    return Draft([], [Unscored(0, length, UNREVIEWED, "")])


def draft_from_marks(marks: Annotations, fs: float, author: str, labels: Labels) -> Draft:
    """`labels` stand in where the marks have none. Of beats on one sample, the last is kept."""
    times_s = marks.beats / fs if marks.times_s is None else marks.times_s
    beats = {}
    for sample, time_s, label in zip(marks.beats.tolist(), times_s.tolist(), marks.beat_symbols, strict=True):
        credit = Credit(author, author)
        if isinstance(marks, ReviewedMarks):
            credit = marks.credits[sample]
        elif marks.labels == ():
            label, labeller = labels.get(sample, ("Q", author))
            credit = Credit(author, labeller)
        beats[sample] = Beat(sample, time_s, label, credit)
    if isinstance(marks, ReviewedMarks):
        return Draft(list(beats.values()), marks.spans, marks.deleted)
    spans = [Unscored(start, stop, UNREADABLE, author) for start, stop in marks.unscored.tolist()]
    notes = zip(marks.samples.tolist(), marks.notes, strict=True)
    texts = [(sample, text) for sample, note in notes if (text := printable(note).strip())]
    return Draft(list(beats.values()), spans, notes=texts)


def fill_draft(draft: Draft, found: Sequence[Beat], curve: Curve) -> Draft:
    """With rrnet's beats wherever the part on the page has not been reviewed before."""
    unreviewed = merge_spans(span[:2] for span in draft.spans if span.kind == UNREVIEWED)
    wanted = inside_spans(list_samples(found), unreviewed)
    beats = {beat.sample: beat for beat, new in zip(found, wanted, strict=True) if new}
    beats |= {beat.sample: beat for beat in draft.beats}
    spans = [span for span in draft.spans if span.kind != UNREVIEWED]
    for start, stop in unreviewed.tolist():
        rests = merge_spans([(start, min(stop, curve.start)), (max(start, curve.stop), stop)])
        spans += [Unscored(first, last, UNREVIEWED, "") for first, last in rests.tolist()]
    return Draft(sorted(beats.values()), sorted(spans), draft.deleted, draft.notes)
