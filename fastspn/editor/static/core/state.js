// What the whole editor shares. Change it with `update`, and the page follows.

export const state = {
  mode: "edit",
  tool: "select",
  drawing: null,
  // Where the drawing came from: its path, the stamp of that file's content, and TOML text to keep comments from.
  file: {},
  selection: new Set(),
  // What the library makes of the drawing: its problems, and the initial content of each place.
  problems: [],
  initial: new Map(),
  // What is under the pointer: a selection box, an unfinished arc, or nodes being carried.
  sketch: null,
  dialog: null,
  message: null,
};

let render = () => {};
let scheduled = false;

export function onUpdate(listener) {
  render = listener;
}

export function update(changes = {}) {
  Object.assign(state, changes);
  if (scheduled) return;
  scheduled = true;
  queueMicrotask(() => {
    scheduled = false;
    render();
  });
}

const MESSAGE_MILLISECONDS = 4000;

/** Show a remark for a moment. */
export function tell(text) {
  const message = { text };
  update({ message });
  setTimeout(() => state.message === message && update({ message: null }), MESSAGE_MILLISECONDS);
}

/** Show an error until it is dismissed. */
export function complain(error) {
  update({ message: { text: error.message, error: true } });
}
