// The Analyse panel. The server lists the analyses and their parameters, those of plug-ins too.

import { meaning } from "../core/history.js";
import { Job } from "../core/server.js";
import { state, update } from "../core/state.js";
import { caption, formatCell } from "../core/text.js";
import { button, h } from "../core/view.js";
import { menu, row, textInput } from "./fields.js";
import { jobView } from "./progress.js";
import { reportView } from "./report.js";

// By the name of the analysis: what was typed, and the latest job with the meaning of the net that it ran on.
const sheets = new Map();
let chosen = null;
let current = null;

export const analyses = {
  title: "Analyse",
  wide: true,
  hint: () => sheet().job?.result?.legend || "Choose an analysis and run it.",
  enter() {
    chosen ??= state.setup.analyses[0];
    current = meaning();
  },
  forget() {
    for (const { job } of sheets.values()) job?.cancel();
    sheets.clear();
  },
  scene() {
    const { job, ranOn } = sheet();
    const badges = ranOn === current && job.result?.badges;
    return badges?.length ? { badges: new Map(badges.map(([id, value]) => [id, formatCell(value, 4)])) } : {};
  },
  view,
};

function sheet() {
  if (!sheets.has(chosen.name)) {
    const values = chosen.parameters.map((parameter) => [parameter.name, parameter.default]);
    sheets.set(chosen.name, { values: Object.fromEntries(values) });
  }
  return sheets.get(chosen.name);
}

function run(event) {
  event.preventDefault();
  const request = { drawing: state.drawing, analysis: chosen.name, values: sheet().values };
  Object.assign(sheet(), { job: new Job("analyse", request), ranOn: current });
}

function parameterView({ name, help, choices, required }) {
  const { values } = sheet();
  const store = (value) => {
    values[name] = value;
    update();
  };
  const control = choices.length
    ? menu(Object.fromEntries(choices.map((choice) => [choice, choice])), values[name], store)
    : textInput(values[name], { class: "formula", required, oninput: (event) => store(event.target.value) });
  return h("div", { class: "parameter" }, row(caption(name), control), h("p", { class: "hint" }, help));
}

function choiceView(analysis) {
  const choose = () => {
    chosen = analysis;
    update();
  };
  return button(caption(analysis.name), choose, { "aria-pressed": String(analysis === chosen) });
}

function view() {
  const { job, ranOn } = sheet();
  const stale = job?.result && ranOn !== current;
  return [
    h("section", { class: "buttons choices" }, state.setup.analyses.map(choiceView)),
    h(
      "form",
      { key: chosen, onsubmit: run },
      h(
        "header",
        {},
        h("p", {}, chosen.summary),
        h("button", { class: "primary", disabled: job?.running }, "Run"),
      ),
      chosen.parameters.map(parameterView),
      job && jobView(job),
      stale && h("p", { class: "note" }, "The net has changed since these results were computed."),
    ),
    job?.result && reportView(job),
  ];
}
