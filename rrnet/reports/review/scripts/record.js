// The recording: its facts, its points, and the wave that a mark belongs on. Places are sample indices.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const facts = JSON.parse(byId("facts").textContent);
const pieces = [...byId("codes").children];
const scales = new Float32Array(decodeBytes(byId("scales")).buffer);
const decoded = new Map();
const BASELINE_S = 0.25; // on either side of a wave

/** The samples that so many seconds of a human heartbeat take in this recording. */
const heartSamples = (seconds) => (seconds * facts.fs) / facts.timeScale;
const pointAt = (sample) => Math.floor((sample - facts.start) / facts.step);
const sampleAt = (point) => facts.start + point * facts.step + (facts.step - 1) / 2;
const onPage = (sample) => sample >= facts.start && sample < facts.stop;
const nearestSample = (place) => clamp(Math.round(place), facts.start, facts.stop - 1);

function decodeBytes(element) {
  const text = atob(element.textContent);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

/** The points [first, stop), NaN where there are none. A piece is decoded when it is first needed. */
function readPoints(first, stop) {
  const values = new Float32Array(stop - first).fill(NaN);
  for (let point = Math.max(first, 0); point < Math.min(stop, facts.points); point++) {
    const piece = Math.floor(point / facts.piecePoints);
    if (!decoded.has(piece)) decoded.set(piece, decodeBytes(pieces[piece]));
    const code = decoded.get(piece)[point % facts.piecePoints];
    const block = 2 * Math.floor(point / facts.blockPoints);
    if (code !== facts.missingCode) values[point - first] = scales[block] + code * scales[block + 1];
  }
  return values;
}

function median(values) {
  const known = values.filter(Number.isFinite).sort();
  return known[known.length >> 1];
}

/** The peak of the tallest wave near `place`. One that points the way of the record's R waves is preferred. */
function snap(place) {
  const half = Math.ceil(heartSamples(BASELINE_S) / facts.step);
  const reach = Math.ceil(heartSamples(facts.snapS) / facts.step);
  const first = pointAt(nearestSample(place)) - half;
  const values = readPoints(first, first + 2 * half + 1);
  const baseline = median(values);
  const size = (at) => {
    const height = facts.polarity * (values[at] - baseline);
    return Math.max(facts.polarityBonus * height, -height);
  };
  let best = half;
  for (let at = half - reach; at <= half + reach; at++) if (size(at) > (size(best) || 0)) best = at;
  for (const way of [-1, 1]) while (size(best + way) > size(best)) best += way; // a peak just out of reach
  const [before, peak, after] = [size(best - 1), size(best), size(best + 1)];
  const vertex = clamp((0.5 * (after - before)) / (2 * peak - before - after) || 0, -0.49, 0.49);
  return nearestSample(sampleAt(first + best + vertex));
}

/** The position of the first of the sorted `items` whose sample is `sample` or later. */
function firstFrom(items, sample) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].sample < sample) low = middle + 1;
    else high = middle;
  }
  return low;
}

const between = (items, start, stop) => items.slice(firstFrom(items, start), firstFrom(items, stop));

function nearest(items, sample, reach = Infinity) {
  const at = firstFrom(items, sample);
  const distance = (item) => (item ? Math.abs(item.sample - sample) : NaN);
  const best = !items[at] || distance(items[at - 1]) < distance(items[at]) ? items[at - 1] : items[at];
  return distance(best) <= reach ? best : undefined;
}

function formatTime(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const minutes = String(Math.floor(rounded / 60) % 60).padStart(2, "0");
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return `${Math.floor(rounded / 3600)}:${minutes}:${rest}`;
}

const countOf = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
