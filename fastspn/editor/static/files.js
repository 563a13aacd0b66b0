// Opening and saving.

import { netViewport } from "./canvas/viewport.js";
import { ask, choices, choose } from "./core/dialog.js";
import { baseName } from "./core/download.js";
import { begin, isUnsaved, markSaved } from "./core/history.js";
import { call, Refusal } from "./core/server.js";
import { state, tell, update } from "./core/state.js";
import { button, h } from "./core/view.js";
import { renaming } from "./panels/fields.js";
import { resetModes } from "./panels/modes.js";

/** Open `{ path }`, `{ gallery }` or `{ uploads }`; with none of them, an empty net. */
export async function open(origin) {
  const { nets, drawing, file } = await call("open", origin);
  if (nets) {
    const net = await ask("Which net?", (answer) => [
      h("p", {}, "The file holds several nets."),
      list(nets.map((name) => button(name, () => answer(name)))),
      choices(answer),
    ]);
    return net === null ? undefined : open({ ...origin, net });
  }
  resetModes();
  update({ tool: "select", sketch: null, message: null });
  await Promise.all([begin(drawing, file), netViewport.fit()]);
}

async function mayDiscard() {
  if (!isUnsaved()) return true;
  const answer = await choose(
    "Unsaved changes",
    "This net has changes that are not saved.",
    "Discard",
    "Save",
  );
  return answer === "Discard" || (answer === "Save" && (await save()));
}

export async function newNet() {
  if (await mayDiscard()) await open({});
}

export async function openFiles(files) {
  if (files.length && (await mayDiscard()))
    await open({ uploads: await Promise.all([...files].map(upload)) });
}

function upload(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, base64: reader.result.split(",").at(-1) });
    reader.onerror = () => reject(new Refusal(`${file.name}: cannot read it`));
    reader.readAsDataURL(file);
  });
}

const list = (items) => h("div", { class: "list" }, items);

export async function browse() {
  let listing = await call("browse", { folder: "." });
  const enter = async (folder) => {
    listing = await call("browse", { folder });
    update();
  };
  const entryView = ({ name, path, folder }, answer) =>
    folder
      ? button(`${name}/`, () => enter(path), { class: "folder" })
      : button(name, () => answer({ path }));
  const modelView = ({ name, summary }, answer) =>
    button([name, h("small", {}, summary)], () => answer({ gallery: name }), {
      "aria-label": name,
      title: summary,
    });

  const origin = await ask("Open", (answer) => [
    h(
      "div",
      { class: "columns" },
      h(
        "section",
        {},
        h("h3", {}, listing.title),
        list(listing.entries.map((entry) => entryView(entry, answer))),
      ),
      h(
        "section",
        {},
        h("h3", {}, "Gallery"),
        list(state.setup.gallery.map((model) => modelView(model, answer))),
      ),
    ),
    h("input", {
      type: "file",
      multiple: true,
      hidden: true,
      onchange: (event) => answer({ files: event.target.files }),
    }),
    choices(
      answer,
      button("From another folder…", () => document.querySelector("dialog input").click()),
    ),
  ]);
  if (origin?.files) await openFiles(origin.files);
  else if (origin && (await mayDiscard())) await open(origin);
}

/** Resolves to whether the net was saved. */
export function save() {
  return state.file.own ? write(state.file.path) : saveAs();
}

export async function saveAs() {
  const suggestion = state.file.own ? state.file.path : (state.file.suggestion ?? `${baseName()}.toml`);
  const path = await ask("Save as", (answer) => {
    const onsubmit = (event) => {
      event.preventDefault();
      answer(event.target.elements.path.value.trim());
    };
    return h(
      "form",
      { onsubmit },
      h("input", { name: "path", value: suggestion, required: true, "aria-label": "File name" }),
      h("p", { class: "hint" }, `In ${state.setup.folder}. End the name with .toml or .pnml.`),
      choices(answer, h("button", { class: "primary" }, "Save")),
    );
  });
  return path !== null && write(path);
}

async function write(path, overwrite = false) {
  await renaming();
  const drawing = structuredClone(state.drawing);
  const { question, file } = await call("save", { drawing, file: state.file, path, overwrite });
  if (question) return (await choose("Replace the file?", question, "Replace")) !== null && write(path, true);
  markSaved(drawing, file);
  tell(`Saved ${file.path}`);
  return true;
}
