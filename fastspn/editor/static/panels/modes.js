// The four modes. Each has a `title`, a `hint` and a `view` of its panel, and may have a `scene` for the canvas
// and work to do on `enter`, on `leave`, and to `forget` a net.

import { netViewport } from "../canvas/viewport.js";
import { state, update } from "../core/state.js";
import { analyses } from "./analyses.js";
import { renaming } from "./fields.js";
import { game } from "./game.js";
import { graph } from "./graph.js";
import { inspector } from "./inspector.js";

export const MODES = { edit: inspector, play: game, graph, analyse: analyses };

export const currentScene = () => MODES[state.mode].scene?.() ?? {};

export async function switchTo(mode) {
  await renaming();
  const [before, after] = [MODES[state.mode], MODES[mode]];
  if (before === after) return;
  before.leave?.();
  update({ mode, sketch: null });
  after.enter?.();
  await netViewport.fit();
}

/** Go back to editing, and drop what was found out about the last net. */
export function resetModes() {
  MODES[state.mode].leave?.();
  for (const mode of Object.values(MODES)) mode.forget?.();
  update({ mode: "edit" });
}
