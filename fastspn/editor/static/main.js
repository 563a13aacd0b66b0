// The page as a whole.

import { canvasView, holdSpace } from "./canvas/canvas.js";
import { paletteView } from "./canvas/tools.js";
import { commandButton, onKeyDown } from "./commands.js";
import { dialogView } from "./core/dialog.js";
import { isUnsaved } from "./core/history.js";
import { call, Refusal } from "./core/server.js";
import { complain, onUpdate, state, update } from "./core/state.js";
import { button, classes, h, patch } from "./core/view.js";
import { open, openFiles } from "./files.js";
import { currentScene, MODES, switchTo } from "./panels/modes.js";

const group = (...names) => h("div", { class: "group" }, names.map(commandButton));

function toolbarView(title) {
  const tab = ([name, { title }]) =>
    button(title, () => switchTo(name), { role: "tab", "aria-selected": String(name === state.mode) });
  return h(
    "header",
    { class: "toolbar" },
    group("new", "open", "save", "saveAs", "export"),
    group("undo", "redo", "delete", "layout"),
    h("h1", {}, title, isUnsaved() && h("small", {}, "unsaved")),
    h("div", { role: "tablist" }, Object.entries(MODES).map(tab)),
  );
}

function messageView() {
  if (!state.message) return null;
  const { text, error } = state.message;
  const dismiss = button("×", () => update({ message: null }), { class: "quiet", "aria-label": "Dismiss" });
  return h(
    "div",
    { class: classes("message", error && "error"), role: error ? "alert" : "status" },
    text,
    dismiss,
  );
}

function editorView() {
  const mode = MODES[state.mode];
  const title = state.file.path ?? state.drawing.name;
  document.title = `${isUnsaved() ? "• " : ""}${title} – fastspn`;
  return [
    toolbarView(title),
    state.mode === "edit" && paletteView(),
    h("main", {}, canvasView(currentScene()), group("zoomOut", "zoomIn", "fit", "help")),
    h("aside", { key: mode, class: classes("panel", mode.wide && "wide") }, mode.view()),
    h("footer", { class: "status" }, mode.hint()),
  ];
}

onUpdate(() => {
  const page = h("div", {}, state.drawing && editorView(), messageView(), dialogView());
  patch(document.getElementById("editor"), page.children);
});

addEventListener("unhandledrejection", (event) => {
  complain(event.reason);
  if (event.reason instanceof Refusal) event.preventDefault();
});
addEventListener("keydown", onKeyDown);
addEventListener("keyup", (event) => event.key === " " && holdSpace(false));
addEventListener("beforeunload", (event) => isUnsaved() && event.preventDefault());
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  openFiles([...event.dataTransfer.files]);
});

async function start() {
  update({ setup: await call("setup") });
  // The empty net comes first, so that the editor is usable even if the file is not.
  await open({});
  if (state.setup.start) await open(state.setup.start);
}

start();
