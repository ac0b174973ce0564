// Asks the server for work, shows its progress, and drops any reply that is out of date.

import { button, el } from "./dom.js";
import { readingsFor } from "./inputs.js";

const PATIENCE = 400; // ms before progress is shown

export async function ask(method, path, body, signal) {
  try {
    return await (await fetch(`api/${path}`, { method, body, signal, keepalive: method === "DELETE" })).json();
  } catch {
    return { state: "failed", message: "effcap does not answer. Start it again with: effcap explore" };
  }
}

// One job at a time: a new one replaces the last. With `insists`, that one's process may be killed for it.
export class Runner {
  #view; #insists; #turn = 0; #job = null; #posting = Promise.resolve();
  #words = el("span");
  #bar = el("progress", { "aria-label": "Progress" });
  status = el("div.status", { role: "status", hidden: true }, this.#words, this.#bar, button("Cancel", () => this.cancel()));

  constructor(view, insists) {
    [this.#view, this.#insists] = [view, insists];
    addEventListener("pagehide", () => this.#stop(insists));
  }

  // Resolves to the last state, or to null if a newer job has taken over.
  async run(action, settings, words) {
    const turn = ++this.#turn;
    const start = performance.now();
    const body = JSON.stringify({ view: this.#view, action, settings, readings: readingsFor(settings) });
    const stopped = new Promise((resolve) => (this.onCancel = () => resolve({ state: "cancelled" })));
    this.#posting = this.#posting.then(async () => {
      if (turn !== this.#turn) return null;
      this.#stop(this.#insists);
      const state = await ask("POST", "jobs", body);
      this.#job = isOver(state) ? null : state.id;
      return state;
    });
    let state = await Promise.race([this.#posting, stopped]);
    while (turn === this.#turn && !isOver(state)) {
      if (performance.now() - start > PATIENCE) this.#show(state, words, start);
      state = await Promise.race([ask("GET", `jobs/${state.id}`), stopped]);
    }
    if (turn !== this.#turn) return null;
    if (state.state !== "cancelled") this.#job = null;
    this.status.hidden = true;
    return state;
  }

  cancel() {
    this.onCancel?.();
    this.#posting = this.#posting.then(() => this.#stop(true));
  }

  #stop(insists) {
    if (this.#job) ask("DELETE", `jobs/${this.#job}${insists ? "?insist" : ""}`);
    this.#job = null;
  }

  #show(state, words, start) {
    const doing = state.state === "waiting" ? "waiting for other work" : state.task;
    this.#words.textContent = `${words}${doing ? `: ${doing}` : ""} · ${Math.floor((performance.now() - start) / 1000)} s`;
    if (state.share > 0 && state.share < 1) this.#bar.value = state.share;
    else this.#bar.removeAttribute("value");
    this.status.hidden = false;
  }
}

function isOver(state) {
  return state.state !== "waiting" && state.state !== "running";
}
