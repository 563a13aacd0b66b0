// Where outlines and arcs go. Points are objects with x and y.

import { isTransition, leavesTransition, timingOf } from "../core/drawing.js";

export const PLACE_RADIUS = 18;
const TRANSITION_LENGTH = 36;
const LANE_WIDTH = 22;
const GRID = 10;

export const distance = (a, b) => Math.hypot(b.x - a.x, b.y - a.y);
export const snap = ({ x, y }) => ({ x: Math.round(x / GRID) * GRID, y: Math.round(y / GRID) * GRID });
export const pair = ({ x, y }) => `${Math.round(x * 10) / 10} ${Math.round(y * 10) / 10}`;

export function direction(from, to) {
  const length = distance(from, to);
  return length ? { x: (to.x - from.x) / length, y: (to.y - from.y) / length } : { x: 1, y: 0 };
}

/** The point `forward` along a direction from `point`, and `sideways` to the left of it. */
export function offset(point, { x, y }, forward, sideways = 0) {
  return { x: point.x + x * forward + y * sideways, y: point.y + y * forward - x * sideways };
}

/** The point that lies `sideways` to the left of the middle of a segment. */
export function beside(from, to, sideways) {
  return offset(from, direction(from, to), distance(from, to) / 2, sideways);
}

/**
 * The figures of the nodes and the routes of the arcs.
 * A figure has the half `width` and `height` of its node, and as `spokes` the directions of its arcs.
 */
export function arrange({ nodes, arcs }) {
  const figures = new Map(nodes.map((node) => [node.id, { node, x: node.x, y: node.y, spokes: [] }]));
  const lanes = Map.groupBy(arcs, (arc) => (arc.bends.length ? arc.id : `${arc.place} ${arc.transition}`));
  const links = [...lanes.values()].flatMap((bundle) =>
    bundle.map((arc, lane) => link(arc, figures, (lane - (bundle.length - 1) / 2) * LANE_WIDTH)),
  );
  for (const figure of figures.values()) Object.assign(figure, halfSize(figure));
  return { figures: [...figures.values()], routes: links.map(route) };
}

/** Straight arcs between the same two nodes bow apart, each by its `bow`. */
function link(arc, figures, bow) {
  const [place, transition] = [figures.get(arc.place), figures.get(arc.transition)];
  const [source, target] = leavesTransition(arc.kind) ? [transition, place] : [place, transition];
  source.spokes.push(direction(source, arc.bends[0] ?? target));
  target.spokes.push(direction(target, arc.bends.at(-1) ?? source));
  return { arc, source, target, bow: source === place ? bow : -bow };
}

/** A link with the `points` that its line passes, from outline to outline. */
export function route({ arc, source, target, bow }) {
  const via = bow ? [beside(source, target, bow * 1.5)] : arc.bends;
  return {
    arc,
    source,
    target,
    bow,
    points: [rim(source, via[0] ?? target), ...via, rim(target, via.at(-1) ?? source)],
  };
}

/** A transition stands across the flow through it. */
export function halfSize({ node, spokes }) {
  if (!isTransition(node)) return { width: PLACE_RADIUS, height: PLACE_RADIUS };
  const [thin, long] = [timingOf(node) === "weight" ? 2.5 : 7, TRANSITION_LENGTH / 2];
  const upright = spokes.reduce((sum, { x, y }) => sum + Math.abs(x) - Math.abs(y), 0) >= 0;
  return upright ? { width: thin, height: long } : { width: long, height: thin };
}

/** Where the line from a figure's centre towards a point leaves its outline. */
function rim(figure, towards) {
  if (isTransition(figure.node)) return boxRim(figure, figure.width, figure.height, towards);
  return offset(figure, direction(figure, towards), PLACE_RADIUS + 1);
}

export function boxRim(centre, halfWidth, halfHeight, towards) {
  const heading = direction(centre, towards);
  return offset(
    centre,
    heading,
    Math.min(halfWidth / Math.abs(heading.x), halfHeight / Math.abs(heading.y)) + 1,
  );
}

/** A line through points, with its corners rounded by at most `radius`. */
export function roundedPath(points, radius) {
  const corners = points.slice(1, -1).map((corner, index) => {
    const [before, after] = [points[index], points[index + 2]].map((neighbour) =>
      offset(corner, direction(corner, neighbour), Math.min(radius, distance(corner, neighbour) / 2)),
    );
    return `L${pair(before)}Q${pair(corner)} ${pair(after)}`;
  });
  return `M${pair(points[0])}${corners.join("")}L${pair(points.at(-1))}`;
}

/** The number of the segment of a line that passes nearest to a point. */
export function nearestSegment(points, point) {
  const detours = points
    .slice(1)
    .map(
      (end, index) => distance(points[index], point) + distance(point, end) - distance(points[index], end),
    );
  return detours.indexOf(Math.min(...detours));
}

/** The rectangle that two corners span. */
export function span(a, b) {
  return {
    x: Math.min(a.x, b.x),
    y: Math.min(a.y, b.y),
    width: Math.abs(a.x - b.x),
    height: Math.abs(a.y - b.y),
  };
}

export function contains(box, { x, y }) {
  return x >= box.x && x <= box.x + box.width && y >= box.y && y <= box.y + box.height;
}
