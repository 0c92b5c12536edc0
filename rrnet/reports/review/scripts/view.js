// What is on the screen, and what the drawings share.

const PX_PER_MM = 5;
const USUAL_MM_PER_S = 25;
const INK = "#1c2430";
const MUTED = "#55606f";
const BLUE = "#0067a3";
const CLASS_COLOURS = { N: "#3d4856", S: "#007a5a", V: "#c4400a", F: "#a03c8c", Q: "#7a6a00" };
const SHADES = { noisy: "#e69f0030", flat: "#56b4e938", missing: "#55606f28", unreadable: "#3d485634" };
const VIEW_KEY = `${WORK_KEY}-view`;

const strip = byId("strip");
// `left` and `cursor` are samples, and `doubt` is the rank of the doubt that was visited last.
const view = { left: facts.start, cursor: facts.start, zoom: 1, gain: 1, doubt: -1, ...recall(VIEW_KEY) };
// What is under way: the first end of an unreadable stretch, and the place to which a beat is dragged.
const pending = { spanFrom: null, dragTo: null };

const mmPerS = () => USUAL_MM_PER_S * facts.timeScale * view.zoom;
const pxPerSample = () => (PX_PER_MM * mmPerS()) / facts.fs;
const viewSamples = () => strip.clientWidth / pxPerSample();
const xOf = (sample) => (sample - view.left) * pxPerSample();
const placeAt = (x) => view.left + x / pxPerSample();
const colourOf = (label) => CLASS_COLOURS[facts.classOf[label]];
const letterOf = (label) => (label === "/" ? "P" : label);
const isComparing = () => Boolean(byId("compare")?.checked);

function panTo(left) {
  const margin = 16 / pxPerSample(); // so that a beat on the first or last sample can be seen
  const first = facts.start - margin;
  view.left = clamp(left, first, Math.max(first, facts.stop + margin - viewSamples()));
}

function centreOn(place) {
  view.cursor = nearestSample(place);
  panTo(view.cursor - viewSamples() / 2);
}

/** Move the cursor, and the screen only if the cursor would leave it. */
function goTo(place) {
  view.cursor = nearestSample(place);
  const x = xOf(view.cursor);
  if (x < 24 || x > strip.clientWidth - 24) centreOn(place);
}

/** A cleared context that counts in CSS pixels, with the canvas's size in them. */
function openCanvas(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const [across, down] = [width, height].map((size) => Math.max(1, Math.round(size * devicePixelRatio)));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", lineJoin: "round", textAlign: "left" });
  return { pen, width, height };
}

function fillBox(pen, colour, x, y, width, height) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, width, height);
}

function writeText(pen, colour, text, x, y, textAlign = "left") {
  Object.assign(pen, { fillStyle: colour, textAlign });
  pen.fillText(text, x, y);
}

/** A line through the values, broken where one is missing. */
function strokeValues(pen, values, toX, toY) {
  pen.beginPath();
  values.forEach((value, at) => {
    if (Number.isNaN(value)) return;
    if (Number.isFinite(values[at - 1])) pen.lineTo(toX(at), toY(value));
    else pen.moveTo(toX(at), toY(value));
  });
  pen.stroke();
}

/** The untrusted and the unreadable stretches that reach into [from, to). */
function listShaded(from, to) {
  const reaches = (start, stop) => stop > from && start < to;
  const untrusted = facts.stretches.filter(([start, stop]) => reaches(start, stop));
  const unreadable = marks.spans.filter((span) => span.kind === "unreadable" && reaches(span.start, span.stop));
  return [...untrusted.map(([start, stop, kind]) => ({ start, stop, kind })), ...unreadable];
}
