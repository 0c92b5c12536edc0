"""The task `rhythms`: from annotated records to a chronicle file."""

import re
from collections.abc import Sequence

import numpy as np

from rrnet.arrhythmia import Chronicles, Recogniser
from rrnet.arrhythmia.chronicle_file import NAME, RESERVED, TRAINED, ChronicleFile, combine
from rrnet.core.arrays import inside_spans
from rrnet.core.errors import RrnetError, unknown_choice, warn
from rrnet.core.progress import track
from rrnet.core.rhythm_spans import RhythmSpans
from rrnet.core.rhythms import KINDS, LEVELS, Level
from rrnet.core.wording import list_some
from rrnet.datasets.records import Record, fingerprint
from rrnet.io.rhythm_notes import name_kind
from rrnet.networks.checkpoint import Checkpoint
from rrnet.scoring.metrics import Score
from rrnet.training.corpus import Split
from rrnet.training.rhythms.background import BIASES, OF_LABELS
from rrnet.training.rhythms.bases import learn_kind
from rrnet.training.rhythms.config import Config
from rrnet.training.rhythms.examples import SIMULATED, Examples, Measured
from rrnet.training.rhythms.flows import Flow, FlowMaker
from rrnet.training.rhythms.writing import write_chronicles
from rrnet.training.task import Fit, Learned, Task
from rrnet.training.train import Scores

NOT_LEARNED = (*RESERVED, *(kind for kind in KINDS if kind not in BIASES))
MOST_KINDS = 20


class RhythmTask(Task[Config]):
    def load(self, records: Sequence[Record]) -> list[Record]:
        maker = FlowMaker(self.config, self.data)
        read = {record: maker.read(record) for record in track(records, "Finding events")}
        self.flows = {r: [Measured.of(x, r.patient) for x in flows] for r, flows in read.items() if flows}
        if skipped := [record.name for record in records if not read[record] and not record.database]:
            warn(f"These have neither rhythms nor labelled beats, and are left out: {list_some(skipped)}.")
        self.kinds = self._choose_kinds()
        count = self.config.examples.simulated if set(self.kinds) & set(BIASES) else 0
        strips = (maker.simulate(number) for number in track(range(count), "Simulating"))
        self.simulated = [Measured.of(flow, SIMULATED) for flows in strips for flow in flows]
        return list(self.flows)

    def _choose_kinds(self) -> list[str]:
        truths = [flows[0].flow.truth for flows in self.flows.values()]
        marked = {kind for truth in truths for kind, spans in truth.rhythms.spans.items() if len(spans)}
        known = sorted(kind for kind in marked - set(NOT_LEARNED) if re.fullmatch(NAME, kind))
        if wanted := list(dict.fromkeys(map(name_kind, self.config.model.kinds))):
            possible = [*known, *(kind for kind in BIASES if self.config.examples.simulated and truths)]
            if unknown := [kind for kind in wanted if kind not in possible]:
                raise unknown_choice("kind to learn in model.kinds", unknown[0], dict.fromkeys(possible))
        # Labelled beats imply couplets and runs, but who names rhythms means those.
        named = {kind for truth in truths for kind in truth.named}
        kinds = wanted or [kind for kind in known if kind in named] or [k for k in known if k in OF_LABELS]
        if not kinds:
            raise RrnetError(
                "The records mark no rhythm to learn. Give each a table NAME.rhythms.csv with the columns "
                "kind, start_s and stop_s, or WFDB notes such as (VT. AF, VF and the kinds that are plain "
                "definitions are not learned as chronicles."
            )
        if len(kinds) > MOST_KINDS:
            raise RrnetError(
                f"There are {len(kinds)} kinds to learn. Name at most {MOST_KINDS} in model.kinds."
            )
        return kinds

    def checksum(self) -> list[float]:
        return [float(flow.bins.sum()) for flows in self.flows.values() for flow in flows]

    def learn(self, split: Split, fit: Fit) -> Learned:
        training = Examples(
            [flow for record in split.training for flow in self.flows[record]] + self.simulated
        )
        evaluation = Examples([flow for record in split.evaluation for flow in self.flows[record]])
        tried = [
            learn_kind(kind, training, evaluation, self.config.model)
            for kind in track(self.kinds, "Learning")
        ]
        if failed := [bases.kind for bases in tried if not bases.found]:
            message = (
                f"No chronicle tells {', '.join(failed)} from the other rhythms of the training patients. "
                "Mark it in more patients, or lower model.least_precision."
            )
            if len(failed) == len(tried):
                raise RrnetError(message)
            warn(message)
        records = split.training + split.evaluation
        seen = sorted({record.patient if record.database else fingerprint(record) for record in records})
        text = write_chronicles([bases for bases in tried if bases.found], seen)
        facts = {"Chronicles": ", ".join(f"{len(bases.found)} for {bases.kind}" for bases in tried)}
        checkpoint = Checkpoint("rhythms", {"chronicles": text}, {}, b"")
        return Learned(checkpoint, facts=facts, files={TRAINED: text})

    def score(self, checkpoint: Checkpoint, records: Sequence[Record]) -> Scores:
        """In beats of the first lead that lie in episodes, at each level that can show a kind."""
        chronicles = combine([ChronicleFile(checkpoint.settings["chronicles"], TRAINED)])
        scores = {(kind, x): Score() for kind in self.kinds for x in LEVELS if kind in chronicles.kinds(x)}
        for measured in (self.flows[record][0] for record in records):
            found = {level: recognise(measured.flow, chronicles, level) for level in LEVELS}
            for kind, level in scores:
                inside, outside = (seconds > 0 for seconds in measured.judge(kind))
                shown = inside_spans(measured.flow.beats, found[level].of(kind))
                counts = (inside & shown, outside & shown, inside & ~shown)
                scores[kind, level] += Score(*(int(np.sum(count)) for count in counts))
        return [(f"{kind} at {level}", score) for (kind, level), score in scores.items()]


def recognise(flow: Flow, chronicles: Chronicles, level: Level) -> RhythmSpans:
    recogniser, news = Recogniser(chronicles, flow.fs, level), []
    for run in flow.runs():
        end = run[-1].sample + 1
        news += recogniser.resume(run[0].sample) + recogniser.feed(run, end) + recogniser.interrupt(end)
    return RhythmSpans.from_episodes(
        event.episode for event in news if event.event == "end" and event.episode
    )


TASK = RhythmTask
