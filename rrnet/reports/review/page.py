"""A review as one HTML file, with its samples, script and style inside."""

import base64
import hashlib
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from rrnet.core.arrays import Floats
from rrnet.core.episode_figures import GRAVE_KINDS, spell_kind
from rrnet.core.files import write_atomic
from rrnet.core.ledger import digest
from rrnet.core.review import COLUMNS, REVIEW_FORMAT
from rrnet.core.rhythm_spans import order_kinds
from rrnet.core.text import printable
from rrnet.dsp.placement import FIRST_PEAK_BONUS, SNAP_S
from rrnet.reports.paper import MILLIVOLTS, choose_gain
from rrnet.reports.review.content import Review
from rrnet.scoring.classes import AAMI_CLASS
from rrnet.scoring.matching import WINDOW_S

FOLDER = Path(__file__).parent
# Each may use those before it.
SCRIPTS = (
    "record", "marks", "work", "saving", "view", "episodes", "strip", "overview", "groups", "actions",
    "controls",
)  # fmt: skip
BLOCK_POINTS = 128  # these share a scale, so that a byte a point follows any drift and any size
PIECE_POINTS = 1 << 14  # in one element: a browser is slow to parse one long text
MISSING_CODE = 255


def write_review_page(path: Path, review: Review) -> None:
    codes, scales = pack_points(review.curve.points)
    facts = _list_facts(review)
    # Edits are kept under this key, so it must change with all that they are replayed on.
    basis = [facts[key] for key in ("name", "fs", "start", "beats", "credits", "spans", "deleted")]
    facts["key"] = digest([basis, digest(codes)])
    script = '"use strict";\n' + "\n".join(_read(f"scripts/{name}.js") for name in SCRIPTS)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.from_string(_read("page.html")).render(
        name=printable(review.name, 200),
        channel=printable(review.channel),
        origin=printable(review.origin, 200),
        facts=facts,
        pieces=[_encode(codes[at : at + PIECE_POINTS]) for at in range(0, len(codes), PIECE_POINTS)],
        scales=_encode(scales),
        style=_read("page.css"),
        script=script,
        script_hash=_encode(hashlib.sha256(script.encode()).digest()),
    )
    write_atomic(path, page)


def pack_points(points: Floats) -> tuple[bytes, bytes]:
    """A code for each point, and for each block the value of code 0 and the size of a step, as float32."""
    blocks = np.pad(points, (0, -len(points) % BLOCK_POINTS), constant_values=np.nan).reshape(
        -1, BLOCK_POINTS
    )
    low, high = (np.nan_to_num(pick.reduce(blocks, axis=1, keepdims=True)) for pick in (np.fmin, np.fmax))
    size = np.where(high > low, (high - low) / (MISSING_CODE - 1), 1)
    blocks -= low
    blocks /= size
    codes = np.nan_to_num(np.rint(blocks, out=blocks), copy=False, nan=MISSING_CODE).astype(np.uint8)
    return codes.tobytes(), np.hstack([low, size]).astype("<f4").tobytes()


def _list_facts(review: Review) -> dict[str, Any]:
    curve, draft, found, clock = review.curve, review.draft, review.found, review.started
    credits = {credit: at for at, credit in enumerate(dict.fromkeys(beat.credit for beat in draft.beats))}
    kinds = order_kinds(episode.kind for episode in review.episodes)
    millivolts = MILLIVOLTS.get(review.unit.strip().lower())
    return {
        "name": review.name,
        "fs": curve.fs,
        "start": curve.start,
        "stop": curve.stop,
        "step": curve.step,
        "points": len(curve.points),
        "blockPoints": BLOCK_POINTS,
        "piecePoints": PIECE_POINTS,
        "missingCode": MISSING_CODE,
        "clockS": clock and 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6,
        "timeScale": review.time_scale,
        "millivolts": millivolts,
        "mmPerUnit": choose_gain(abs(review.height), millivolts),
        "polarity": -1 if review.height < 0 else 1,
        "polarityBonus": FIRST_PEAK_BONUS,
        "snapS": SNAP_S,
        "windowS": WINDOW_S,
        "classOf": AAMI_CLASS,
        "columns": COLUMNS,
        "format": REVIEW_FORMAT,
        "beats": {
            "samples": [beat.sample for beat in draft.beats],
            "timesS": [round(beat.time_s, 6) for beat in draft.beats],
            "labels": "".join(beat.label for beat in draft.beats),
            "credits": [credits[beat.credit] for beat in draft.beats],
            "groups": review.groups.tolist(),
        },
        "credits": list(credits),
        "spans": draft.spans,
        "deleted": draft.deleted,
        "notes": draft.notes,
        "stretches": review.stretches,
        "episodes": [(e.start, e.stop, e.kind, e.detail) for e in review.episodes],
        "kindOrder": kinds,
        "kinds": {kind: {"name": spell_kind(kind), "grave": kind in GRAVE_KINDS} for kind in kinds},
        "doubts": [(doubt.sample, doubt.reason) for doubt in review.doubts],
        "found": None if found is None else [(beat.sample, beat.label) for beat in found],
    }


def _read(name: str) -> str:
    return (FOLDER / name).read_text(encoding="utf-8")


def _encode(content: bytes) -> str:
    return base64.b64encode(content).decode()
