// Line charts.

import { pair } from "../canvas/geometry.js";
import { formatNumber, shorten } from "../core/text.js";
import { h } from "../core/view.js";

const [WIDTH, HEIGHT] = [520, 250];
const PLOT = { left: 58, right: WIDTH - 18, top: 10, bottom: HEIGHT - 40 };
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
    ticks: Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step),
    pixel: (value) => from + ((value / step - first) / (last - first)) * (to - from),
  };
}

/** The first column of a table against its others. */
export function chartView({ columns, rows }) {
  const names = columns.slice(1, COLOURS.length + 1);
  const curves = names.map((_, index) =>
    rows.map((row) => [row[0], row[index + 1]]).filter((point) => point.every(Number.isFinite)),
  );
  const points = curves.flat();
  if (!points.length) return null;
  const across = axis(points.map(([x]) => x), PLOT.left, PLOT.right);
  const up = axis(points.map(([, y]) => y), PLOT.bottom, PLOT.top);

  const line = (curve, index) => {
    const pixels = curve.map(([x, y]) => pair({ x: across.pixel(x), y: up.pixel(y) }));
    return h("polyline", { points: pixels.join(" "), stroke: COLOURS[index] });
  };
  const key = (name, index) => h("span", {}, h("i", { style: { background: COLOURS[index] } }), shorten(name, 30));
  const omitted = columns.length - 1 - names.length;
  return h(
    "figure",
    { class: "chart" },
    h("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}` }, gridView(across, up, columns[0]), curves.map(line)),
    h("figcaption", {}, names.map(key), omitted > 0 && `and ${omitted} more in the table`),
  );
}

function gridView(across, up, title) {
  return [
    across.ticks.map((tick) => [
      h("path", { d: `M${across.pixel(tick)} ${PLOT.top}V${PLOT.bottom}` }),
      h("text", { x: across.pixel(tick), y: PLOT.bottom + 13 }, formatNumber(tick)),
    ]),
    up.ticks.map((tick) => [
      h("path", { d: `M${PLOT.left} ${up.pixel(tick)}H${PLOT.right}` }),
      h("text", { class: "up", x: PLOT.left - 6, y: up.pixel(tick) }, formatNumber(tick)),
    ]),
    h("text", { x: (PLOT.left + PLOT.right) / 2, y: HEIGHT - 9 }, title),
  ];
}
