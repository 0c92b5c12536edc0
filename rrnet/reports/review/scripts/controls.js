// From keys, clicks and drags to actions; and the start of the page.

const GRAB_PX = { mouse: 8, pen: 12, touch: 18 };
const DRAG_PX = 4;
const LABEL_KEYS = { n: "N", s: "S", v: "V", f: "F", q: "Q", p: "/" };
const KEYS = {
  " ": "nextDoubt", d: "nextDifference", g: "nextGroup", b: "nextMember", enter: "confirm",
  e: "nextEpisode", k: "nextKind",
  a: "add", insert: "add", m: "move", ",": "earlier", ".": "later", u: "unreadable", escape: "cancel",
  pageup: "pageBack", pagedown: "pageOn", home: "toStart", end: "toEnd", arrowup: "taller", arrowdown: "smaller",
  "+": "zoomIn", "=": "zoomIn", "-": "zoomOut", "?": "help",
};
let drag = null;

function run(action, given = {}) {
  ACTIONS[action](given);
  redraw();
}

/** The action of a key and what it is given, if it has one. */
function readKey(event) {
  const [key, shift] = [event.key.toLowerCase(), event.shiftKey];
  if (event.altKey) return [];
  if (event.ctrlKey || event.metaKey) return [{ z: shift ? "redo" : "undo", y: "redo", s: "save" }[key]];
  if (key === "arrowleft" || key === "arrowright") {
    return [shift ? "stepCursor" : "stepBeat", { way: key === "arrowleft" ? -1 : 1 }];
  }
  if (LABEL_KEYS[key]) return [shift ? "relabelGroup" : "relabel", { label: LABEL_KEYS[key] }];
  if (["x", "delete", "backspace"].includes(key)) return [shift ? "removeGroup" : "remove"];
  return [KEYS[key], { way: shift ? -1 : 1 }];
}

document.addEventListener("keydown", (event) => {
  const pressesControl = event.target.matches("button, input") && [" ", "Enter"].includes(event.key);
  const [action, given] = readKey(event);
  if (!action || pressesControl || byId("help").open) return;
  event.preventDefault();
  if (!drag) run(action, given);
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-action]");
  // After a click, Space must find the next doubt and not press that button again.
  if (event.detail && event.target.closest("[data-action], label")) strip.focus({ preventScroll: true });
  if (button) run(button.dataset.action, button.dataset);
});

byId("compare")?.addEventListener("change", redraw);

strip.addEventListener("pointerdown", (event) => {
  if (event.button || !event.isPrimary) return;
  const place = placeAt(event.offsetX);
  const near = nearest(marks.beats, place, (GRAB_PX[event.pointerType] ?? GRAB_PX.mouse) / pxPerSample());
  const beat = near && onPage(near.sample) ? near : undefined;
  // A finger that pans often lands on a beat, so it moves only the one that is already chosen.
  const grabs = beat && (event.pointerType !== "touch" || beat.sample === view.cursor);
  const kind = event.shiftKey ? "span" : grabs ? "beat" : "pan";
  drag = { kind, beat, place, x: event.offsetX, left: view.left, moved: false };
  strip.setPointerCapture(event.pointerId);
});

strip.addEventListener("pointermove", (event) => {
  if (!drag || !event.isPrimary) return;
  drag.moved ||= Math.abs(event.offsetX - drag.x) > DRAG_PX;
  if (!drag.moved) return;
  const sample = nearestSample(placeAt(event.offsetX));
  if (drag.kind === "pan") panTo(drag.left - (event.offsetX - drag.x) / pxPerSample());
  if (drag.kind === "beat") pending.dragTo = event.altKey ? sample : snap(sample);
  if (drag.kind === "span") [pending.spanFrom, view.cursor] = [nearestSample(drag.place), sample];
  redraw();
});

strip.addEventListener("pointerup", (event) => {
  if (!drag || !event.isPrimary) return;
  if (!drag.moved) view.cursor = drag.beat?.sample ?? nearestSample(drag.place);
  else if (drag.kind === "beat") moveBeat(drag.beat, pending.dragTo);
  else if (drag.kind === "span") endUnreadable();
  endDrag();
});

function endDrag() {
  if (drag?.kind === "span") pending.spanFrom = null;
  drag = pending.dragTo = null;
  redraw();
}

strip.addEventListener("pointercancel", endDrag);

strip.addEventListener("dblclick", (event) => {
  const place = placeAt(event.offsetX);
  addBeat(event.altKey ? nearestSample(place) : snap(place));
  redraw();
});

strip.addEventListener(
  "wheel",
  (event) => {
    if (event.ctrlKey) return; // the browser's own zoom
    event.preventDefault();
    const px = (event.deltaX + event.deltaY) * (event.deltaMode ? 30 : 1);
    panTo(view.left + px / pxPerSample());
    redraw();
  },
  { passive: false },
);

for (const kind of ["pointerdown", "pointermove"]) {
  overview.addEventListener(kind, (event) => {
    if (event.buttons !== 1 || drag) return;
    centreOn(findInOverview(event.offsetX, event.offsetY));
    redraw();
  });
}

// Another tab with this page has changed the work. Following it keeps either from undoing the other.
addEventListener("storage", (event) => {
  if (event.key !== WORK_KEY) return;
  endDrag();
  restoreWork();
  showMarks();
});

addEventListener("beforeunload", (event) => {
  if (!workIsKept && !work.saved) event.preventDefault();
});

addEventListener("pagehide", () => keep(VIEW_KEY, view));

addEventListener("resize", () => {
  panTo(view.left);
  showMarks();
});

restoreWork();
panTo(view.left);
showMarks();
say(
  work.done
    ? `Restored ${countOf(work.done, "edit")} from this browser.`
    : `${countOf(facts.doubts.length, "doubtful place")}. Space goes to each in turn, the worst first.`,
);
