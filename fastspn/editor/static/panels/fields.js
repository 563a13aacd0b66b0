// The inputs of the side panels.

import { applyChanges } from "../core/drawing.js";
import { edit } from "../core/history.js";
import { call } from "../core/server.js";
import { complain, state } from "../core/state.js";
import { h } from "../core/view.js";

let pendingRename = Promise.resolve();

/** Resolves when a name that was just typed has reached every formula. */
export const renaming = () => pendingRename;

export function row(label, control, problem = null) {
  return h("div", { class: "row" }, h("label", {}, h("span", {}, label), control), problemView(problem));
}

export function problemView(problem) {
  return problem && h("p", { class: "problem", role: "alert" }, problem.message);
}

export function problemOf(entry, field) {
  return state.problems.find((problem) => problem.id === entry.id && problem.field === field);
}

export function textInput(value, attributes) {
  const onkeydown = (event) =>
    (event.key === "Enter" || event.key === "Escape") && !event.target.form && event.target.blur();
  return h("input", { value, spellcheck: "false", autocomplete: "off", onkeydown, ...attributes });
}

export function menu(options, value, onChoose, attributes = {}) {
  return h(
    "select",
    { value, onchange: (event) => onChoose(event.target.value), ...attributes },
    Object.entries(options).map(([value, label]) => h("option", { value }, label)),
  );
}

/** An input that edits a text of the drawing as it is typed. The text is `entry[field]`, or else one of its `fields`. */
export function formulaInput(entry, field, attributes = {}) {
  const { optional, ...others } = attributes;
  const texts = field in entry ? entry : entry.fields;
  function store(text) {
    if (text || !optional) texts[field] = text;
    else delete texts[field];
  }
  return textInput(texts[field] ?? "", {
    class: "formula",
    "aria-invalid": String(Boolean(problemOf(entry, field))),
    oninput: ({ target }) => edit(() => store(target.value), target),
    ...others,
  });
}

/** An input that renames an entry, in the formulas that mention it too. */
export function nameInput(entry, attributes = {}) {
  async function rename(input) {
    try {
      const { changes } = await call("rename", {
        drawing: state.drawing,
        id: entry.id,
        name: input.value.trim(),
      });
      edit((drawing) => applyChanges(drawing, changes));
    } finally {
      input.value = entry.name;
    }
  }
  const onchange = ({ target }) => {
    pendingRename = pendingRename.then(() => rename(target)).catch(complain);
  };
  return textInput(entry.name, { onchange, ...attributes });
}
