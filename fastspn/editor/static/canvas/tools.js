// The palette: what each tool makes, and its key.

import { state, update } from "../core/state.js";
import { button, h } from "../core/view.js";
import { halfSize } from "./geometry.js";
import { arrow, symbol } from "./notation.js";

const ICON_LINE = [
  { x: -17, y: 13 },
  { x: 17, y: -13 },
];

const nodeTool = (label, key, type, fields) => ({
  label,
  key,
  node: { type, fields },
  hint: `Click to add a ${type}. Esc goes back to selecting.`,
});

const arcTool = (label, key, kind) => ({
  label,
  key,
  arc: { kind },
  hint: "Drag between a place and a transition, or click one, then any bends, then the other.",
});

export const TOOLS = {
  select: {
    label: "Select",
    key: "V",
    hint: "Drag to move or select. Drag an arc to bend it. Scroll to zoom; drag with the right button or Space to pan.",
  },
  place: nodeTool("Place", "P", "place", {}),
  buffer: nodeTool("Buffer", "B", "buffer", { capacity: "1" }),
  exponential: nodeTool("Exponential", "T", "transition", { rate: "1" }),
  immediate: nodeTool("Immediate", "I", "transition", { weight: "1" }),
  deterministic: nodeTool("Deterministic", "D", "transition", { delay: "1" }),
  general: nodeTool("General", "G", "transition", { delay: "uniform(0, 1)" }),
  geometric: nodeTool("Geometric", "K", "transition", { probability: "0.5" }),
  continuous: nodeTool("Continuous", "C", "transition", { speed: "1" }),
  arc: arcTool("Arc", "A", null),
  inhibitor: arcTool("Inhibitor arc", "H", "inhibitors"),
  test: arcTool("Test arc", "E", "tests"),
  set: arcTool("Set arc", "S", "sets"),
};

export function chooseTool(tool) {
  update({ tool, sketch: null });
}

function icon({ node, arc }) {
  if (node) return symbol({ node, ...halfSize({ node, spokes: [] }) });
  if (arc) return arrow(ICON_LINE, arc.kind ?? "inputs");
  return h("path", { class: "outline", d: "M-9 -16V12L-2 6L3 17L8 15L3 4H12Z" });
}

export function paletteView() {
  const buttons = Object.entries(TOOLS).map(([name, tool]) =>
    button(
      [
        h("svg", { class: "notation", viewBox: "-21 -21 42 42" }, icon(tool)),
        tool.label,
        h("kbd", {}, tool.key),
      ],
      () => chooseTool(name),
      { "aria-label": tool.label, "aria-pressed": String(state.tool === name) },
    ),
  );
  return h("nav", { class: "palette", "aria-label": "Tools" }, buttons);
}
