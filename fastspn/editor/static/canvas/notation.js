// The usual notation of stochastic Petri nets, as views. Colours and strokes are in notation.css.

import { isTransition, timingOf } from "../core/drawing.js";
import { formatNumber, shorten } from "../core/text.js";
import { classes, h } from "../core/view.js";
import { beside, direction, offset, PLACE_RADIUS, pair, roundedPath } from "./geometry.js";
import { LABEL_LENGTH } from "./labels.js";

const TANK_RADIUS = PLACE_RADIUS - 4;
const HEAD_LENGTH = 9;
const CORNER_RADIUS = 16;
const DISTRIBUTION =
  /^\s*(uniform|exponential|erlang|truncated_exponential|triangular|weibull|lognormal|pareto|mixture)\b/;

// Up to five tokens lie as on a die.
// biome-ignore format: one line for each count
const PIPS = [
  [],
  [[0, 0]],
  [[-6, 0], [6, 0]],
  [[0, -6], [-6, 4], [6, 4]],
  [[-6, -6], [6, -6], [-6, 6], [6, 6]],
  [[-7, -7], [7, -7], [0, 0], [-7, 7], [7, 7]],
];

export function nodeView(figure, { content, label, marks }) {
  const { node } = figure;
  const attributes = {
    class: classes("node", node.type, ...marks),
    transform: `translate(${pair(node)})`,
    "data-id": node.id,
    "aria-label": `${node.type} ${node.name}`,
  };
  const halo = box(figure, 6, { class: "halo", rx: isTransition(node) ? 5 : 2 * PLACE_RADIUS });
  return h("g", attributes, halo, symbol(figure, content), label);
}

/** The outline of a node and what is in it. */
export function symbol(figure, content) {
  const { node } = figure;
  if (isTransition(node)) {
    const timing = DISTRIBUTION.test(node.fields.delay ?? "") ? "general" : timingOf(node);
    const inner =
      (timing === "speed" || timing === "probability") && box(figure, -3.5, { class: `inner ${timing}` });
    return [box(figure, 0, { class: `outline ${timing}` }), inner];
  }
  const inside = node.type === "buffer" ? fluid(content) : tokens(content?.amount);
  return [h("circle", { class: "outline", r: PLACE_RADIUS }), inside];
}

function box({ width, height }, margin, attributes) {
  const [x, y] = [width + margin, height + margin];
  return h("rect", { x: -x, y: -y, width: 2 * x, height: 2 * y, ...attributes });
}

function tokens(count = 0) {
  if (PIPS[count]) return PIPS[count].map(([cx, cy]) => h("circle", { class: "token", cx, cy, r: 3.8 }));
  const text = count < 1e5 ? String(count) : count.toExponential(0);
  return h("text", { class: classes("count", text.length > 3 && "long") }, text);
}

function fluid({ amount, capacity } = {}) {
  const share = Math.min(amount / capacity, 0.999) || 0;
  const y = TANK_RADIUS * (1 - 2 * share);
  const x = Math.sqrt(TANK_RADIUS ** 2 - y ** 2);
  const d = `M${-x} ${y}A${TANK_RADIUS} ${TANK_RADIUS} 0 ${Number(share > 0.5)} 0 ${x} ${y}Z`;
  return [
    h("path", { class: "fluid", d }),
    h("circle", { class: "inner", r: TANK_RADIUS }),
    amount > 0 && h("text", { class: "count long" }, formatNumber(amount, 2)),
  ];
}

export function arcView({ arc, source, target, points, bow }, marks) {
  const piped =
    [source, target].some(({ node }) => node.type === "buffer") && /^(in|out)puts$/.test(arc.kind);
  const weight = arc.kind === "sets" ? `= ${arc.weight}` : arc.weight;
  const middle = Math.floor((points.length - 1) / 2);
  const spot = bow
    ? beside(points[0], points[2], bow * 1.5 + Math.sign(bow) * 4)
    : beside(points[middle], points[middle + 1], 10);
  return h(
    "g",
    { class: classes("arc", ...marks), "data-id": arc.id },
    arrow(points, arc.kind, { piped, radius: bow ? Infinity : CORNER_RADIUS }),
    weight !== "1" && h("text", { class: "label weight", ...spot }, shorten(weight, LABEL_LENGTH)),
  );
}

/** The line and head of an arc of some kind. */
export function arrow(points, kind, { piped = false, radius = CORNER_RADIUS } = {}) {
  const tip = points.at(-1);
  const heading = direction(points.at(-2), tip);
  const d = roundedPath([...points.slice(0, -1), offset(tip, heading, 1 - HEAD_LENGTH)], radius);
  return [
    h("path", { class: "reach", d }),
    h("path", { class: classes("line", kind, piped && "pipe"), d }),
    piped && h("path", { class: "bore", d }),
    head(tip, heading, kind, piped ? 6 : 3.8),
  ];
}

function head(tip, heading, kind, breadth) {
  if (kind === "inhibitors" || kind === "tests") {
    const { x, y } = offset(tip, heading, -HEAD_LENGTH / 2);
    return h("circle", { class: `head ${kind}`, cx: x, cy: y, r: HEAD_LENGTH / 2 - 0.5 });
  }
  const barbs = [breadth, -breadth].map((sideways) => pair(offset(tip, heading, -HEAD_LENGTH, sideways)));
  return h("path", { class: `head ${kind}`, d: `M${pair(tip)}L${barbs.join("L")}Z` });
}
