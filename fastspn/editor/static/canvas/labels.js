// What is written beside a node, and on which side there is room for it.

import { isTransition, timingOf } from "../core/drawing.js";
import { shorten } from "../core/text.js";
import { h } from "../core/view.js";

export const LABEL_LENGTH = 26;
const LINE_HEIGHT = 14;
const LETTER_WIDTH = 6;
const GAP = 6;
const CELL = 120;

// In order of preference.
const SIDES = [
  { name: "below", x: 0, y: 1 },
  { name: "above", x: 0, y: -1 },
  { name: "right", x: 1, y: 0 },
  { name: "left", x: -1, y: 0 },
];

function details(node) {
  const { capacity, servers, guard, weight } = node.fields;
  if (!isTransition(node)) return capacity ? [`≤ ${capacity}`] : [];
  const value = node.fields[timingOf(node)] + (servers ? ` × ${servers === "inf" ? "∞" : servers}` : "");
  return [weight !== "1" && value, guard && `[${guard}]`].filter(Boolean);
}

/** The view of each figure's label. A badge takes the place of the details. */
export function labelViews(figures, badges) {
  const taken = new Boxes();
  for (const figure of figures) taken.add(figure);
  return figures.map((figure) => {
    const badge = badges?.get(figure.node.id);
    const lines = [figure.node.name, ...(badge ? [badge] : details(figure.node))].map((line) =>
      shorten(line, LABEL_LENGTH),
    );
    const boxes = SIDES.map((side) => labelBox(figure, side, lines));
    const costs = boxes.map((box, rank) => rank / 20 + crowding(figure, box.side) + taken.overlaps(box));
    const box = boxes[costs.indexOf(Math.min(...costs))];
    taken.add(box);
    return linesView(figure, box, lines, badge ? "badge" : "detail");
  });
}

/** Like a figure, a box has a centre and a half width and height. */
function labelBox(figure, side, lines) {
  const width = (LETTER_WIDTH * Math.max(...lines.map((line) => line.length))) / 2;
  const height = (LINE_HEIGHT * lines.length) / 2;
  const [x, y] = [side.x * (figure.width + GAP + width), side.y * (figure.height + GAP + height)];
  return { side, width, height, x: figure.x + x, y: figure.y + y };
}

/** Up to 1, for an arc that leaves straight towards the side. */
function crowding({ spokes }, side) {
  return spokes.reduce((most, { x, y }) => Math.max(most, x * side.x + y * side.y), 0.3);
}

function linesView(figure, { side, width, height, ...centre }, lines, kind) {
  const x = Math.round(centre.x - side.x * width - figure.x);
  const top = Math.round(centre.y - height - figure.y);
  return lines.map((line, number) =>
    h(
      "text",
      { class: `label ${side.name} ${number ? kind : "name"}`, x, y: top + (number + 0.5) * LINE_HEIGHT },
      line,
    ),
  );
}

/** Boxes filed by the cell of their centre, so that only near ones need comparing. */
class Boxes {
  #cells = new Map();

  add(box) {
    const key = this.#key(box, 0, 0);
    this.#cells.set(key, [...(this.#cells.get(key) ?? []), box]);
  }

  overlaps(box) {
    let count = 0;
    for (let cell = 0; cell < 9; cell++) {
      for (const other of this.#cells.get(this.#key(box, (cell % 3) - 1, Math.floor(cell / 3) - 1)) ?? []) {
        const apart =
          Math.abs(other.x - box.x) >= other.width + box.width ||
          Math.abs(other.y - box.y) >= other.height + box.height;
        if (!apart) count++;
      }
    }
    return count;
  }

  #key({ x, y }, columns, rows) {
    return (Math.floor(x / CELL) + columns) * 4096 + Math.floor(y / CELL) + rows;
  }
}
