// Modal questions.

import { state, update } from "./state.js";
import { button, h } from "./view.js";

/** Show `body(answer)` until it calls `answer`, and resolve to that value; or to null if the user cancels. */
export function ask(title, body) {
  return new Promise((resolve) => {
    const answer = (value) => {
      update({ dialog: null });
      resolve(value);
    };
    update({ dialog: { title, body, answer } });
  });
}

/** A row of buttons that ends a dialog: Cancel, then the others. */
export function choices(answer, ...buttons) {
  return h(
    "footer",
    {},
    button("Cancel", () => answer(null)),
    buttons,
  );
}

/** Ask a question, and resolve to the label of the button pressed. The last is the suggested one. */
export function choose(title, question, ...labels) {
  return ask(title, (answer) => [
    h("p", {}, question),
    choices(
      answer,
      labels.map((label) =>
        button(label, () => answer(label), { class: label === labels.at(-1) && "primary" }),
      ),
    ),
  ]);
}

export function dialogView() {
  if (!state.dialog) return null;
  const { title, body, answer } = state.dialog;
  queueMicrotask(() => document.querySelector("dialog:not([open])")?.showModal());
  const attributes = { key: state.dialog, "aria-label": title, oncancel: () => answer(null) };
  return h("dialog", attributes, h("h2", {}, title), body(answer));
}
