"""The warning for a model that is scored against marks of its own making."""

from collections import Counter

from rrnet.core.arrays import inside_spans
from rrnet.core.errors import warn
from rrnet.evaluation.selection import Case
from rrnet.evaluation.sources import BeatSource, DetectorRun
from rrnet.io.reviewed_beats import ReviewedMarks, credit_model, is_same_model
from rrnet.scoring.tables import as_text

MAX_OWN_SHARE = 0.5  # of the scored beats: one correction does not make a draft a reference


def warn_if_own_draft(source: BeatSource, case: Case) -> None:
    marks = case.reference
    if not isinstance(marks, ReviewedMarks) or not isinstance(source, DetectorRun):
        return
    model = source.load_drafter()
    own = credit_model(model.name, model.identify())
    scored = [marks.credits[at] for at in marks.beats[~inside_spans(marks.beats, marks.unscored)].tolist()]
    by_label = case.conditions.task in ("classes", "rhythms")
    authors = Counter(credit.labelled_by if by_label else credit.placed_by for credit in scored)
    count = sum(number for author, number in authors.items() if is_same_model(author, own))
    if count <= MAX_OWN_SHARE * len(scored):
        return
    touched = marks.deleted or any(credit.change for credit in scored)
    state = f"draft: {count:,} of {len(scored):,} beats are" if touched else "untouched draft: its beats are"
    warn(
        as_text(
            f"{source.name} is scored on {case.record.name} against its own {state} still model-labelled, "
            "so its figures are too good. Correct or confirm them in `rrnet review`."
        )
    )
