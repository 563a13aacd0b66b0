// The Play panel: the token game. The library says what is enabled and what a firing does.

import { find } from "../core/drawing.js";
import { meaning } from "../core/history.js";
import { call } from "../core/server.js";
import { state, update } from "../core/state.js";
import { formatNumber } from "../core/text.js";
import { button, h } from "../core/view.js";
import { problemView, row } from "./fields.js";

const LOG_LENGTH = 12;
const VERDICTS = {
  tangible: "Tangible marking: time passes here.",
  vanishing: "Vanishing marking: an immediate transition fires at once.",
  waiting: "Only fluid can move. Play at random to let time pass.",
  dead: "Dead marking: nothing can fire.",
};

// A step has the transition that `fired`, the `time`, and the `contents`, `enabled` ids and `kind` of its marking.
let steps = [];
let played = null;
let firing = null;
let error = null;
let run = null;
let speed = 0;

export const game = {
  title: "Play",
  hint: () => "Click a green transition to fire it.",
  enter: () => (played === meaning() && steps.length ? null : startGame()),
  leave() {
    pause();
    firing = null;
  },
  forget: () => (steps = []),
  scene: () => ({ ...sceneOf(steps.at(-1)), firing, onClick: (node) => fire(node.id) }),
  view,
};

/** A marking from the server, as the canvas shows it. */
export function sceneOf(marking) {
  return marking ? { contents: new Map(marking.contents), enabled: new Set(marking.enabled) } : {};
}

/** Start from some contents, or from the initial marking. */
export async function startGame(contents = null) {
  pause();
  [steps, played, firing] = [[], meaning(), null];
  const started = steps;
  started.push(...(await request({ contents })));
  update();
}

async function request(move) {
  error = null;
  try {
    return (await call("play", { drawing: state.drawing, ...move })).steps;
  } catch (failure) {
    error = failure;
    update();
    return [];
  }
}

function advance(step, since) {
  steps.push({ ...step, time: since + step.time });
  firing = { transition: step.fired };
  update();
}

async function fire(id) {
  pause();
  const from = steps.at(-1);
  if (!from?.enabled.includes(id)) return;
  const [step] = await request({ contents: from.contents, fire: id });
  if (step && from === steps.at(-1)) advance(step, from.time);
}

export function stepBack() {
  pause();
  if (steps.length > 1) steps.pop();
  firing = null;
}

function pause() {
  run = null;
  update();
}

export function togglePlay() {
  return run || !steps.length ? pause() : playRandomly(steps.at(-1));
}

/** Show one simulated run. It comes in batches; the seed makes each batch continue the last. */
async function playRandomly(from) {
  const own = { contents: from.contents, seed: Math.floor(Math.random() * 2 ** 32), skip: 0 };
  run = own;
  update();
  while (run === own) {
    const batch = await request(own);
    const elapsed = () => steps.at(-1).time - from.time;
    const usualDelay = (batch.at(-1)?.time - elapsed()) / batch.length || 1;
    for (const step of batch) {
      await wait((step.time - elapsed()) / usualDelay);
      if (run !== own) return;
      advance(step, from.time);
    }
    own.skip += batch.length;
    if (!batch.length && run === own) pause();
  }
}

/** Longer delays take longer on the screen, within what can be watched. */
function wait(relativeDelay) {
  const milliseconds = (400 * (1 + Math.min(relativeDelay, 4))) / 2 ** speed;
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

const nameOf = (id) => find(state.drawing, id).name;

function view() {
  const step = steps.at(-1);
  const onSpeed = (event) => (speed = Number(event.target.value));
  return [
    h(
      "section",
      {},
      h("h2", {}, "Token game"),
      h(
        "div",
        { class: "buttons" },
        button(run ? "Pause" : "Play at random", togglePlay, { class: "primary", disabled: !step }),
        button("Step back", stepBack, { disabled: steps.length < 2 }),
        button("Reset", () => startGame()),
      ),
      row("Speed", h("input", { type: "range", min: -2, max: 5, value: speed, oninput: onSpeed })),
      problemView(error),
    ),
    step && markingView(step),
    steps.length > 1 && logView(),
  ];
}

function markingView({ kind, enabled, time }) {
  return h(
    "section",
    {},
    h("h2", {}, `Step ${steps.length - 1}, time ${formatNumber(time, 4)}`),
    h("p", {}, VERDICTS[kind]),
    h(
      "div",
      { class: "buttons" },
      enabled.map((id) => button(nameOf(id), () => fire(id), { class: "enabled" })),
    ),
  );
}

function logView() {
  const line = ({ fired, time }) =>
    h(
      "tr",
      {},
      h("td", {}, fired ? nameOf(fired) : "(fluid flows)"),
      h("td", { class: "number" }, formatNumber(time, 4)),
    );
  const latest = steps.slice(Math.max(1, steps.length - LOG_LENGTH)).reverse();
  return h("section", {}, h("h2", {}, "Latest firings"), h("table", {}, latest.map(line)));
}
