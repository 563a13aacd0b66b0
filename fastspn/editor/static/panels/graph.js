// The Graph panel: the reachability graph of a small net, or a summary of a large one.

import { beside, boxRim, direction, distance, offset } from "../canvas/geometry.js";
import { LABEL_LENGTH } from "../canvas/labels.js";
import { arrow } from "../canvas/notation.js";
import { Viewport } from "../canvas/viewport.js";
import { meaning } from "../core/history.js";
import { Job } from "../core/server.js";
import { state, update } from "../core/state.js";
import { shorten } from "../core/text.js";
import { button, classes, h } from "../core/view.js";
import { sceneOf, startGame } from "./game.js";
import { jobView } from "./progress.js";
import { factsView } from "./report.js";

const HALF_HEIGHT = 12;
const CORNER_RADIUS = 60;

const viewport = new Viewport("graph");
let job = null;
let explored = null;
let chosen = null;

export const graph = {
  title: "Graph",
  wide: true,
  hint: () => "Click a marking to see it on the net.",
  enter: () => (explored === meaning() && job.result ? viewport.fit() : explore()),
  leave: () => job?.cancel(),
  forget: () => (explored = null),
  scene: () => sceneOf(chosen),
  view: () => job && [summaryView(), job.result?.edges && pictureView(job.result)],
};

async function explore() {
  [explored, chosen] = [meaning(), null];
  job = new Job("graph", { drawing: state.drawing });
  await job.finished;
  await viewport.fit();
}

function show(marking) {
  chosen = marking;
  update();
}

function playFromChosen() {
  update({ mode: "play" });
  return startGame(chosen.contents);
}

function summaryView() {
  const { facts, markings, edges, note } = job.result ?? {};
  const entry = (marking) =>
    button(marking.text, () => show(marking), { "aria-pressed": String(marking === chosen) });
  return h(
    "section",
    {},
    h(
      "header",
      {},
      h("h2", {}, "Reachability graph"),
      button("Play from here", playFromChosen, { disabled: !chosen }),
    ),
    jobView(job),
    !job.running && !job.result && button("Try again", explore),
    facts && factsView(facts),
    note && h("p", { class: "note" }, note),
    markings && !edges && h("div", { class: "buttons" }, markings.map(entry)),
  );
}

function pictureView({ markings, edges }) {
  const attributes = {
    class: "notation",
    onpointerdown(event) {
      const number = event.target.closest("[data-marking]")?.dataset.marking;
      viewport.pan(event, () => show(markings[number] ?? null));
    },
  };
  const key = (kind) => h("span", {}, h("i", { class: kind }), kind);
  return h(
    "figure",
    { class: "graph" },
    viewport.view(attributes, [edges.map((edge) => edgeView(edge, markings)), markings.map(markingView)]),
    h("figcaption", {}, ["initial", "tangible", "vanishing", "dead"].map(key)),
  );
}

function markingView(marking, number) {
  const { x, y, kind, text, label, halfWidth } = marking;
  return h(
    "g",
    {
      class: classes("marking", kind, number === 0 && "initial", marking === chosen && "selected"),
      transform: `translate(${x} ${y})`,
      "data-marking": number,
    },
    h("title", {}, text),
    h("rect", { x: -halfWidth, y: -HALF_HEIGHT, width: 2 * halfWidth, height: 2 * HALF_HEIGHT, rx: 8 }),
    h("text", {}, label),
  );
}

function edgeView(edge, markings) {
  const [from, to] = [markings[edge.source], markings[edge.target]];
  const { via, spot } = from === to ? loop(from) : course(from, to, edge);
  const rim = (marking, towards) => boxRim(marking, marking.halfWidth, HALF_HEIGHT, towards);
  return h(
    "g",
    { class: classes("edge", chosen && chosen !== from && "faint") },
    arrow([rim(from, via[0]), ...via, rim(to, via.at(-1))], "inputs", { radius: CORNER_RADIUS }),
    h("text", { class: "label weight", ...spot }, shorten(edge.label, LABEL_LENGTH)),
  );
}

/** Edges that join two markings both ways bow apart, and their labels stand at different heights. */
function course(from, to, { bends, twoWay }) {
  const via = bends.length ? bends : [beside(from, to, twoWay ? 20 : 0)];
  const lead = direction(from, via[0]);
  return { via, spot: offset(from, lead, distance(from, via[0]) * (bends.length ? 0.6 : 0.8)) };
}

function loop({ x, y, halfWidth }) {
  const reach = x + halfWidth + 24;
  return { via: [-16, 16].map((rise) => ({ x: reach, y: y + rise })), spot: { x: reach, y: y - 22 } };
}
