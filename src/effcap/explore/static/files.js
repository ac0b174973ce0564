// Takes in files, shows what was read from them, and hands them to the other views.

import { go } from "./address.js";
import { Charts } from "./charts.js";
import { button, el, fill } from "./dom.js";
import { Form } from "./fields.js";
import { choicesFor, noteChoices } from "./inputs.js";
import { ask, Runner } from "./jobs.js";
import { card, displayed, notices, recipes, sentence, strangers, trouble } from "./parts.js";

const KINDS = [["", "Whichever fits"], ["fading", "A channel"], ["signal", "A signal"], ["traffic", "Packets"]];
const FOLDS = { Options: "Signals", "Reading a fading file": "More about reading", Packets: "Packets" };
const CHOICES = { unit: ["db", "power", "amplitude"], "traffic-time-unit": ["s", "ms", "us", "ns"], decimal: [".", ","] };
const OFFERS = { missing: ["none"], axes: ["sionna", "quadriga"], "mode-rates": ["nr-mcs1", "nr-mcs2", "nr-cqi1", "dvbs2"] };
const MOST_SUGGESTED = 10;
const QUESTIONS = { column: "Which column is the channel?", unit: "What unit are its values in?", variable: "Which sheet or variable?",
  where: "Which rows are wanted?", kind: "What does the file hold?", missing: "Which codes mean “no value”?", decimal: "Which is its decimal mark?",
  axes: "What are its axes?", "mode-rates": "What does each mode carry?", "traffic-unit": "What unit are its sizes in?",
  "traffic-time-unit": "What unit are its times in?", "traffic-columns": "Which columns are the times and the sizes?", "traffic-where": "Which flow is wanted?" };
// By what a file holds: the view, the option and the words of each use.
const USES = {
  fading: [["policy", "fading", "a policy's channel"], ["link", "fading", "a link's channel"], ["link", "shadowing", "a link's shadowing"], ["cell", "geometry", "a cell's geometry"]],
  signal: [["policy", "signal", "a policy's signal"], ["link", "signal", "a link's signal"], ["cell", "signal", "a cell's signal"]],
  traffic: [["link", "traffic", "a link's traffic"], ["cell", "traffic", "a cell's traffic"]],
  policy: [],
};

export class FilesView {
  usual = {};
  #runner = new Runner("files", true);
  #charts = new Charts();
  #notices = el("div.stack");
  #batch = el("div");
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
    this.node = el("div.view", {}, controls, el("div.output.stack", {}, this.#runner.status, this.#batch, this.#notices, this.#results));
  }

  #only(name) {
    return name ? choicesFor(name) : {};
  }

  offer(files) {
    const { input } = this.form.fields.get("file");
    const chosen = input.value;
    this.files = files;
    fill(input, ["", ...files].map((value) => el("option", { value, selected: value === chosen }, value || "None")));
  }

  async upload(files) {
    const [refusals, names] = [[], []];
    this.node.setAttribute("aria-busy", true);
    for (const file of files) {
      fill(this.#notices, notices([`Taking in ${file.name}…`]));
      const reply = file.size > this.mostBytes
        ? { message: `${file.name} has over ${this.mostBytes / 1e6} MB, which is more than the page takes. Use the command line` }
        : await ask("PUT", `files?${new URLSearchParams({ name: file.name })}`, file);
      if (reply.files) this.#site.offer(reply);
      else refusals.push(reply.message);
      if (reply.name) names.push(reply.name);
    }
    const answers = [];
    for (const name of names.length > 1 ? names : []) answers.push(await this.#brief(name));
    fill(this.#batch, answers.length > 0 && card("The files that were dropped", el("ul.files", {}, answers)));
    this.refusals = notices(refusals, true);
    go("files", names.length ? this.#only(names.at(-1)) : this.form.settings);
  }

  // One line on a file among several.
  async #brief(name) {
    const state = await this.#runner.run("show", this.#only(name), `Reading ${name}`);
    if (state?.result?.reading) noteChoices(name, this.#only(name), state.result.reading);
    const said = state?.result?.summary ?? QUESTIONS[state?.field] ?? state?.message ?? "It was not read.";
    return el("li", {}, button(name, () => go("files", this.#only(name)), "quiet"), sentence(said));
  }

  // What a reader cannot tell is asked, with any answers that the file suggests. Only an answer that fails is an error.
  #question(state, offers) {
    const { option, input } = this.form.fields.get(state.field);
    const answers = offers[state.field]?.length ? offers[state.field] : (option.choices.length ? option.choices : option.offers ?? []);
    const chips = answers.map((one) => (Array.isArray(one) ? one : [one, one])).filter(([value]) => value).slice(0, 2 * MOST_SUGGESTED)
      .map(([value, text]) => button(text, () => go("files", { ...this.form.settings, [state.field]: [value] })));
    input.closest("details")?.setAttribute("open", "");
    return card(QUESTIONS[state.field], el("div.chips.offers", {}, chips), el("p.help", {}, `Choose one for ${this.form.settings.file[0]}, or answer under “${option.label}”.`),
      el("details", {}, el("summary", {}, "Why it asks"), el("p.soft", {}, sentence(state.message))));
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
    const isQuestion = Object.hasOwn(QUESTIONS, state.field ?? "") && !asked[state.field];
    if (state.result) await this.#show(state, asked, refusals, remove);
    else if (!isQuestion) fill(this.#notices, refusals, trouble(state, this.form), el("div.row", {}, remove));
    if (state.state !== "cancelled") {
      const offered = await this.#runner.run("offer", asked, "Reading");
      if (!offered) return;
      if (isQuestion) fill(this.#notices, refusals, this.#question(state, offered.result ?? {}), el("div.row", {}, remove));
      this.#suggest({ ...offered.result, ...(isQuestion && { [state.field]: [] }), ...(state.result && state.result.role !== "fading" && { column: [] }) });
    }
    this.node.setAttribute("aria-busy", false);
  }

  async #show({ result, warnings }, asked, refusals, remove) {
    const uses = USES[result.role].filter(([, key]) => key === result.role || result.is_flat_log);
    noteChoices(asked.file[0], asked, result.reading ?? {});
    fill(this.#notices, refusals, strangers(this.form), notices(warnings.map(sentence)));
    fill(this.#head, card("What was read", el("p", {}, result.summary),
      el("div.row", {}, uses.map(([view, key, words]) => button(`Use it as ${words}`, () => this.#use(view, key, asked.file[0], result), "main")), remove)));
    fill(this.#details, card("", displayed(result)), recipes(result));
    this.#results.classList.remove("outdated");
    this.#results.inert = false;
    await this.#charts.show(result.charts, asked);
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

  // A file brings its own way of being read, so any that was typed in the view goes. Among policies, it joins other files.
  #use(view, key, name, { replaces, mean_snr_db: level }) {
    const before = this.#site.settingsOf(view);
    const kept = Object.entries(before).filter(([own, texts]) => !replaces.includes(own) && !(own !== key && texts.includes(name)));
    const others = view === "policy" ? (before[key] ?? []).filter((one) => one !== name && this.files.includes(one)) : [];
    const snr = view === "policy" && level !== null && !others.length && { "snr-db": [String(level)] };
    go(view, { ...Object.fromEntries(kept), [key]: [...others, name], ...snr }, view !== "policy");
  }

  async #remove(name) {
    const reply = await ask("DELETE", `files?${new URLSearchParams({ name })}`);
    if (reply.files) this.#site.offer(reply);
    fill(this.#batch);
    go("files", {});
  }
}
