// The net on the screen.

import { state, update } from "../core/state.js";
import { classes, h, patch } from "../core/view.js";
import { arrange, offset, pair, roundedPath, route } from "./geometry.js";
import { doubleClick, hit, hover, press } from "./gestures.js";
import { labelViews } from "./labels.js";
import { arcView, arrow, nodeView } from "./notation.js";
import { netViewport } from "./viewport.js";

const EXPORT_MARGIN = 12;
const splits = new WeakMap();
let spaceHeld = false;

export function holdSpace(held) {
  spaceHeld = held;
  update();
}

/**
 * A panel shows things on the net through a `scene`, all of whose parts are optional: `contents` of places and
 * `badges` by node id, the ids of `enabled` transitions, the `firing` to animate, and `onClick` for nodes.
 */
export function canvasView(scene) {
  const editing = state.mode === "edit";
  const attributes = {
    class: classes("notation", editing ? `tool-${state.tool}` : "viewing", spaceHeld && "panning"),
    onpointerdown(event) {
      // A name that is being typed takes effect before the selection moves on.
      document.activeElement.blur();
      const { node } = hit(event);
      if (event.button || spaceHeld) netViewport.pan(event);
      else if (editing) press(event);
      else netViewport.pan(event, () => node && scene.onClick?.(node));
    },
    onpointermove: hover,
    ondblclick: editing ? doubleClick : null,
    oncontextmenu: (event) => event.preventDefault(),
  };
  const faulty = new Set(state.problems.map((problem) => problem.id));
  const marks = (id) => [
    editing && state.selection.has(id) && "selected",
    faulty.has(id) && "faulty",
    scene.enabled?.has(id) && "enabled",
  ];
  if (state.sketch?.carried) return netViewport.view(attributes, carryingView(state.sketch, marks));
  const picture = draw(scene, marks);
  const overlay = editing ? [bendHandles(), sketchView()] : flyingTokens(picture.routes, scene.firing);
  return netViewport.view(attributes, layer(picture.arcs, picture.nodes), overlay);
}

/** The figures and routes of the drawing, and their views as `nodes` and `arcs`. */
function draw({ contents, badges }, marks) {
  const { figures, routes } = arrange(state.drawing);
  const labels = labelViews(figures, badges);
  const nodes = figures.map((figure, index) => {
    const { id } = figure.node;
    return nodeView(figure, {
      content: (contents ?? state.initial).get(id),
      label: labels[index],
      marks: marks(id),
    });
  });
  return { figures, routes, nodes, arcs: routes.map((link) => arcView(link, marks(link.arc.id))) };
}

const layer = (arcs, nodes) => h("g", {}, h("g", {}, arcs), h("g", {}, nodes));

/**
 * While nodes are dragged, what stays and what is carried are each drawn once, on a layer of its own.
 * Only the arcs between the two are drawn for every frame, so the size of the net hardly matters.
 */
function carryingView({ carried, shift }, marks) {
  if (!splits.has(carried)) splits.set(carried, split(draw({}, marks), carried));
  const { still, moving, stretched } = splits.get(carried);
  const shifted = (figure) =>
    carried.has(figure.node.id) ? { ...figure, ...offset(figure, shift, 1) } : figure;
  const arcs = stretched.map((link) =>
    arcView(
      route({ ...link, source: shifted(link.source), target: shifted(link.target) }),
      marks(link.arc.id),
    ),
  );
  return [
    still,
    h("g", { class: "lifted" }, arcs),
    h("g", { class: "lifted", transform: `translate(${pair(shift)})` }, moving),
  ];
}

function split({ figures, routes, nodes, arcs }, carried) {
  const carriedEnds = ({ arc }) => carried.has(arc.place) + carried.has(arc.transition);
  const part = (isCarried) =>
    layer(
      arcs.map((view, index) => carriedEnds(routes[index]) === 2 * isCarried && view),
      nodes.map((view, index) => carried.has(figures[index].node.id) === isCarried && view),
    );
  return {
    still: part(false),
    moving: part(true),
    stretched: routes.filter((link) => carriedEnds(link) === 1),
  };
}

function bendHandles() {
  return state.drawing.arcs
    .filter((arc) => state.selection.has(arc.id))
    .flatMap(({ id, bends }) =>
      bends.map(({ x, y }, bend) =>
        h("circle", { class: "bend", cx: x, cy: y, r: 5, "data-id": id, "data-bend": bend }),
      ),
    );
}

function sketchView() {
  if (!state.sketch) return null;
  const { box, source, bends, end } = state.sketch;
  return h("g", { class: "sketch" }, box ? h("rect", box) : arrow([source, ...bends, end], "inputs"));
}

/** Tokens run along the input arcs of the transition that fires, and then along its output arcs. */
function flyingTokens(routes, firing) {
  return routes
    .filter(({ arc }) => arc.transition === firing?.transition && /^(in|out)puts$/.test(arc.kind))
    .map(({ arc, points }) =>
      h("circle", {
        key: firing,
        class: `flying ${arc.kind}`,
        r: 5,
        style: { offsetPath: `path("${roundedPath(points, Infinity)}")` },
      }),
    );
}

/** The text of an SVG file that shows the net as it is now, without the marks of editing. */
export function exportSvg(scene) {
  const { x, y, width, height } = netViewport.content.getBBox();
  const size = { width: Math.ceil(width) + 2 * EXPORT_MARGIN, height: Math.ceil(height) + 2 * EXPORT_MARGIN };
  const viewBox = `${x - EXPORT_MARGIN} ${y - EXPORT_MARGIN} ${size.width} ${size.height}`;
  const rules = [...document.getElementById("notation").sheet.cssRules].map((rule) => rule.cssText);
  const { arcs, nodes } = draw(scene, () => []);
  const holder = document.createElement("div");
  patch(holder, [
    h("svg", { class: "notation", viewBox, ...size }, h("style", {}, rules.join("\n")), arcs, nodes),
  ]);
  for (const aid of holder.querySelectorAll(".halo, .reach")) aid.remove();
  return new XMLSerializer().serializeToString(holder.firstChild);
}
