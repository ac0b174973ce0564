// Takes in files, shows what was read from them, and hands them to the other views.

import { go } from "./address.js";
import { Charts } from "./charts.js";
import { button, el, fill } from "./dom.js";
import { Form } from "./fields.js";
import { ask, Runner } from "./jobs.js";
import { card, displayed, notices, recipes, strangers, trouble } from "./parts.js";

const KINDS = [["", "Whichever fits"], ["fading", "A channel"], ["signal", "A signal"], ["traffic", "Packets"]];
const FOLDS = { Options: "Signals", "Reading a fading file": "More about reading", Packets: "Packets" };
const CHOICES = { unit: ["db", "power", "amplitude"], "traffic-time-unit": ["s", "ms", "us", "ns"], decimal: [".", ","] };
const OFFERS = { missing: ["none"], axes: ["sionna", "quadriga"], "mode-rates": ["nr-mcs1", "nr-mcs2", "nr-cqi1", "dvbs2"] };
const MOST_SUGGESTED = 10;

export class FilesView {
  usual = {};
  #runner = new Runner("files", true);
  #charts = new Charts();
  #notices = el("div.stack");
  #head = el("div");
  #details = el("div.stack");
  #results = el("div.stack", { hidden: true }, this.#head, this.#charts.node, this.#details);
  #suggestions = new Map();
  #site;

  // `site` has the other views, and `offer` to tell them all of the files.
  constructor(about, site) {
    const form = (this.form = new Form(about.forms.files));
    [this.#site, this.mostBytes] = [site, about.file_bytes];
    for (const [key, choices] of Object.entries(CHOICES)) form.options.get(key).choices = choices;
    for (const [key, offers] of Object.entries(OFFERS)) form.options.get(key).offers = offers;
    const picker = el("input", { type: "file", multiple: true, onchange: (event) => {
      event.stopPropagation();
      this.upload([...picker.files]);
      picker.value = "";
    } });
    const controls = el("form.controls", { "aria-label": "Files", onsubmit: (event) => event.preventDefault() },
      el("label.drop", {}, picker, el("strong", {}, "Drop a file here, or choose one"),
        el("p.help", {}, `A log, a constellation, modes, error curves, a capture or channel matrices, up to ${about.file_bytes / 1e6} MB. It stays on this computer, until effcap stops.`)),
      el("div.fields", {},
        form.add("file", { choices: [["", "None"]], isWide: true }),
        form.add("kind", { label: "Read it as", choices: KINDS, isWide: true, help: "Only needed where a file could be several things." }),
        form.add("column", { isWide: true }), form.add("unit"), form.add("missing"),
        form.add("where", { isWide: true, help: "Keep only these rows, or this flow. Give one on each line." })),
      form.rest(FOLDS));
    for (const key of ["column", "where", "variable"]) {
      this.#suggestions.set(key, el("div.chips.offers"));
      form.fields.get(key).error.before(this.#suggestions.get(key));
    }
    controls.addEventListener("change", ({ target }) => go("files", target.name === "file" ? this.#only(target.value) : form.settings));
    this.node = el("div.view", {}, controls, el("div.output.stack", {}, this.#runner.status, this.#notices, this.#results));
  }

  #only(name) {
    return name ? { file: [name] } : {};
  }

  offer(files) {
    const { input } = this.form.fields.get("file");
    const chosen = input.value;
    fill(input, ["", ...files].map((value) => el("option", { value, selected: value === chosen }, value || "None")));
  }

  async upload(files) {
    const refusals = [];
    let last = null;
    this.node.setAttribute("aria-busy", true);
    for (const file of files) {
      fill(this.#notices, notices([`Taking in ${file.name}…`]));
      const reply = file.size > this.mostBytes
        ? { message: `${file.name} has over ${this.mostBytes / 1e6} MB, which is more than the page takes. Use the command line` }
        : await ask("PUT", `files?${new URLSearchParams({ name: file.name })}`, file);
      if (reply.files) this.#site.offer(reply);
      else refusals.push(reply.message);
      last = reply.name ?? last;
    }
    this.refusals = notices(refusals, true);
    go("files", last ? this.#only(last) : this.form.settings);
  }

  async open(settings) {
    this.form.settings = settings;
    const [asked, refusals] = [this.form.settings, this.refusals];
    this.refusals = null;
    this.#results.classList.add("outdated");
    this.#results.inert = true;
    if (!asked.file) {
      this.#runner.cancel();
      this.#results.hidden = true;
      this.#suggest({});
      fill(this.#notices, refusals, el("p.empty", {}, "Drop a file anywhere on the page to see what effcap reads from it. You can then use it for a policy or a link."));
      return this.node.setAttribute("aria-busy", false);
    }
    this.node.setAttribute("aria-busy", true);
    fill(this.#notices, refusals);
    const state = await this.#runner.run("show", asked, "Reading");
    if (!state || !this.form.settings.file) return;
    this.#results.hidden = !state.result;
    const remove = button("Remove this file", () => this.#remove(asked.file[0]));
    if (state.result) await this.#show(state, refusals, remove);
    else fill(this.#notices, refusals, trouble(state, this.form), el("div.row", {}, remove));
    if (state.state !== "cancelled") {
      const offered = await this.#runner.run("offer", asked, "Reading");
      if (!offered) return;
      this.#suggest({ ...offered.result, ...(state.result && state.result.role !== "fading" && { column: [] }) });
    }
    this.node.setAttribute("aria-busy", false);
  }

  async #show({ result, warnings }, refusals, remove) {
    const uses = [result.role !== "traffic" && "policy", "link"].filter(Boolean);
    fill(this.#notices, refusals, strangers(this.form), notices(warnings));
    fill(this.#head, card("What was read", el("p", {}, result.summary),
      el("div.row", {}, uses.map((view) => button(`Use it for a ${view}`, () => this.#use(view, result), "main")), remove)));
    fill(this.#details, card("", displayed(result)), recipes(result));
    this.#results.classList.remove("outdated");
    this.#results.inert = false;
    await this.#charts.show(result.charts);
  }

  #suggest(offers) {
    for (const [key, chips] of this.#suggestions) {
      const [field, values] = [this.form.fields.get(key), offers[key] ?? []];
      // A chip narrows the rows further, and replaces only a condition on its own column.
      const others = (value) => field.texts.filter((text) => key === "where" && text.split("=")[0] !== value.split("=")[0]);
      const choose = (value) => go("files", { ...this.form.settings, [key]: [...others(value), value] });
      field.offer(values);
      fill(chips, values.length > 1 && values.slice(0, MOST_SUGGESTED).map((value) => button(value, () => choose(value))));
    }
  }

  // How an earlier file was read must not stay behind in the other view.
  #use(view, { settings, replaces }) {
    const kept = Object.entries(this.#site.settingsOf(view)).filter(([key]) => !replaces.includes(key));
    go(view, { ...Object.fromEntries(kept), ...settings }, view === "link");
  }

  async #remove(name) {
    const reply = await ask("DELETE", `files?${new URLSearchParams({ name })}`);
    if (reply.files) this.#site.offer(reply);
    go("files", {});
  }
}
