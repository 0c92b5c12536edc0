// The beats and stretches as they stand, and what each kind of edit does to them.

const PERSON = "person";
const NO_GROUP = -1;
const drafted = facts.beats.samples.map((sample, at) => {
  const { timesS, labels, credits, groups } = facts.beats;
  const [placedBy, labelledBy, change] = facts.credits[credits[at]];
  return { sample, timeS: timesS[at], label: labels[at], placedBy, labelledBy, change, group: groups[at] };
});
const found = (facts.found ?? []).map(([sample, label]) => ({ sample, label }));
const marks = { beats: [], spans: [], deleted: [] };

function resetMarks() {
  marks.beats = drafted.slice(); // a beat is replaced, never changed, so the draft stays as it was
  marks.spans = facts.spans.map(([start, stop, kind, placedBy]) => ({ start, stop, kind, placedBy }));
  marks.deleted = facts.deleted.slice();
}

const beatAt = (sample) => nearest(marks.beats, sample, 0);
const spanAt = (sample) => marks.spans.find((span) => span.start <= sample && sample < span.stop);
const isModel = (author) => author.startsWith("model:");
const isModelLabelled = (beat) => isModel(beat.placedBy) || isModel(beat.labelledBy);
/** Early and normal beats share a shape, so a group is the beats of one shape and one label. */
const groupKey = (beat) => 128 * beat.group + beat.label.charCodeAt(0);
const placeOf = (sample) => ({ sample, timeS: sample / facts.fs, placedBy: PERSON });

function changed(beat, word, news) {
  const words = beat.change.split(" ").filter((earlier) => earlier && earlier !== "confirmed");
  if (!words.includes(word) && !words.includes("added")) words.push(word);
  return { ...beat, ...news, change: words.join(" ") };
}

const relabelled = (beat, label) =>
  label === beat.label
    ? { ...beat, labelledBy: PERSON, change: beat.change || "confirmed" }
    : changed(beat, "relabelled", { label, labelledBy: PERSON });
const insertBeat = (beat) => marks.beats.splice(firstFrom(marks.beats, beat.sample), 0, beat);
const takeBeat = (sample) => marks.beats.splice(firstFrom(marks.beats, sample), 1)[0];

function noteDeleted(beat) {
  if (beat.change !== "added") marks.deleted.push(beat.sample);
}

const EDITS = {
  add({ sample }) {
    insertBeat({ ...placeOf(sample), label: "N", labelledBy: PERSON, change: "added", group: NO_GROUP });
  },
  move({ from, sample }) {
    insertBeat(changed(takeBeat(from), "moved", placeOf(sample)));
  },
  remove({ sample }) {
    noteDeleted(takeBeat(sample));
  },
  relabel({ sample, label }) {
    insertBeat(relabelled(takeBeat(sample), label));
  },
  relabelGroup({ key, label }) {
    marks.beats = marks.beats.map((beat) => (groupKey(beat) === key ? relabelled(beat, label) : beat));
  },
  removeGroup({ key }) {
    marks.beats.filter((beat) => groupKey(beat) === key).forEach(noteDeleted);
    marks.beats = marks.beats.filter((beat) => groupKey(beat) !== key);
  },
  confirm({ start, stop }) {
    for (let at = firstFrom(marks.beats, start); marks.beats[at]?.sample < stop; at++) {
      const beat = marks.beats[at];
      if (!spanAt(beat.sample)) marks.beats[at] = { ...relabelled(beat, beat.label), placedBy: PERSON };
    }
  },
  unreadable({ start, stop }) {
    const touches = (span) => span.kind === "unreadable" && span.start <= stop && start <= span.stop;
    const joined = { start, stop, kind: "unreadable", placedBy: PERSON };
    for (const span of marks.spans.filter(touches)) {
      joined.start = Math.min(joined.start, span.start);
      joined.stop = Math.max(joined.stop, span.stop);
    }
    marks.spans = [...marks.spans.filter((span) => !touches(span)), joined];
  },
  readable({ sample }) {
    const cleared = spanAt(sample);
    marks.spans = marks.spans.filter((span) => span !== cleared);
  },
};

/** The samples in [start, stop) at which rrnet has no beat, an extra beat or another class, in order. */
function listDifferences(start, stop) {
  const reach = heartSamples(facts.windowS);
  const differs = (beat) => {
    const other = nearest(found, beat.sample, reach);
    return !other || (other.label !== "Q" && facts.classOf[other.label] !== facts.classOf[beat.label]);
  };
  const ours = between(marks.beats, start, stop).filter(differs);
  const theirs = between(found, start, stop).filter((beat) => !nearest(marks.beats, beat.sample, reach));
  const samples = [...ours, ...theirs].map((beat) => beat.sample);
  return samples.filter((sample) => onPage(sample) && !spanAt(sample)).sort((a, b) => a - b);
}
