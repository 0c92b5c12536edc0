// The RR intervals of the whole record. Its dots are drawn once after an edit, not on every pan.

const overview = byId("overview");
const dots = document.createElement("canvas");
const MARGIN_PX = 44;
const LONGEST_RR_S = 2 / facts.timeScale; // longer intervals lie on the top edge
const overviewSize = { width: 1, height: 1 };

const samplesPerPx = () => (facts.stop - facts.start) / (overviewSize.width - MARGIN_PX - 6);
const overviewX = (sample) => MARGIN_PX + (sample - facts.start) / samplesPerPx();
const overviewY = (rrS) => 8 + (overviewSize.height - AXIS_PX - 8) * (1 - Math.min(1, rrS / LONGEST_RR_S));

function forEachInterval(start, stop, visit) {
  const { beats } = marks;
  for (let at = Math.max(1, firstFrom(beats, start)); beats[at]?.sample < stop; at++) {
    visit(beats[at], overviewX(beats[at].sample), overviewY(beats[at].timeS - beats[at - 1].timeS));
  }
}

function drawDots() {
  Object.assign(overviewSize, { width: overview.clientWidth, height: overview.clientHeight });
  const { pen, width, height } = openCanvas(dots, overviewSize.width, overviewSize.height);
  drawOverviewAxes(pen, width, height);
  for (const { start, stop, kind } of listShaded(facts.start, facts.stop)) {
    const [left, right] = [start, stop].map((sample) => overviewX(nearestSample(sample)));
    fillBox(pen, SHADES[kind], left, 0, Math.max(1, right - left), height - AXIS_PX);
  }
  drawEpisodeMarks(pen, overviewX);
  const size = marks.beats.length > 3000 ? 2 : 3;
  // Most of a day's dots fall on one another. Each pixel is drawn once, and the rarer classes on top.
  const pixels = Object.fromEntries(Object.keys(CLASS_COLOURS).map((name) => [name, new Set()]));
  forEachInterval(facts.start, facts.stop, (beat, x, y) => {
    pixels[facts.classOf[beat.label]].add(Math.round(x) * height + Math.max(0, Math.round(y)));
  });
  for (const [name, colour] of Object.entries(CLASS_COLOURS)) {
    pen.fillStyle = colour;
    for (const pixel of pixels[name]) pen.fillRect(Math.floor(pixel / height) - 1, (pixel % height) - 1, size, size);
  }
}

function drawOverviewAxes(pen, width, height) {
  for (const share of [0.25, 0.5, 0.75, 1]) {
    const y = Math.round(overviewY(share * LONGEST_RR_S));
    fillBox(pen, "#e6e9ee", MARGIN_PX, y, width, 1);
    writeText(pen, MUTED, `${Number((share * LONGEST_RR_S).toFixed(2))} s`, MARGIN_PX - 5, y + 4, "right");
  }
  const steps = [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 7200];
  const everyS = steps.find((s) => (s * facts.fs) / samplesPerPx() > 80) ?? 14400;
  for (let s = Math.ceil(facts.start / facts.fs / everyS) * everyS; s * facts.fs < facts.stop; s += everyS) {
    const [x, text] = [overviewX(s * facts.fs), formatTime(s)];
    fillBox(pen, MUTED, x, height - AXIS_PX, 1, 6);
    if (x + 4 + pen.measureText(text).width < width) writeText(pen, MUTED, text, x + 4, height - 5);
  }
}

function drawOverview() {
  const { pen, width, height } = openCanvas(overview);
  pen.drawImage(dots, 0, 0, width, height);
  const [left, right] = [view.left, view.left + viewSamples()].map((place) => overviewX(nearestSample(place)));
  fillBox(pen, "#0067a322", left, 0, right - left, height - AXIS_PX);
  for (const x of [left, right]) fillBox(pen, BLUE, x - 0.5, 0, 1, height - AXIS_PX);
}

/** The beat of the dot under the pointer, since a pixel may span a minute; or else the time there. */
function findInOverview(x, y) {
  const place = facts.start + (x - MARGIN_PX) * samplesPerPx();
  let best = { sample: place, distance: 6 };
  const reach = best.distance * samplesPerPx();
  forEachInterval(place - reach, place + reach, (beat, dotX, dotY) => {
    const distance = Math.hypot(dotX - x, dotY - y);
    if (distance < best.distance) best = { sample: beat.sample, distance };
  });
  return best.sample;
}
