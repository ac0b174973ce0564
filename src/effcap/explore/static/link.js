// A link from its requirement: the form, the answer, and what can be taken away.

import { remember } from "./address.js";
import { Charts } from "./charts.js";
import { button, download, el, fill } from "./dom.js";
import { Form } from "./fields.js";
import { stampOf } from "./inputs.js";
import { Runner } from "./jobs.js";
import { card, code, displayed, figures, notices, recipes, sentence, starter, strangers, table, trouble } from "./parts.js";

const UNKNOWNS = [["", "The least power"], ["rate", "The greatest rate"], ["path-loss", "The reach, as a path loss"],
  ["delay", "The shortest deadline"], ["violation", "The least violation"], ["bandwidth", "The least bandwidth"]];
const COMMON = ["rate", "delay", "violation", "bandwidth", "frame", "path-loss", "average-power", "peak-limit"];
const SHORTER = { violation: { label: "Violation" }, "average-power": { help: "The budget, where something else is sought.", unit: "dBm" } };
const OFFERS = {
  signal: ["qpsk", "16qam", "64qam", "256qam", "gaussian", "nr-mcs1", "nr-cqi1", "dvbs2"],
  fading: ["rayleigh", "rician:k_db=5", "nakagami:m=2", "awgn", "rayleigh:receive=2", "tdl-c:delay_spread=300ns"],
  shadowing: ["lognormal:sigma_db=4", "lognormal:sigma_db=8"],
  traffic: ["periodic:size=32B,interval=2ms", "poisson:size=50B,interval=5ms", "xr:rate=10Mbps,fps=60"],
  knowledge: ["perfect", "report:delay=2ms,period=5ms,error=1dB,step=2dB", "stale:delay=2ms", "estimate:correlation=0.9", "none"],
  policy: ["optimal", "backlog", "outer-loop", "constant", "waterfilling", "mercury", "inversion"],
};
const FOLDS = { Options: "Policy and search", "The link; every value needs its unit": "More about the link",
  "Slow levels and measured channels": "Shadowing and fitted models", Packets: "More about packets", "Reading a fading file": "Reading a channel's file" };
const TAKES = { save: [], firmware: ["power-step", "margin", "points"], controller: ["power-step", "max-bytes", "no-adapt"] };
const TABLE = [...new Set(Object.values(TAKES).flat())];
const MADE = { save: "policy", firmware: "table", controller: "controller" };
const QUICK = 8000; // ms: a design that took longer is explained only on request

export class LinkView {
  usual = { rate: ["500kbps"], delay: ["10ms"], violation: ["1e-3"], bandwidth: ["180kHz"], frame: ["1ms"], "path-loss": ["110dB"], fading: ["rayleigh"] };
  #runner = new Runner("link", true);
  #charts = new Charts();
  #waterfall = new Charts();
  #notices = el("div.stack");
  #head = el("div.columns");
  #budget = el("div.stack");
  #details = el("div.stack");
  #taken = el("div.stack");
  #results = el("div.stack", { hidden: true });
  #output = el("div.output.stack", {}, this.#runner.status, this.#notices, this.#results);
  #shown = null;
  #made = null;

  constructor(about) {
    const form = (this.form = new Form(about.forms.link.filter(({ key }) => !TABLE.includes(key))));
    for (const [key, offers] of Object.entries(OFFERS)) form.options.get(key).offers = offers;
    this.table = new Form(about.forms.link.filter(({ key }) => TABLE.includes(key)));
    const controls = el("form.controls", { "aria-label": "Link", onsubmit: (event) => (event.preventDefault(), this.#submit()) },
      el("div.fields", {},
        (this.starter = starter(about.scenarios, form)).node,
        form.add("find", { choices: UNKNOWNS, isWide: true, help: "For anything but the power, give an average power, a cap, or both." }),
        COMMON.map((key) => form.add(key, SHORTER[key])),
        ["signal", "fading", "traffic"].map((key) => form.add(key, { isWide: true })),
        ["doppler", "noise-figure"].map((key) => form.add(key))),
      form.rest(FOLDS),
      el("div.submit", {}, el("button.main", { type: "submit" }, "Design the link")));
    controls.addEventListener("change", () => this.#edited());
    controls.addEventListener("input", () => this.#markTheOutdated());
    const exporter = (action, label, keys) => el("form", { "aria-label": label, oninput: () => this.#markTheOutdated(),
      onsubmit: (event) => (event.preventDefault(), this.#make(action)) },
    el("div.fields", {}, keys.map((key) => this.table.add(key))), el("button", { type: "submit" }, `Make the ${MADE[action]}`));
    fill(this.#results, this.#head, this.#budget, this.#charts.node, this.#details,
      (this.takeAway = card("Take it away",
        el("div.row", {}, button("Scenario file", () => download("scenario.toml", this.#shown.result.scenario)), button("Policy", () => this.#make("save"))),
        el("h3", {}, "A controller in C"),
        exporter("controller", "Controller", TAKES.controller),
        el("h3", {}, "Or just a table, with the same power step"),
        exporter("firmware", "Firmware", TAKES.firmware.slice(1)))),
      this.#taken);
    this.table.settings = { "power-step": ["1dB"], margin: ["0.5dB"] };
    this.node = el("div.view", {}, controls, this.#output);
  }

  open(settings, isDraft) {
    this.form.settings = settings;
    this.#markTheUnknown();
    if (isDraft) this.#edited();
    else if (!this.#isAsked()) this.#design();
    else this.#edited();
    this.starter.refresh();
  }

  offer(files) {
    for (const key of ["signal", "fading", "shadowing", "traffic"]) this.form.fields.get(key).offer([...files, ...OFFERS[key]]);
  }

  #isAsked() {
    return this.asked === stampOf(this.form.settings);
  }

  #settingsFor(action) {
    return Object.fromEntries(Object.entries(this.table.settings).filter(([key]) => TAKES[action].includes(key)));
  }

  #stampFor(action) {
    return stampOf({ ...this.form.settings, ...this.#settingsFor(action) });
  }

  // Nothing can be taken away that the settings on the page would not give.
  #markTheOutdated() {
    const isCurrent = this.#shown?.stamp === stampOf(this.form.settings);
    this.#results.classList.toggle("outdated", !isCurrent);
    for (const one of this.takeAway.querySelectorAll("button")) one.disabled = !isCurrent;
    if (this.#made && this.#made.stamp !== this.#stampFor(this.#made.action)) fill(this.#taken);
    return isCurrent;
  }

  #markTheUnknown() {
    const sought = this.form.fields.get("find").input.value || "average-power";
    for (const key of COMMON) {
      const { input, option } = this.form.fields.get(key);
      input.disabled = key === sought;
      input.placeholder = input.disabled ? "to be found" : `e.g. ${option.example}`;
    }
  }

  #edited() {
    this.#markTheUnknown();
    remember("link", this.form.settings, true);
    this.starter.refresh();
    if (this.#markTheOutdated()) fill(this.#notices, this.#shown.notices);
    else if (!this.#isAsked()) fill(this.#notices, notices(["Press “Design the link” to answer for these settings."]));
  }

  #submit() {
    remember("link", this.form.settings, false);
    this.#design(true);
  }

  async #design(isPressed = false) {
    const [settings, start] = [this.form.settings, performance.now()];
    const stamp = (this.asked = stampOf(settings));
    this.form.blame({});
    fill(this.#notices);
    this.#results.classList.add("outdated");
    this.#results.inert = true;
    this.node.setAttribute("aria-busy", true);
    if (isPressed) this.#output.scrollIntoView({ block: "start" });
    const state = await this.#runner.run("show", settings, "Designing");
    if (!state) return;
    this.#results.inert = false;
    if (state.result) await this.#show(settings, stamp, state);
    else {
      this.asked = null;
      fill(this.#notices, trouble(state, this.form, isPressed), state.is_infeasible && this.#ways(settings));
    }
    this.node.setAttribute("aria-busy", false);
    if (state.result && performance.now() - start < QUICK) this.#explain();
  }

  // What can be asked of a link that cannot meet its target.
  #ways(settings) {
    const { "peak-limit": cap, "average-power": budget, find, ...rest } = settings;
    const power = cap ? { "peak-limit": cap } : { "average-power": budget ?? ["23dBm"] };
    const [at] = Object.values(power)[0];
    const ways = [
      !settings.traffic && [`Find the greatest rate at ${at}`, { ...rest, ...power, find: ["rate"] }],
      [`Find the shortest deadline at ${at}`, { ...rest, ...power, find: ["delay"] }],
      [`Find the least bandwidth at ${at}`, { ...rest, ...power, find: ["bandwidth"] }],
      cap && !find && ["Find the power with no cap", rest],
    ];
    const ask = (changed) => {
      this.form.settings = changed;
      this.#markTheUnknown();
      this.#submit();
    };
    return el("div.row", {}, ways.filter((way) => way && way[1].find?.[0] !== (find?.[0] ?? "")).map(([text, changed]) => button(text, () => ask(changed))));
  }

  async #show(settings, stamp, { result, warnings }) {
    this.#shown = { settings, stamp, result, notices: [strangers(this.form), notices([...warnings, ...result.notes].map(sentence))] };
    const { answer, ranking } = result;
    fill(this.#head,
      card(answer.label, el("p.answer", {}, answer.text.replace(/^-/, "−")), el("p.soft", {}, result.about),
        el("h3", {}, "It assumes"), el("ul", {}, result.assumptions.map((text) => el("li", {}, sentence(text))))),
      (ranking.tables.length || ranking.remarks.length > 0) && card(ranking.tables.length ? "Signals, best first" : "Beside constant power", ranking.tables.map(table), ranking.remarks.map((text) => el("p.help", {}, text))));
    fill(this.#details,
      notices(result.left_out),
      card("The design in full", el("div.columns", {}, figures(result.figures), el("div", {}, result.remarks.map((text) => el("p", {}, text))))),
      recipes(result));
    this.#offerTheBudget();
    fill(this.#taken);
    this.#results.hidden = false;
    this.#edited();
    await this.#charts.show(result.charts, settings);
  }

  #offerTheBudget(...more) {
    fill(this.#budget, card("Where the decibels go", more,
      el("div.row", {}, button("Work it out", () => this.#explain()), el("span.soft", {}, "It takes a design for each step."))));
  }

  async #explain() {
    const state = await this.#runner.run("explain", this.#shown.settings, "Working out where the decibels go");
    if (!state) return;
    if (!state.result) return this.#offerTheBudget(state.message && notices([state.message], true));
    const { charts, tables, remarks } = state.result;
    this.#waterfall.node.querySelector("section")?.remove();
    fill(this.#budget, this.#waterfall.node);
    const drawn = this.#waterfall.show(charts, this.#shown.settings);
    this.#waterfall.node.append(card("What would help", table([["Change", tables[1][0][1]], ...tables[1].slice(1)]), remarks.map((text) => el("p.help", {}, text))));
    await drawn;
  }

  async #make(action) {
    const settings = { ...this.#shown.settings, ...this.#settingsFor(action) };
    this.table.blame({});
    const { stamp } = (this.#made = { action, stamp: this.#stampFor(action) });
    fill(this.#taken);
    const state = await this.#runner.run(action, settings, `Making the ${MADE[action]}`);
    if (!state || stamp !== this.#stampFor(action)) return;
    const { result } = state;
    if (!result) fill(this.#taken, trouble(state, this.table, true));
    else {
      const files = result.files.map(({ name, text }) => button(`Download ${name}`, () => download(name, text), "main"));
      fill(this.#taken, notices(state.warnings), card(`The ${MADE[action]}`, el("div.row", {}, files), displayed(result)),
        result.command && code("Its command line", result.command));
    }
    this.#taken.scrollIntoView({ block: "nearest" });
  }
}
