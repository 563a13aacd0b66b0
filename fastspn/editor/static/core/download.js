// Handing a file to the browser.

import { state } from "./state.js";

/** The net's name, made fit for a file. */
export function baseName() {
  return state.drawing.name.replace(/[^\p{L}\p{N}_-]+/gu, "-") || "net";
}

export function download(name, blob) {
  const link = Object.assign(document.createElement("a"), {
    download: name,
    href: URL.createObjectURL(blob),
  });
  link.click();
  URL.revokeObjectURL(link.href);
}
