// How a job is getting on.

import { caption, formatNumber } from "../core/text.js";
import { button, h } from "../core/view.js";
import { problemView } from "./fields.js";

export function jobView(job) {
  if (job.error) return problemView({ message: job.error });
  if (!job.running) return !job.result && h("p", { class: "hint" }, "Cancelled.");
  const { stage = "starting", done, total, detail = "" } = job.progress ?? {};
  const amount = !total && done ? formatNumber(Math.round(done)) : "";
  return h(
    "div",
    { class: "job" },
    total ? h("progress", { key: "known", value: done / total }) : h("progress", {}),
    button("Cancel", () => job.cancel()),
    h("p", { class: "hint" }, `${caption(stage)}… ${amount} ${detail}`),
  );
}
