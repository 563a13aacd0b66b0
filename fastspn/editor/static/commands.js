// Everything that a button or a key can do.

import { exportSvg, holdSpace } from "./canvas/canvas.js";
import { chooseTool, TOOLS } from "./canvas/tools.js";
import { netViewport } from "./canvas/viewport.js";
import { ask } from "./core/dialog.js";
import { baseName, download } from "./core/download.js";
import { applyChanges, duplicate, move, remove } from "./core/drawing.js";
import { canRedo, canUndo, edit, redo, undo } from "./core/history.js";
import { call } from "./core/server.js";
import { state, update } from "./core/state.js";
import { button, h } from "./core/view.js";
import { browse, newNet, save, saveAs } from "./files.js";
import { stepBack, togglePlay } from "./panels/game.js";
import { currentScene, MODES, switchTo } from "./panels/modes.js";

const NUDGE = 10;
const DUPLICATE_OFFSET = 40;

const editing = () => state.mode === "edit";
const playing = () => state.mode === "play";
const selecting = () => editing() && state.selection.size > 0;

// A command applies `when` its condition holds. Its keys work while `typing` in a field only if it says so.
export const COMMANDS = {
  new: { label: "New", keys: ["Alt+N"], run: newNet },
  open: { label: "Open", keys: ["Ctrl+O"], run: browse, typing: true },
  save: { label: "Save", keys: ["Ctrl+S"], run: save, typing: true },
  saveAs: { label: "Save as", keys: ["Ctrl+Shift+S"], run: saveAs, typing: true },
  export: { label: "Export SVG", keys: ["Ctrl+E"], run: exportPicture },
  undo: { label: "Undo", keys: ["Ctrl+Z"], run: undo, when: () => editing() && canUndo() },
  redo: { label: "Redo", keys: ["Ctrl+Shift+Z", "Ctrl+Y"], run: redo, when: () => editing() && canRedo() },
  all: { label: "Select all", keys: ["Ctrl+A"], run: selectAll, when: editing },
  duplicate: { label: "Duplicate", keys: ["Ctrl+D"], run: duplicateSelection, when: selecting },
  delete: { label: "Delete", keys: ["Delete", "Backspace"], run: deleteSelection, when: selecting },
  nudge: { label: "Move", keys: ["←", "→", "↑", "↓"], run: nudge, when: selecting },
  rename: {
    label: "Rename",
    keys: ["F2"],
    run: () => document.querySelector(".panel input").select(),
    when: selecting,
  },
  escape: { label: "Back to selecting", keys: ["Escape"], run: backOut },
  layout: { label: "Lay out", keys: ["L"], run: layOut, when: editing },
  zoomOut: { label: "Zoom out", symbol: "−", keys: ["-"], run: () => netViewport.zoom(0.8) },
  zoomIn: { label: "Zoom in", symbol: "+", keys: ["+", "="], run: () => netViewport.zoom(1.25) },
  fit: { label: "Fit", keys: ["F"], run: () => netViewport.fit() },
  mode: {
    label: "Edit, Play, Graph, Analyse",
    keys: ["1", "2", "3", "4"],
    run: (key) => switchTo(Object.keys(MODES)[key - 1]),
  },
  back: { label: "Step back in the game", keys: ["←"], run: stepBack, when: playing },
  random: { label: "Play at random, or pause", keys: ["R"], run: togglePlay, when: playing },
  help: { label: "Keys", keys: ["?"], run: showKeys },
};

function exportPicture() {
  download(`${baseName()}.svg`, new Blob([exportSvg(currentScene())], { type: "image/svg+xml" }));
}

function selectAll() {
  update({ selection: new Set(state.drawing.nodes.map((node) => node.id)) });
}

function duplicateSelection() {
  edit((drawing) => {
    state.selection = duplicate(drawing, state.selection);
    move(drawing, state.selection, DUPLICATE_OFFSET, DUPLICATE_OFFSET);
  });
}

function deleteSelection() {
  edit((drawing) => remove(drawing, state.selection));
  update({ selection: new Set(), sketch: null });
}

function nudge(key) {
  const [dx, dy] = { "←": [-1, 0], "→": [1, 0], "↑": [0, -1], "↓": [0, 1] }[key];
  edit((drawing) => move(drawing, state.selection, dx * NUDGE, dy * NUDGE), state.selection);
}

function backOut() {
  if (state.sketch) update({ sketch: null });
  else if (state.tool === "select") update({ selection: new Set() });
  else chooseTool("select");
}

async function layOut() {
  const { changes } = await call("layout", { drawing: state.drawing });
  edit((drawing) => applyChanges(drawing, changes));
  await netViewport.fit();
}

function showKeys() {
  const line = ({ label, keys }) => [
    h("dt", {}, label),
    h(
      "dd",
      {},
      keys.map((key) => h("kbd", {}, key)),
    ),
  ];
  return ask("Keys", (answer) => [
    h("dl", { class: "keys" }, Object.values(COMMANDS).map(line)),
    h(
      "footer",
      {},
      button("Close", () => answer(null)),
    ),
  ]);
}

export function commandButton(name) {
  const { label, symbol, keys, run, when } = COMMANDS[name];
  const attributes = { title: `${label} (${keys[0]})`, "aria-label": label, disabled: when && !when() };
  return button(symbol ?? label, () => run(), attributes);
}

const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };

function chordOf({ key, code, ctrlKey, metaKey, altKey, shiftKey }) {
  // On a keyboard for another alphabet, a letter is known by its position.
  const letter = /^[a-z]$/i.test(key)
    ? key.toUpperCase()
    : /^[^ -~]$/.test(key) && code.match(/^Key(.)$/)?.[1];
  const parts = [(ctrlKey || metaKey) && "Ctrl", altKey && "Alt", letter && shiftKey && "Shift"];
  return [...parts, letter || (ARROWS[key] ?? key)].filter(Boolean).join("+");
}

export function onKeyDown(event) {
  if (state.dialog) return;
  const chord = chordOf(event);
  const typing = event.target.matches("input, select");
  const command = Object.values(COMMANDS).find(
    ({ keys, when }) => keys.includes(chord) && (when?.() ?? true),
  );
  const tool = Object.keys(TOOLS).find((name) => TOOLS[name].key === chord);
  if (typing && !command?.typing) return;
  if (command) {
    event.preventDefault();
    event.target.blur();
    command.run(chord);
  } else if (tool && editing()) chooseTool(tool);
  else if (chord === " " && !event.repeat) holdSpace(true);
}
