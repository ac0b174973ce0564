// Policies that follow the sliders.

import { remember } from "./address.js";
import { Charts, theme } from "./charts.js";
import { button, download, el, fill } from "./dom.js";
import { Form, Picker, Slider } from "./fields.js";
import { stampOf } from "./inputs.js";
import { Runner } from "./jobs.js";
import { card, grid, notices, recipes, sentence, strangers, trouble } from "./parts.js";

const SIGNALS = { bpsk: "BPSK", qpsk: "QPSK", "16qam": "16-QAM", "64qam": "64-QAM", gaussian: "Gaussian", "nr-cqi1": "NR CQI" };
const CHANNELS = { rayleigh: "Rayleigh", "nakagami:m=2": "Nakagami 2", "rician:k_db=5": "Rician 5 dB", awgn: "AWGN" };
const POLICIES = { optimal: "Optimal", constant: "Constant", waterfilling: "Water-filling", mercury: "Mercury", inversion: "Inversion" };
const FOLDS = { Options: "Frames", "Reading a fading file": "Reading a channel's file", "Signal options": "Reading a signal's file" };

export class PolicyView {
  usual = { signal: ["qpsk", "16qam", "gaussian"], fading: ["rayleigh"], policy: ["optimal"], "snr-db": ["5"], theta: ["0.5"] };
  #runner = new Runner("policy", false);
  #saving = new Runner("policy", false);
  #charts = new Charts(false);
  #notices = el("div.stack");
  #taken = el("div.stack");
  #scroll = el("div.scroll", { tabindex: 0 });
  #saver = button("Download the policies", () => this.#save(), "quiet");
  #figures = el("section.card.legend", { hidden: true }, this.#scroll, this.#saver);
  #recipes = el("div");
  #results = el("div.stack", {}, this.#figures, this.#charts.node, this.#recipes);
  #isBusy = false; #isBehind = false; #savedFor = null;

  constructor(about) {
    const form = (this.form = new Form(about.forms.policy));
    const controls = el("form.controls", { "aria-label": "Policy", onsubmit: (event) => event.preventDefault() },
      el("div.fields", {},
        form.add("signal", { label: "Signals" }, Picker, SIGNALS),
        form.add("fading", { label: "Channels" }, Picker, CHANNELS),
        form.add("policy", { label: "Policies" }, Picker, POLICIES)),
      el("div.fields.sliders", {},
        form.add("snr-db", {}, Slider, { min: -10, max: 30, step: 0.5 }),
        form.add("theta", {}, Slider, { min: -3, max: 2, step: 0.05, isLog: true }),
        form.add("peak-db", {}, Slider, { min: -10, max: 35, step: 0.5, isOptional: true })),
      form.rest(FOLDS));
    controls.addEventListener("input", ({ target }) => target.type === "range" && this.#changed(true));
    controls.addEventListener("change", ({ target }) => this.#changed(false, target.type !== "range", target.dataset.run));
    this.node = el("div.view", {}, controls, el("div.output.stack", {}, this.#runner.status, this.#saving.status, this.#notices, this.#taken, this.#results));
    addEventListener("themed", () => this.shown && this.#table(this.shown));
  }

  open(settings) {
    this.form.settings = settings;
    this.#update();
  }

  offer(files) {
    for (const key of ["signal", "fading"]) this.form.fields.get(key).offer(files);
  }

  #changed(isDraft, isNew = true, run = null) {
    // Browsers limit how often the address may change, so a slider's goes there only as it is let go.
    if (!isDraft) remember("policy", this.form.settings, false, run);
    if (isNew) this.#update();
  }

  // While quick work is under way, only the newest change waits for it. Slow work is dropped for that.
  async #update() {
    if (this.#savedFor !== stampOf(this.form.settings)) fill(this.#taken);
    if (this.#isBusy && this.#runner.status.hidden) return void (this.#isBehind = true);
    [this.#isBusy, this.#isBehind] = [true, false];
    this.node.setAttribute("aria-busy", true);
    const overdue = setTimeout(() => this.#isBehind && ((this.#isBusy = false), this.#update()), 700);
    const settings = this.form.settings;
    const state = await this.#runner.run("show", settings, "Solving");
    clearTimeout(overdue);
    if (!state) return;
    await this.#show(state, settings);
    this.#isBusy = false;
    if (this.#isBehind) this.#update();
    else this.node.setAttribute("aria-busy", false);
  }

  async #show(state, settings) {
    const { result, warnings } = state;
    this.#results.classList.toggle("outdated", !result);
    if (!result) return fill(this.#notices, trouble(state, this.form));
    this.form.blame({});
    fill(this.#notices, strangers(this.form), notices([...warnings, ...result.notes, ...result.left_out.map((text) => `Left out: ${text}`)].map(sentence)));
    const drawn = this.#charts.show(result.charts, settings);
    this.#table((this.shown = result));
    fill(this.#recipes, recipes(result));
    await drawn;
  }

  // It is the charts' legend too.
  #table({ table: [heads, ...rows] }) {
    const swatch = (index) => el("span.swatch", { style: `color: ${theme().palette[index]}; border-top-style: ${index < 4 ? "solid" : "dashed"}` });
    fill(this.#scroll, grid([heads, ...rows.map(([name, ...rest], index) => [[swatch(index), name], ...rest])]));
    this.#figures.hidden = false;
  }

  async #save() {
    const stamp = (this.#savedFor = stampOf(this.form.settings));
    const state = await this.#saving.run("save", this.form.settings, "Making the tables");
    if (!state || stamp !== stampOf(this.form.settings)) return;
    if (!state.result) return fill(this.#taken, trouble(state, this.form));
    const links = state.result.files.map(({ name, text }) => button(name, () => download(name, text)));
    fill(this.#taken, notices(state.warnings), card("The policies, in the order of the curves", el("div.row", {}, links)));
  }
}
