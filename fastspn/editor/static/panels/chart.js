// Line charts.

import { pair } from "../canvas/geometry.js";
import { update } from "../core/state.js";
import { formatNumber, shorten } from "../core/text.js";
import { button, classes, h } from "../core/view.js";

const [WIDTH, HEIGHT] = [520, 250];
const PLOT = { left: 70, right: WIDTH - 30, top: 10, bottom: HEIGHT - 40 };
const COLOURS = ["#1f62c9", "#d9730d", "#1a8a4a", "#c2334d", "#7a4fc4", "#0e8f9e", "#8a6d1a", "#5b6775"];

/** Round tick values that cover some numbers, and the map from those to the pixels between `from` and `to`. */
function axis(values, from, to) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (high - low <= 1e-9 * Math.abs(high)) [low, high] = [Math.min(low, 0), Math.max(high * 1.1, 0) || 1];
  const rough = (high - low) / 6;
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = magnitude * [1, 2, 5, 10].find((factor) => factor * magnitude >= rough);
  const [first, last] = [Math.floor(low / step + 1e-6), Math.ceil(high / step - 1e-6)];
  return {
    // Enough digits to tell neighbouring ticks apart.
    label: (tick) => formatNumber(tick, String(Math.max(-first, last)).length + 1),
    ticks: Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step),
    pixel: (value) => from + ((value / step - first) / (last - first)) * (to - from),
  };
}

// For each table, the columns that are drawn, by colour. A colour that is free has null.
const choices = new WeakMap();

/** The first column of a table against its others. A click in the legend shows or hides a curve. */
export function chartView(table) {
  const { columns } = table;
  if (!choices.has(table))
    choices.set(
      table,
      COLOURS.map((_, colour) => (columns[colour + 1] ? colour + 1 : null)),
    );
  const drawn = choices.get(table);
  const toggle = (column) => {
    if (drawn.includes(column)) drawn[drawn.indexOf(column)] = null;
    else drawn[drawn.includes(null) ? drawn.indexOf(null) : drawn.length - 1] = column;
    update();
  };
  const key = (name, column) => {
    const colour = COLOURS[drawn.indexOf(column)];
    const swatch = h("i", { style: { background: colour ?? "transparent" } });
    const attributes = { class: classes("quiet", !colour && "off"), title: "Show or hide" };
    return button([swatch, shorten(name, 30)], () => toggle(column), attributes);
  };
  return h(
    "figure",
    { class: "chart" },
    plotView(table, drawn),
    h("figcaption", {}, columns.map(key).slice(1)),
  );
}

function plotView({ columns, rows }, drawn) {
  const curves = drawn.map((column) =>
    rows.map((row) => [row[0], row[column]]).filter((point) => point.every(Number.isFinite)),
  );
  const heights = curves.flat().map(([, y]) => y);
  const across = axis(
    rows.map(([x]) => x),
    PLOT.left,
    PLOT.right,
  );
  const up = axis(heights.length ? heights : [0], PLOT.bottom, PLOT.top);
  const line = (curve, colour) => {
    const pixels = curve.map(([x, y]) => pair({ x: across.pixel(x), y: up.pixel(y) }));
    return h("polyline", { points: pixels.join(" "), stroke: COLOURS[colour] });
  };
  return h("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}` }, gridView(across, up, columns[0]), curves.map(line));
}

function gridView(across, up, title) {
  return [
    across.ticks.map((tick) => [
      h("path", { d: `M${across.pixel(tick)} ${PLOT.top}V${PLOT.bottom}` }),
      h("text", { x: across.pixel(tick), y: PLOT.bottom + 13 }, across.label(tick)),
    ]),
    up.ticks.map((tick) => [
      h("path", { d: `M${PLOT.left} ${up.pixel(tick)}H${PLOT.right}` }),
      h("text", { class: "up", x: PLOT.left - 6, y: up.pixel(tick) }, up.label(tick)),
    ]),
    h("text", { x: (PLOT.left + PLOT.right) / 2, y: HEIGHT - 9 }, title),
  ];
}
