// A view that is a form, a button, and the library's answer with its charts.

import { remember } from "./address.js";
import { Charts } from "./charts.js";
import { button, download, el, fill } from "./dom.js";
import { Form } from "./fields.js";
import { stampOf } from "./inputs.js";
import { Runner } from "./jobs.js";
import { card, displayed, notices, recipes, sentence, strangers, trouble } from "./parts.js";

export class QuestionView {
  #charts = new Charts();
  #notices = el("div.stack");
  #head = el("div");
  #tail = el("div.stack");
  #name; #shown = null;
  more = el("div.stack");

  // `lay` gives the first fields, and `words` the button's text and what is being done. A slow view `waits` for its button.
  constructor(name, options, { lay, folds, offers, words, waits }) {
    [this.#name, this.words, this.waits, this.offers] = [name, words, waits, offers];
    this.form = new Form(options);
    this.runner = new Runner(name, true);
    const controls = el("form.controls", { "aria-label": sentence(`${name} `).trim(), onsubmit: (event) => (event.preventDefault(), this.#submit()) },
      el("div.fields", {}, lay(this.form)), this.form.rest(folds),
      el("div.submit", {}, el("button.main", { type: "submit" }, words[0])));
    controls.addEventListener("change", () => (remember(name, this.form.settings, true), this.refresh()));
    controls.addEventListener("input", ({ target }) => target.name !== "scenario" && this.refresh());
    this.results = el("div.stack", { hidden: true }, this.#head, this.#charts.node, this.more, this.#tail);
    this.output = el("div.output.stack", {}, this.runner.status, this.#notices, this.results);
    this.node = el("div.view", {}, controls, this.output);
  }

  open(settings, isDraft) {
    this.form.settings = settings;
    if (this.refresh() || this.asked === stampOf(this.form.settings)) return;
    if (!isDraft && !this.waits) return void this.#ask();
    fill(this.#notices, notices([`Press “${this.words[0]}” to answer for these settings.`]));
    this.node.setAttribute("aria-busy", false);
  }

  offer(files) {
    for (const [key, usual] of Object.entries(this.offers)) this.form.fields.get(key).offer([...files, ...usual]);
  }

  // Says whether what is shown is for the form as it stands. If not, nothing can be taken from it.
  refresh() {
    const isCurrent = this.#shown === stampOf(this.form.settings);
    this.results.classList.toggle("outdated", !isCurrent);
    this.results.inert = !isCurrent;
    return isCurrent;
  }

  #submit() {
    remember(this.#name, this.form.settings, false);
    this.output.scrollIntoView({ block: "start" });
    this.#ask(true);
  }

  async #ask(isPressed = false) {
    const settings = this.form.settings;
    const stamp = (this.asked = stampOf(settings));
    this.form.blame({});
    fill(this.#notices);
    this.node.setAttribute("aria-busy", true);
    const state = await this.runner.run("show", settings, this.words[1]);
    if (!state) return;
    this.asked = null;
    if (state.result) await this.#show(settings, stamp, state);
    else fill(this.#notices, trouble(state, this.form, isPressed));
    this.node.setAttribute("aria-busy", false);
  }

  async #show(settings, stamp, { result, warnings }) {
    this.#shown = stamp;
    const [first, ...rest] = result.figures;
    const files = (result.files ?? []).map(({ name, text }) => button(`Download ${name}`, () => download(name, text)));
    fill(this.#notices, strangers(this.form), notices(warnings.map(sentence)));
    fill(this.#head, card(first?.[0], first && el("p.answer", {}, first[1]), displayed({ ...result, figures: [] })));
    fill(this.#tail, rest.length > 0 && card("In full", displayed({ figures: rest, tables: [], remarks: [] }), el("div.row", {}, files)), recipes(result));
    this.results.hidden = false;
    this.shown?.(settings);
    this.refresh();
    await this.#charts.show(result.charts, settings);
  }
}
