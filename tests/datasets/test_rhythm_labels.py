import numpy as np

from rrnet.core.arrays import merge_spans
from rrnet.core.recording import Annotations
from rrnet.datasets.labels import label_rhythms, read_marks
from rrnet.datasets.records import fingerprint, resolve_records
from rrnet.io.marks import label_marks
from rrnet.io.rhythm_notes import find_rhythms, has_rhythm_notes


def read(spec, data):
    (record,) = resolve_records(spec, data)
    marks, _, length = read_marks(record)
    return label_rhythms(record, marks, length)


def as_lists(rhythms):
    return {kind: spans.tolist() for kind, spans in rhythms.spans.items()}


def test_a_rhythm_lasts_to_the_next_note_and_keeps_the_users_name():
    labels = ["(AFIB", "N", "(My Rhythm", "(coughs)", "(NOISE", "(VFL", "(VFIB", "(N", "(B"]
    rhythms = find_rhythms(label_marks(10 * np.arange(9), labels), 100)
    assert as_lists(rhythms) == {
        "af": [[0, 20]],
        "my_rhythm": [[20, 40]],
        "vf": [[50, 70]],
        "bigeminy": [[80, 100]],
    }
    assert rhythms.neither("vf").tolist() == [[40, 50]]
    assert rhythms.neither("vt").tolist() == [[40, 70]]


def test_flutter_is_an_answer_and_other_unscored_time_is_not():
    marks = Annotations(np.array([20, 29]), ("[", "]"), (0, 0), ("", ""), merge_spans([(10, 40)]))
    rhythms = find_rhythms(marks, 100)
    assert (as_lists(rhythms), rhythms.unscored.tolist()) == ({"vf": [[20, 30]]}, [[10, 20], [30, 40]])
    assert has_rhythm_notes(marks)
    assert not has_rhythm_notes(Annotations.from_beats(np.array([5])))


def test_brackets_outrank_the_note_on_flutter(data):
    rhythms = read("mitdb:207", data)
    assert rhythms.of("vf")[:2].tolist() == [[14665, 18351], [19715, 21732]]
    assert not len(rhythms.neither("vf"))


def test_vt_and_noise_count_neither_way_for_vf_in_vfdb(data):
    rhythms = read("vfdb:426", data)
    assert len(rhythms.of("vf")) and len(rhythms.of("vt")) and len(rhythms.unscored)
    assert np.diff(rhythms.neither("vf")).sum() == np.diff([*rhythms.of("vt"), *rhythms.unscored]).sum()


def test_records_without_signals_have_fingerprints_of_their_own(data):
    records = resolve_records("afdb", data)
    assert len(set(map(fingerprint, records))) == len(records)
