// Calls to the library, through the server that sent this page.

import { update } from "./state.js";

const token = new URLSearchParams(location.search).get("token");

// The server hangs up on a larger request, and the browser would not say why.
const MAX_REQUEST_MEBIBYTES = 32;

/** An error that is meant for the user, and is no fault of the page. */
export class Refusal extends Error {}

async function post(action, request) {
  const body = new Blob([JSON.stringify(request)]);
  if (body.size > MAX_REQUEST_MEBIBYTES * 2 ** 20) throw new Refusal("This is too large for the editor.");
  const response = await fetch(`api/${action}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", Authorization: `Bearer ${token}` },
    body,
  }).catch(() => {
    throw new Refusal("The editor's server does not answer. Is fastspn edit still running?");
  });
  if (!response.ok) throw new Refusal((await response.json()).error);
  return response;
}

export async function call(action, request = {}) {
  return (await post(action, request)).json();
}

export async function fetchFile(action, request) {
  return (await post(action, request)).blob();
}

/** Long work on the server. It has `progress` while `running`, then a `result` or an `error`, unless cancelled. */
export class Job {
  running = true;
  progress = null;
  result = null;
  error = null;

  constructor(action, request) {
    this.id = call(action, request).then((answer) => answer.job);
    this.finished = this.#follow();
    update();
  }

  async cancel() {
    if (!this.running) return;
    this.running = false;
    update();
    await call("cancel", { job: await this.id });
  }

  async #follow() {
    while (this.running) {
      // The server holds each answer back for a moment, unless the work ends.
      const status = await this.id
        .then((job) => call("status", { job }))
        .catch((error) => ({ running: false, error: error.message }));
      if (this.running) Object.assign(this, status);
      update();
    }
  }
}
