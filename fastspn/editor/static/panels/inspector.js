// The Edit panel: the selected element, the constants and measures, and what is wrong with them.

import { TOOLS } from "../canvas/tools.js";
import {
  ARC_KINDS,
  addDefinition,
  find,
  findArc,
  isTransition,
  remove,
  setArcKind,
  setTiming,
  TIMINGS,
  timingOf,
} from "../core/drawing.js";
import { edit } from "../core/history.js";
import { state, update } from "../core/state.js";
import { caption } from "../core/text.js";
import { button, h } from "../core/view.js";
import { formulaInput, menu, nameInput, problemOf, problemView, row, textInput } from "./fields.js";

const TIME_SCALES = { "": "Automatic", continuous: "Continuous", discrete: "Discrete" };
const MEMORIES = { enabling: "Enabling", age: "Age", resampling: "Resampling" };
const DELAY_HINT = "A number, or uniform(a, b), erlang(stages, rate), weibull(shape, scale) and the like.";

export const inspector = {
  title: "Edit",
  hint: () => TOOLS[state.tool].hint,
  view: () => [
    selectionView(),
    definitionsView("constants", "Constants"),
    definitionsView("measures", "Measures"),
    problemsView(),
  ],
};

function selectionView() {
  const chosen = [...state.drawing.nodes, ...state.drawing.arcs].filter(({ id }) => state.selection.has(id));
  if (chosen.length > 1) return h("section", {}, h("h2", {}, `${chosen.length} selected`));
  const [entry] = chosen;
  if (!entry) return h("section", { key: "net" }, h("h2", {}, "Net"), netFields());
  const fields = entry.kind ? arcFields(entry) : nodeFields(entry);
  const title = h("h2", {}, caption(entry.type ?? "arc"));
  return h("section", { key: entry.id }, title, fields, problemView(problemOf(entry, null)));
}

function netFields() {
  const { name, time, notes } = state.drawing;
  const rename = ({ target }) => edit((drawing) => (drawing.name = target.value), target);
  return [
    row("Name", textInput(name, { oninput: rename })),
    row(
      "Time",
      menu(TIME_SCALES, time, (scale) => edit((drawing) => (drawing.time = scale))),
    ),
    notes.map((note) => h("p", { class: "note" }, note)),
  ];
}

/** A field with a `fallback` may be left empty. */
function formula(entry, field, fallback = null) {
  const input = formulaInput(entry, field, { optional: fallback !== null, placeholder: fallback });
  return row(caption(field), input, problemOf(entry, field));
}

function nodeFields(node) {
  const name = row("Name", nameInput(node));
  if (isTransition(node)) return [name, transitionFields(node)];
  if (node.type === "buffer") return [name, formula(node, "level", "0"), formula(node, "capacity")];
  return [name, formula(node, "tokens", "0"), formula(node, "capacity", "unlimited")];
}

function transitionFields(node) {
  const timing = timingOf(node);
  const setMemory = (memory) => edit(() => (node.fields.memory = memory));
  return [
    row(
      "Kind",
      menu(TIMINGS, timing, (kind) => edit(() => setTiming(node, kind))),
    ),
    formula(node, timing),
    timing === "delay" && h("p", { class: "hint" }, DELAY_HINT),
    timing === "delay" && row("Memory", menu(MEMORIES, node.fields.memory ?? "enabling", setMemory)),
    (timing === "rate" || "servers" in node.fields) && formula(node, "servers", "1; or inf"),
    formula(node, "guard", "none"),
    formula(node, "priority", timing === "weight" ? "1" : "0"),
    formula(node, "label", "its name"),
  ];
}

function arcFields(arc) {
  const isFree = ([kind]) => kind === arc.kind || !findArc(state.drawing, { ...arc, kind });
  const kinds = Object.fromEntries(Object.entries(ARC_KINDS).filter(isFree));
  return [
    row(arc.kind === "sets" ? "Value" : "Weight", formulaInput(arc, "weight"), problemOf(arc, "weight")),
    row(
      "Kind",
      menu(kinds, arc.kind, (kind) => edit(() => setArcKind(arc, kind))),
    ),
    h("p", { class: "hint" }, describe(arc)),
  ];
}

function definitionsView(section, title) {
  const kind = section.slice(0, -1);
  const line = (entry) =>
    h(
      "div",
      { class: "definition", key: entry.id },
      nameInput(entry, { "aria-label": `Name of ${kind} ${entry.name}` }),
      formulaInput(entry, "value", { "aria-label": `Value of ${kind} ${entry.name}` }),
      button("×", () => edit((drawing) => remove(drawing, new Set([entry.id]))), {
        class: "quiet",
        "aria-label": `Remove ${kind} ${entry.name}`,
      }),
      problemView(problemOf(entry, "value")),
    );
  const add = button("Add", () => edit((drawing) => addDefinition(drawing, section)), {
    "aria-label": `Add ${kind}`,
  });
  return h("section", {}, h("header", {}, h("h2", {}, title), add), state.drawing[section].map(line));
}

function describe(entry) {
  if (entry.type) return entry.name;
  const [place, transition] = [entry.place, entry.transition].map((id) => find(state.drawing, id).name);
  return `${ARC_KINDS[entry.kind]} arc between ${place} and ${transition}`;
}

/** The problems that have no field in sight. */
function problemsView() {
  const lines = state.problems.map((problem) => {
    if (problem.id === null) return problemView(problem);
    const entry = find(state.drawing, problem.id);
    if (!entry || "value" in entry || (state.selection.size === 1 && state.selection.has(entry.id)))
      return null;
    const reveal = () => update({ selection: new Set([entry.id]) });
    return button(`${describe(entry)}: ${problem.message}`, reveal, { class: "problem" });
  });
  return lines.some(Boolean) && h("section", {}, h("h2", {}, "Problems"), lines);
}
