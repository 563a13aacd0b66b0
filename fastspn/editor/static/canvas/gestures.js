// What the pointer does to the drawing.

import { addNode, connect, find, isTransition, leavesTransition, move } from "../core/drawing.js";
import { edit } from "../core/history.js";
import { state, tell, update } from "../core/state.js";
import { contains, nearestSegment, snap, span } from "./geometry.js";
import { TOOLS } from "./tools.js";
import { drag, netViewport } from "./viewport.js";

const locate = (event) => netViewport.locate(event);
const select = (...ids) => update({ selection: new Set(ids) });

/** The node or arc under the pointer, and the number of the bend if it is on one. */
export function hit({ x, y }) {
  const element = document.elementFromPoint(x, y)?.closest("#net [data-id]");
  const entry = element && find(state.drawing, Number(element.dataset.id));
  const bend = element?.dataset.bend;
  return { node: entry?.type && entry, arc: entry?.kind && entry, bend: bend && Number(bend) };
}

export function press(event) {
  const tool = TOOLS[state.tool];
  const { node, arc, bend } = hit(event);
  if (tool.arc) drawArc(event, node, tool.arc.kind);
  else if (node) dragNodes(event, node);
  else if (tool.node) edit((drawing) => select(addNode(drawing, tool.node, snap(locate(event))).id));
  else if (arc) dragBend(event, arc, bend);
  else dragBox(event);
}

export function hover(event) {
  if (state.sketch?.source) update({ sketch: { ...state.sketch, end: locate(event) } });
}

export function doubleClick(event) {
  const { node, arc, bend } = hit(event);
  if (TOOLS[state.tool].arc) return;
  if (Number.isInteger(bend)) edit(() => arc.bends.splice(bend, 1));
  else if (node || arc) document.querySelector(".panel input")?.select();
}

function toggle(id) {
  if (!state.selection.delete(id)) state.selection.add(id);
  update();
}

function dragNodes(start, node) {
  if (start.shiftKey) return toggle(node.id);
  if (!state.selection.has(node.id)) select(node.id);
  const grip = locate(start);
  const carried = new Set(state.selection);
  const shiftTo = (event) => {
    const { x, y } = locate(event);
    const goal = snap({ x: node.x + x - grip.x, y: node.y + y - grip.y });
    return { x: goal.x - node.x, y: goal.y - node.y };
  };
  drag(start, {
    move: (event) => update({ sketch: { carried, shift: shiftTo(event) } }),
    end(moved) {
      const shift = state.sketch?.shift;
      update({ sketch: null });
      if (!moved) select(node.id);
      else if (shift) edit((drawing) => move(drawing, carried, shift.x, shift.y));
    },
  });
}

function dragBend(start, arc, bend) {
  if (start.shiftKey) return toggle(arc.id);
  select(arc.id);
  const ends = [arc.place, arc.transition].map((id) => find(state.drawing, id));
  const [source, target] = leavesTransition(arc.kind) ? ends.reverse() : ends;
  const index = bend ?? nearestSegment([source, ...arc.bends, target], locate(start));
  const others = arc.bends.filter((_, number) => number !== bend);
  drag(start, {
    move: (event) => edit(() => (arc.bends = others.toSpliced(index, 0, snap(locate(event)))), start),
  });
}

function dragBox(start) {
  const kept = start.shiftKey ? [...state.selection] : [];
  const corner = locate(start);
  select(...kept);
  drag(start, {
    move(event) {
      const box = span(corner, locate(event));
      select(...kept, ...state.drawing.nodes.filter((node) => contains(box, node)).map((node) => node.id));
      update({ sketch: { box } });
    },
    end: () => update({ sketch: null }),
  });
}

function drawArc(start, node, kind) {
  if (state.sketch?.source) {
    if (node) finishArc(node, kind);
    else state.sketch.bends.push(snap(locate(start)));
  } else if (node) {
    update({ sketch: { source: node, bends: [], end: locate(start) } });
    drag(start, {
      end: (moved, event) => moved && hit(event).node !== node && finishArc(hit(event).node, kind),
    });
  }
}

function finishArc(target, kind) {
  const { source, bends } = state.sketch ?? {};
  update({ sketch: null });
  if (!source || !target || target === source) return;
  if (isTransition(source) === isTransition(target)) tell("An arc joins a transition to a place or buffer.");
  else edit((drawing) => select(connect(drawing, source, target, kind, bends).id));
}
