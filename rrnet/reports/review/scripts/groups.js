// A card for each group of beats, with some of its members drawn over each other.

const CARD = { width: 112, height: 64, beforeS: 0.25, afterS: 0.4, members: 12, pxPerMm: 3 };
let groups = new Map();

function gatherGroups() {
  const members = new Map();
  for (const beat of between(marks.beats, facts.start, facts.stop)) {
    const key = groupKey(beat);
    if (!members.has(key)) members.set(key, []);
    members.get(key).push(beat);
  }
  const rank = ([, [beat]]) => (beat.group === NO_GROUP ? Number.MAX_SAFE_INTEGER : beat.group);
  groups = new Map([...members].sort((a, b) => rank(a) - rank(b) || b[1].length - a[1].length));
  byId("groups").replaceChildren(...[...groups].map(([key, beats]) => makeCard(key, beats)));
}

const nameShape = (beat) => (beat.group === NO_GROUP ? "Others" : `Shape ${beat.group + 1}`);

function makeCard(key, beats) {
  const card = document.createElement("button");
  const canvas = document.createElement("canvas");
  Object.assign(card.dataset, { action: "showGroup", key });
  card.append(canvas, `${nameShape(beats[0])} · ${beats.length.toLocaleString("en")} ${letterOf(beats[0].label)}`);
  drawMembers(canvas, beats);
  return card;
}

/** At one scale for all cards, unless the beats are too tall for it. */
function drawMembers(canvas, beats) {
  const { pen, width, height } = openCanvas(canvas, CARD.width, CARD.height);
  const [before, after] = [CARD.beforeS, CARD.afterS].map((s) => Math.ceil(heartSamples(s) / facts.step));
  const every = Math.ceil(beats.length / CARD.members);
  const rows = beats
    .filter((_, at) => at % every === 0)
    .map((beat) => {
      const values = readPoints(pointAt(beat.sample) - before, pointAt(beat.sample) + after);
      const level = median(values);
      return values.map((value) => value - level);
    });
  const known = rows.flatMap((values) => [...values.filter(Number.isFinite)]);
  const [low, high] = [Math.min(0, ...known), Math.max(0, ...known)];
  const pxPerUnit = Math.min(CARD.pxPerMm * facts.mmPerUnit, (height - 4) / (high - low));
  const toY = (value) => height / 2 - (value - (low + high) / 2) * pxPerUnit;
  pen.strokeStyle = `${colourOf(beats[0].label)}90`;
  for (const values of rows) strokeValues(pen, values, (at) => (at * width) / values.length, toY);
}

function showChosenGroup(beat) {
  const key = beat && groupKey(beat);
  for (const card of byId("groups").children) card.setAttribute("aria-pressed", Number(card.dataset.key) === key);
  for (const button of byId("group-tools").children) {
    button.disabled = !beat || (beat.group === NO_GROUP && button.dataset.action !== "nextMember");
  }
  byId("group").textContent = beat
    ? `${nameShape(beat)}: ${countOf(groups.get(key).length, "beat")} labelled ${letterOf(beat.label)}`
    : "Choose a shape or a beat";
}
