// The ECG on its grid, with the marks.

const TOP_PX = 44; // the lane of labels and intervals
const AXIS_PX = 18;
const FOUND_PX = 22; // the lane of rrnet's own beats
const notes = facts.notes.map(([sample, text]) => ({ sample, text }));

function drawStrip() {
  const { pen, width, height } = openCanvas(strip);
  const bottom = height - AXIS_PX - EPISODE_LANES_PX - (isComparing() ? FOUND_PX : 0);
  const frame = { pen, width, height, bottom, start: view.left, stop: placeAt(width) };
  drawGrid(frame);
  drawShades(frame);
  if (isComparing()) drawFound(frame);
  drawTrace(frame);
  drawBeats(frame);
  drawEpisodes(frame);
  for (const note of between(notes, frame.start, frame.stop)) {
    writeText(pen, BLUE, note.text, xOf(note.sample) + 3, bottom - 22);
  }
  fillBox(pen, BLUE, xOf(pending.dragTo ?? view.cursor) - 0.75, TOP_PX, 1.5, bottom - TOP_PX);
}

function drawGrid({ pen, width, height, bottom, start, stop }) {
  const colour = (mm) => (mm % 5 ? "#fbe9e7" : "#f0b9b3");
  const zero = xOf(0);
  for (let mm = 0; TOP_PX + mm * PX_PER_MM <= bottom; mm++) {
    fillBox(pen, colour(mm), 0, TOP_PX + mm * PX_PER_MM, width, 1);
  }
  for (let mm = Math.ceil(-zero / PX_PER_MM); zero + mm * PX_PER_MM < width; mm++) {
    fillBox(pen, mm % 5 ? "#f0b9b340" : colour(mm), Math.round(zero + mm * PX_PER_MM), TOP_PX, 1, bottom - TOP_PX);
  }
  const everyS = [0.05, 0.1, 0.2, 0.5, 1, 2].find((s) => s * mmPerS() * PX_PER_MM > 90) ?? 5;
  for (let tick = Math.max(0, Math.ceil(start / facts.fs / everyS)); tick * everyS * facts.fs < stop; tick++) {
    const x = xOf(tick * everyS * facts.fs);
    fillBox(pen, MUTED, x, height - AXIS_PX, 1, 6);
    writeText(pen, MUTED, formatTime(tick * everyS, everyS < 1 ? 2 : 0), x + 4, height - 5);
  }
}

function drawShades({ pen, width, bottom, start, stop }) {
  const shaded = listShaded(start, stop);
  if (pending.spanFrom !== null) {
    const ends = [pending.spanFrom, view.cursor];
    shaded.push({ start: Math.min(...ends), stop: Math.max(...ends), kind: "unreadable" });
  }
  for (const span of shaded) {
    const [left, right] = [span.start, span.stop].map((sample) => clamp(xOf(sample), 0, width));
    fillBox(pen, SHADES[span.kind], left, TOP_PX, right - left, bottom - TOP_PX);
    writeText(pen, INK, span.kind, left + 4, span.kind === "unreadable" ? TOP_PX + 14 : bottom - 6);
  }
}

function drawTrace({ pen, bottom, start, stop }) {
  const first = pointAt(start) - 1;
  const values = readPoints(first, pointAt(stop) + 3);
  const known = values.filter(Number.isFinite);
  const level = known.reduce((sum, value) => sum + value, 0) / known.length;
  const middle = TOP_PX + (bottom - TOP_PX) * (0.5 + 0.12 * facts.polarity);
  const pxPerUnit = PX_PER_MM * facts.mmPerUnit * view.gain;
  const toY = (value) => clamp(middle - (value - level) * pxPerUnit, TOP_PX, bottom);
  Object.assign(pen, { strokeStyle: INK, lineWidth: 1 }); // a wider line is slow without a GPU
  strokeValues(pen, values, (at) => xOf(sampleAt(first + at)), toY);
}

function drawBeats({ pen, bottom, start, stop }) {
  const first = firstFrom(marks.beats, start);
  between(marks.beats, start, stop).forEach((beat, at) => {
    const x = xOf(beat.sample);
    const colour = spanAt(beat.sample) ? "#9aa3b0" : colourOf(beat.label);
    if (beat.sample === view.cursor) fillBox(pen, "#0067a322", x - 11, 0, 22, bottom);
    fillBox(pen, `${colour}48`, x - 0.5, TOP_PX - 6, 1, bottom - TOP_PX + 6);
    pen.font = "bold 14px system-ui, sans-serif";
    writeText(pen, colour, letterOf(beat.label), x, 18, "center");
    drawCredit(pen, beat, x, colour);
    const before = marks.beats[first + at - 1];
    if (before && x - xOf(before.sample) > 56) {
      pen.font = "11px system-ui, sans-serif";
      const text = `${Math.round(1000 * (beat.timeS - before.timeS))}`;
      writeText(pen, MUTED, text, (x + xOf(before.sample)) / 2, 35, "center");
    }
  });
}

function drawCredit(pen, beat, x, colour) {
  const y = 31;
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.25 });
  pen.beginPath();
  if (beat.change || isModelLabelled(beat)) pen.arc(x, y, 4, 0, 2 * Math.PI);
  else for (const [right, down] of [[5, 0], [0, 5], [-5, 0], [0, -5]]) pen.lineTo(x + right, y + down);
  pen.closePath();
  pen.stroke();
  if (beat.change) pen.fill();
}

function drawFound({ pen, bottom, start, stop }) {
  for (const sample of listDifferences(start, stop)) {
    fillBox(pen, "#cc79a738", xOf(sample) - 14, 0, 28, bottom + FOUND_PX);
  }
  for (const beat of between(found, start, stop)) {
    writeText(pen, colourOf(beat.label), letterOf(beat.label), xOf(beat.sample), bottom + 16, "center");
  }
}
