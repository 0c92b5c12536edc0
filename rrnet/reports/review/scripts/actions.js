// What the keys, the buttons and the pointer can do, and the words that the page answers with.

const CURSOR_STEP_MM = 1;
const SAME_WAVE_S = 0.05; // a second mark this near is on the same wave
const LOOKED_AT_S = 0.6; // an edit this near settles a doubt
let frameAsked = false;
let described = null; // the state that the texts show, which a pan does not change

const say = (text) => (byId("message").textContent = text);

function redraw() {
  if (frameAsked) return;
  frameAsked = true;
  requestAnimationFrame(() => {
    frameAsked = false;
    drawStrip();
    drawOverview();
    const state = [view.cursor, view.zoom, view.gain].join();
    if (state !== described) describeView();
    described = state;
  });
}

function describeView() {
  const beat = beatAt(view.cursor);
  const seconds = view.cursor / facts.fs;
  const parts = [formatTime(seconds, 3)];
  if (facts.clockS !== null) parts.push(`clock ${formatTime(Math.floor(facts.clockS + seconds) % 86400)}`);
  if (beat) {
    const credit = isModel(beat.labelledBy) ? "model-labelled" : "from the reference";
    parts.push(`${letterOf(beat.label)}, ${beat.change || credit}`);
  }
  byId("cursor").textContent = parts.join(" · ");
  const round = (value) => Number(value.toPrecision(3));
  const mmPerMv = (facts.mmPerUnit * view.gain) / facts.millivolts;
  const gain = facts.millivolts ? `${round(mmPerMv)} mm/mV` : "no unit";
  byId("scale").textContent = `${round(mmPerS())} mm/s, ${gain}`;
  showChosenGroup(beat);
}

function describeWork() {
  const modelled = marks.beats.filter(isModelLabelled).length.toLocaleString("en");
  byId("counts").textContent = `${countOf(marks.beats.length, "beat")}, ${modelled} model-labelled`;
  byId("kept").textContent = work.edits.length ? `${countOf(work.done, "edit")}, ${work.saved ? "" : "not "}saved` : "";
  byId("alert").hidden = workIsKept;
  byId("alert").textContent = "This browser cannot keep your edits. Save the beats before you close the page.";
  document.querySelector("[data-action=undo]").disabled = !work.done;
  document.querySelector("[data-action=redo]").disabled = work.done === work.edits.length;
}

function showMarks() {
  drawDots();
  gatherGroups();
  describeWork();
  described = null;
  redraw();
}

function edit(change, words) {
  applyEdit({ ...change, cursor: view.cursor });
  say(words);
  showMarks();
}

/** Run `act` on the beat at the cursor, which is brought into sight: nothing is changed unseen. */
function withBeat(act) {
  const beat = beatAt(view.cursor);
  if (!beat) return say("Choose a beat first: click it, or use ← and →.");
  goTo(beat.sample);
  act(beat);
}

function withGroup(act) {
  withBeat((beat) => {
    if (beat.group === NO_GROUP) return say("This beat shares its shape with no group.");
    act(groupKey(beat), countOf(groups.get(groupKey(beat)).length, "beat"));
  });
}

function addBeat(sample) {
  const there = nearest(marks.beats, sample, heartSamples(SAME_WAVE_S));
  goTo(there?.sample ?? sample);
  if (there) say("This wave has a beat already.");
  else edit({ kind: "add", sample }, "Added a beat.");
}

function moveBeat(beat, sample) {
  const near = between(marks.beats, sample - heartSamples(SAME_WAVE_S), sample + heartSamples(SAME_WAVE_S));
  if (near.some((other) => other !== beat)) return say("That wave has a beat already.");
  goTo(sample);
  if (sample === beat.sample) say("The beat is on its wave. Alt+drag, or , and . move it freely.");
  else edit({ kind: "move", from: beat.sample, sample }, "Moved the beat.");
}

function endUnreadable() {
  const [start, last] = [pending.spanFrom, view.cursor].sort((a, b) => a - b);
  pending.spanFrom = null;
  if (start === last) return say("Nothing was marked: both ends were at one place.");
  const words = `Marked ${((last - start) / facts.fs).toFixed(1)} s as unreadable. It will not be scored.`;
  edit({ kind: "unreadable", start, stop: last + 1 }, words);
}

/** The first of the sorted `items` on the page after the cursor, or with -1 the last before it. */
function beyondCursor(items, way) {
  const item = items[way > 0 ? firstFrom(items, view.cursor + 1) : firstFrom(items, view.cursor) - 1];
  return item && onPage(item.sample) ? item : undefined;
}

function isSettled(sample) {
  const reach = heartSamples(LOOKED_AT_S);
  const wasDeleted = marks.deleted.some((at) => Math.abs(at - sample) <= heartSamples(facts.windowS));
  return Boolean(spanAt(sample) || wasDeleted || nearest(marks.beats, sample, reach)?.change);
}

function visitDoubt(way) {
  let rank = view.doubt + way;
  while (way > 0 && facts.doubts[rank] && isSettled(facts.doubts[rank][0])) rank++;
  if (!facts.doubts[rank]) {
    view.doubt = -1;
    return say(way > 0 ? "No more doubtful places. Space starts over." : "That was the first doubtful place.");
  }
  const [sample, reason] = facts.doubts[rank];
  view.doubt = rank;
  centreOn(nearest(marks.beats, sample, heartSamples(SAME_WAVE_S))?.sample ?? sample);
  say(`Doubt ${rank + 1} of ${facts.doubts.length}: ${reason}`);
}

function visitDifference(way) {
  if (!facts.found) return say("There is nothing to compare: this page was made without --reference.");
  const places = listDifferences(facts.start, facts.stop).map((sample) => ({ sample }));
  if (!places.length) return say("rrnet agrees with every beat.");
  const place = beyondCursor(places, way) ?? places.at(way > 0 ? 0 : -1);
  byId("compare").checked = true;
  centreOn(place.sample);
  say(`Difference ${places.indexOf(place) + 1} of ${places.length}`);
}

function visitMember(key, way) {
  const members = groups.get(key);
  const beat = beyondCursor(members, way) ?? members.at(way > 0 ? 0 : -1);
  centreOn(beat.sample);
  say(`${nameShape(beat)}: beat ${members.indexOf(beat) + 1} of ${members.length}`);
}

function visitGroup(way) {
  const keys = [...groups.keys()];
  const beat = beatAt(view.cursor);
  const at = beat ? keys.indexOf(groupKey(beat)) + way : 0;
  if (keys.length) visitMember(keys.at(at % keys.length), 1);
}

function travel(way, words) {
  const step = stepWork(way);
  if (!step) return say(`Nothing can be ${words.toLowerCase()}.`);
  goTo(way < 0 ? (step.from ?? step.cursor) : step.cursor);
  say(`${words}.`);
  showMarks();
}

function turnPage(way) {
  panTo(view.left + 0.9 * way * viewSamples());
  const middle = view.left + viewSamples() / 2;
  view.cursor = nearestSample(nearest(marks.beats, middle, viewSamples() / 4)?.sample ?? middle);
}

function zoomBy(factor) {
  const x = xOf(view.cursor);
  const held = x >= 0 && x <= strip.clientWidth ? x : strip.clientWidth / 2;
  const place = placeAt(held);
  view.zoom = clamp(view.zoom * factor, 1 / 4, 8);
  panTo(place - held / pxPerSample());
}

const nudge = (way) => withBeat((beat) => moveBeat(beat, nearestSample(beat.sample + way)));

// Each gets the `data-` attributes of its button, or what the table of keys gives it.
const ACTIONS = {
  nextDoubt: ({ way = 1 }) => visitDoubt(way),
  nextDifference: ({ way = 1 }) => visitDifference(way),
  nextEpisode: ({ way = 1 }) => visitEpisode(way, false),
  nextKind: ({ way = 1 }) => visitEpisode(way, true),
  nextGroup: ({ way }) => visitGroup(way),
  nextMember: ({ way = 1 }) => withBeat((beat) => visitMember(groupKey(beat), way)),
  showGroup: ({ key }) => visitMember(Number(key), 1),
  stepBeat: ({ way }) => goTo(beyondCursor(marks.beats, way)?.sample ?? view.cursor),
  stepCursor: ({ way }) => goTo(view.cursor + way * Math.max(1, (CURSOR_STEP_MM * PX_PER_MM) / pxPerSample())),
  pageBack: () => turnPage(-1),
  pageOn: () => turnPage(1),
  toStart: () => centreOn(facts.start),
  toEnd: () => centreOn(facts.stop),
  zoomIn: () => zoomBy(2),
  zoomOut: () => zoomBy(1 / 2),
  taller: () => (view.gain = Math.min(view.gain * 2, 64)),
  smaller: () => (view.gain = Math.max(view.gain / 2, 1 / 64)),
  add: () => addBeat(snap(view.cursor)),
  earlier: () => nudge(-1),
  later: () => nudge(1),
  move() {
    const beat = nearest(marks.beats, view.cursor, viewSamples() / 2);
    if (beat && onPage(beat.sample)) moveBeat(beat, snap(view.cursor));
    else say("There is no beat near the cursor.");
  },
  remove: () => withBeat(({ sample }) => edit({ kind: "remove", sample }, "Deleted the beat.")),
  relabel: ({ label }) =>
    withBeat(({ sample }) => edit({ kind: "relabel", sample, label }, `Labelled the beat ${letterOf(label)}.`)),
  removeGroup: () => withGroup((key, count) => edit({ kind: "removeGroup", key }, `Deleted ${count}.`)),
  relabelGroup: ({ label }) =>
    withGroup((key, count) => edit({ kind: "relabelGroup", key, label }, `Labelled ${count} ${letterOf(label)}.`)),
  confirm() {
    const start = Math.max(facts.start, Math.ceil(view.left));
    const stop = Math.min(facts.stop, Math.ceil(view.left + viewSamples()));
    view.cursor = clamp(view.cursor, start, stop - 1);
    edit({ kind: "confirm", start, stop }, "Confirmed the beats on the screen.");
  },
  unreadable() {
    goTo(view.cursor);
    if (pending.spanFrom !== null) return endUnreadable();
    if (spanAt(view.cursor)) return edit({ kind: "readable", sample: view.cursor }, "The stretch is readable again.");
    pending.spanFrom = view.cursor;
    say("Go to the other end, and choose Unreadable again. Esc cancels.");
  },
  cancel() {
    pending.spanFrom = null;
    say("");
  },
  undo: () => travel(-1, "Undone"),
  redo: () => travel(1, "Redone"),
  save() {
    downloadBeats();
    keepWork(true);
    describeWork();
    say(`Downloaded ${FILE_NAME}. Put it beside the recording, under exactly that name.`);
  },
  help: () => byId("help").showModal(),
};
