// The list of edits. Replayed on the draft it gives the marks, so it serves for undo and outlives the tab.

const WORK_KEY = `rrnet-review-1-${facts.key}`;
// `done` of the edits are in force, and the rest were undone. `saved` says whether the last file has them all.
const work = { edits: [], done: 0, saved: true };
let workIsKept = true;

function replay() {
  resetMarks();
  for (const edit of work.edits.slice(0, work.done)) EDITS[edit.kind](edit);
}

function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(key));
  } catch {
    return null;
  }
}

/** False if the browser forbids storage, or has no room left. */
function keep(key, value) {
  try {
    localStorage.setItem(key, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

function restoreWork() {
  Object.assign(work, recall(WORK_KEY));
  replay();
}

function keepWork(saved) {
  work.saved = saved;
  workIsKept = keep(WORK_KEY, work);
}

function applyEdit(edit) {
  EDITS[edit.kind](edit);
  work.edits.splice(work.done++, Infinity, edit);
  keepWork(false);
}

/** Undo with -1 and redo with 1. Gives that edit, if there is one. */
function stepWork(way) {
  const edit = work.edits[way < 0 ? work.done - 1 : work.done];
  if (edit) {
    work.done += way;
    replay();
    keepWork(false);
  }
  return edit;
}
