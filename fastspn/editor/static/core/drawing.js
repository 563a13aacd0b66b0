// The drawing, and the changes that can be made to it. The server's drawing.py describes its shape.

export const TIMINGS = {
  rate: "Exponential",
  weight: "Immediate",
  delay: "Deterministic or general",
  probability: "Geometric (per tick)",
  speed: "Continuous flow",
};

export const ARC_KINDS = {
  inputs: "Input",
  outputs: "Output",
  inhibitors: "Inhibitor",
  tests: "Test",
  sets: "Set",
};

const PREFIXES = { place: "P", buffer: "B", transition: "T" };

export const isTransition = (node) => node.type === "transition";
export const timingOf = (node) => Object.keys(TIMINGS).find((key) => key in node.fields);
export const leavesTransition = (kind) => kind === "outputs" || kind === "sets";

function entries(drawing) {
  return [...drawing.nodes, ...drawing.arcs, ...drawing.constants, ...drawing.measures];
}

export function find(drawing, id) {
  return entries(drawing).find((entry) => entry.id === id);
}

function freshId(drawing) {
  return entries(drawing).reduce((highest, entry) => Math.max(highest, entry.id), 0) + 1;
}

function freshName(drawing, prefix) {
  const taken = new Set(entries(drawing).map((entry) => entry.name));
  let number = 1;
  while (taken.has(prefix + number)) number++;
  return prefix + number;
}

function add(drawing, section, entry) {
  drawing[section].push({ ...entry, id: freshId(drawing) });
  return drawing[section].at(-1);
}

export function addNode(drawing, { type, fields }, { x, y }, prefix = PREFIXES[type]) {
  return add(drawing, "nodes", { type, name: freshName(drawing, prefix), x, y, fields: { ...fields } });
}

/** Add a constant or a measure. */
export function addDefinition(drawing, section) {
  return add(drawing, section, { name: freshName(drawing, section[0]), value: "1" });
}

export function findArc(drawing, { kind, place, transition }) {
  return drawing.arcs.find(
    (arc) => arc.kind === kind && arc.place === place && arc.transition === transition,
  );
}

/** Join two nodes. With no `kind`, the direction decides. Drawing an arc again adds to its weight. */
export function connect(drawing, source, target, kind, bends) {
  const outward = isTransition(source);
  const [place, transition] = outward ? [target, source] : [source, target];
  const ends = { kind: kind ?? (outward ? "outputs" : "inputs"), place: place.id, transition: transition.id };
  const twin = findArc(drawing, ends);
  if (twin && /^\d+$/.test(twin.weight)) twin.weight = String(Number(twin.weight) + 1);
  const route = outward === leavesTransition(ends.kind) ? bends : bends.toReversed();
  return twin ?? add(drawing, "arcs", { ...ends, weight: "1", bends: route });
}

export function setArcKind(arc, kind) {
  if (leavesTransition(kind) !== leavesTransition(arc.kind)) arc.bends.reverse();
  arc.kind = kind;
}

export function setTiming(node, timing) {
  const { [timingOf(node)]: value, ...others } = node.fields;
  if (timing !== "rate") delete others.servers;
  if (timing !== "delay") delete others.memory;
  node.fields = { [timing]: value, ...others };
}

/** Remove entries, and the arcs that they leave loose. */
export function remove(drawing, ids) {
  for (const section of ["nodes", "arcs", "constants", "measures"]) {
    drawing[section] = drawing[section].filter(
      (entry) => !ids.has(entry.id) && !ids.has(entry.place) && !ids.has(entry.transition),
    );
  }
}

const arcsWithin = (drawing, ids) =>
  drawing.arcs.filter((arc) => ids.has(arc.place) && ids.has(arc.transition));

/** Move nodes, and the bends of the arcs between them. */
export function move(drawing, ids, dx, dy) {
  const nodes = drawing.nodes.filter((node) => ids.has(node.id));
  for (const point of [...nodes, ...arcsWithin(drawing, ids).flatMap((arc) => arc.bends)]) {
    point.x += dx;
    point.y += dy;
  }
}

/** Copy nodes with the arcs between them, and return the ids of the new nodes. */
export function duplicate(drawing, ids) {
  const copies = new Map();
  for (const node of drawing.nodes.filter((node) => ids.has(node.id))) {
    copies.set(node.id, addNode(drawing, node, node, node.name.replace(/\d+$/, "")).id);
  }
  for (const arc of arcsWithin(drawing, ids)) {
    const ends = { place: copies.get(arc.place), transition: copies.get(arc.transition) };
    add(drawing, "arcs", { ...structuredClone(arc), ...ends });
  }
  return new Set(copies.values());
}

/** Apply the server's `[id, field, value]` triples. */
export function applyChanges(drawing, changes) {
  const byId = new Map(entries(drawing).map((entry) => [entry.id, entry]));
  for (const [id, field, value] of changes) {
    const entry = byId.get(id);
    if (entry) (field in entry ? entry : entry.fields)[field] = value;
  }
}
