// Every change to the drawing passes through here, to be checked, undone and known as unsaved.

import { call } from "./server.js";
import { state, update } from "./state.js";

const MAX_STEPS = 200;
const CHECK_DELAY_MILLISECONDS = 150;
const LAYOUT_KEYS = new Set(["x", "y", "bends"]);

let past = [];
let future = [];
let present = null;
let saved = null;
let lastGesture = null;
let checkTimer = null;

export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;
export const isUnsaved = () => present !== saved;

/** Start afresh with another drawing. */
export function begin(drawing, file) {
  [past, future, lastGesture] = [[], [], null];
  present = saved = JSON.stringify(drawing);
  update({ drawing, file, selection: new Set(), problems: [], initial: new Map() });
  return check();
}

export function markSaved(drawing, file) {
  saved = JSON.stringify(drawing);
  lastGesture = null;
  update({ file });
}

/** Apply `change` to the drawing. Successive changes with the same `gesture` are undone as one. */
export function edit(change, gesture = null) {
  change(state.drawing);
  const next = JSON.stringify(state.drawing);
  if (next === present) return;
  if (gesture === null || gesture !== lastGesture) past = [...past.slice(1 - MAX_STEPS), present];
  [present, future, lastGesture] = [next, [], gesture];
  changed();
}

export const undo = () => travel(past, future);
export const redo = () => travel(future, past);

function travel(from, to) {
  if (!from.length) return;
  to.push(present);
  [present, lastGesture] = [from.pop(), null];
  update({ drawing: JSON.parse(present), sketch: null });
  changed();
}

/** A text that changes with the net's behaviour, and not with its layout. */
export function meaning() {
  return JSON.stringify(state.drawing, (key, value) => (LAYOUT_KEYS.has(key) ? undefined : value));
}

function changed() {
  clearTimeout(checkTimer);
  checkTimer = setTimeout(check, CHECK_DELAY_MILLISECONDS);
  update();
}

async function check() {
  const asked = present;
  const { problems, initial } = await call("check", { drawing: state.drawing });
  if (asked === present) update({ problems, initial: new Map(initial) });
}
