// A cell: how many users meet their deadline, and under which scheduler.

import { Charts } from "./charts.js";
import { button, el, fill } from "./dom.js";
import { card, notices, starter } from "./parts.js";
import { QuestionView } from "./question.js";

const COMMON = ["users", "scheduler", "delay", "violation", "bandwidth", "frame", "direction", "drop-late"];

export class CellView extends QuestionView {
  #curves = new Charts();

  constructor(about) {
    let scenarios;
    super("cell", about.forms.cell, {
      lay: (form) => [
        (scenarios = starter(about.cells, form)).node,
        ["geometry", "traffic", "signal", "fading"].map((key) => form.add(key, { isWide: true })),
        COMMON.map((key) => form.add(key, key === "violation" ? { label: "Violation" } : {})),
      ],
      folds: { Options: "The run", "The cell": "More about the cell", "The link; every value needs its unit": "More about the radio", Packets: "More about packets" },
      offers: { geometry: ["uniform:low=2dB,high=22dB", "normal:mean=6dB,sigma=9dB"], traffic: ["xr:rate=10Mbps,fps=60"], signal: ["nr-cqi1", "gaussian"] },
      words: ["Run the cell", "Running"],
      waits: true,
    });
    [this.scenarios, this.usual] = [scenarios, about.cells.find(({ name }) => name === "xr-cell").settings];
  }

  refresh() {
    this.scenarios.refresh();
    return super.refresh();
  }

  shown(settings, ...more) {
    fill(this.more, card("The schedulers", more, el("div.row", {}, button("Compare them", () => this.#compare(settings)),
      el("span.soft", {}, "It runs each at several loads, on the same drops."))));
  }

  async #compare(settings) {
    const state = await this.runner.run("compare", settings, "Comparing the schedulers");
    if (!state) return;
    if (!state.result) return this.shown(settings, state.message && notices([state.message], true));
    fill(this.more, this.#curves.node);
    await this.#curves.show(state.result.charts, settings);
  }
}
