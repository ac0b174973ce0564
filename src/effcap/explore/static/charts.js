// Draws the server's charts with Plotly, in the page's colours, and offers each as a picture and as data.

import { button, download, el, fill } from "./dom.js";

const DASHES = ["solid", "dash", "dot"];
const AT_ONCE = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "autosize" };

// Plotly reads tags in any text.
const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const signed = (number) => (number ? `${number > 0 ? "+" : "−"}${Math.abs(number).toFixed(2)}` : "0");

let colours;
export function theme(refresh = false) {
  if (!colours || refresh) {
    const style = getComputedStyle(document.documentElement);
    const get = (name) => style.getPropertyValue(`--${name}`).trim();
    colours = { palette: get("palette").split(" "), text: get("text"), soft: get("soft"), grid: get("grid"), card: get("card") };
  }
  return colours;
}

function colourOf(colour) {
  if (Array.isArray(colour)) return colour.map(colourOf);
  return typeof colour === "number" ? theme().palette[colour] : colour;
}

function trace(one) {
  const [color, { card, soft, text }] = [colourOf(one.colour), theme()];
  const shared = { x: one.x, y: one.y, name: plain(one.name), yaxis: one.is_right ? "y2" : "y", showlegend: Boolean(one.name) };
  switch (one.kind) {
    case "map":
      return { ...shared, type: "heatmap", z: one.z, zmin: 0, colorscale: "Viridis", showlegend: false,
        colorbar: { title: { text: plain(one.name), side: "right" }, thickness: 10, outlinewidth: 0 } };
    case "band":
      return { ...shared, mode: "none", fill: "toself", fillcolor: `${color}33`, hoverinfo: "skip", showlegend: false };
    case "points":
      return { ...shared, mode: "markers", showlegend: false,
        marker: { size: one.sizes ?? 4, color: one.hollow?.map((is) => (is ? card : color)) ?? color, opacity: 1, line: { color, width: 1 } } };
    case "waterfall": {
      const ends = [one.x[0], one.x.at(-1)].map((total) => `${total.toFixed(2)} dBm`);
      return { type: "waterfall", orientation: "h", y: one.y.map(plain), base: one.x[0], x: [0, ...one.adds, 0], hoverinfo: "skip",
        text: [ends[0], ...one.adds.map(signed), ends[1]], textposition: "outside", textfont: { color: text }, cliponaxis: false,
        increasing: { marker: { color: colourOf(1) } }, decreasing: { marker: { color: colourOf(0) } },
        connector: { line: { color: soft, width: 1 } } };
    }
    default: {
      const shape = { "steps-post": "hv", "steps-mid": "hvh" }[one.kind] ?? "linear";
      return { ...shared, mode: "lines", line: { color, shape, simplify: false, width: one.x.length > 700 ? 1 : 2, dash: DASHES[one.dash ?? 0] } };
    }
  }
}

function axis({ label, is_log, limits }) {
  const { grid, soft } = theme();
  return {
    title: { text: plain(label), standoff: 6 }, type: is_log ? "log" : "linear", exponentformat: is_log ? "power" : "SI",
    range: limits && (is_log ? limits.map(Math.log10) : [...limits]), autorange: !limits, minorloglabels: "none",
    gridcolor: grid, zeroline: false, linecolor: soft, showline: true, hoverformat: ".4~g",
    fixedrange: matchMedia("(pointer: coarse)").matches, // a finger must still scroll the page
  };
}

// `zoom` has the ranges that the user chose, by axis.
function layout(chart, hasLegend, zoom) {
  const { card, soft, text } = theme();
  const built = {
    xaxis: axis(chart.x), yaxis: axis(chart.y), paper_bgcolor: card, plot_bgcolor: card, showlegend: hasLegend,
    font: { color: soft, family: "system-ui, sans-serif", size: innerWidth > 1700 ? 15 : 12 },
    margin: { l: 62, r: chart.right ? 52 : 10, t: 8, b: 42 }, hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", font: { color: text } },
  };
  if (chart.y.label === chart.title) built.yaxis.title.text = "";
  if (chart.y.label.length > 33) {
    built.yaxis.title.text = built.yaxis.title.text.replace(/^(.{16,}?) /, "$1<br>");
    built.margin.l += 18;
  }
  if (chart.right) built.yaxis2 = { ...axis(chart.right), overlaying: "y", side: "right", showgrid: false, tickmode: "auto" };
  if (chart.is_square) built.yaxis.scaleanchor = "x";
  if (chart.series[0]?.kind === "waterfall") {
    const [low, high] = [Math.min(...chart.series[0].x), Math.max(...chart.series[0].x)];
    const span = Math.max(high - low, 0.5);
    Object.assign(built.yaxis, { type: "category", autorange: "reversed", showgrid: false, automargin: true });
    Object.assign(built.xaxis, { range: [low - 0.2 * span, high + 0.15 * span], autorange: false });
    built.margin.r = 62;
  }
  for (const [name, range] of Object.entries(zoom)) if (built[name]) Object.assign(built[name], { range: [...range], autorange: false });
  return built;
}

function inLines(parts, width) {
  const lines = [""];
  for (const part of parts) {
    if (lines.at(-1) && lines.at(-1).length + part.length > width) lines.push("");
    lines[lines.length - 1] += `${part};  `;
  }
  return lines.map((line) => line.trim());
}

const slug = (text) => text.replace("θ", "theta").toLowerCase().replace(/-(?=\d)(?<![a-z\d]-)/g, "minus").replace(/[^a-z0-9.]+/g, "-").replace(/^[-.]+|[-.]+$/g, "");

function asCsv(chart, caption) {
  // A spreadsheet would run text that starts like a formula.
  const quoted = (text) => `"${text.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
  const cell = (value) => (typeof value === "string" && !/^-?inf$/.test(value) ? quoted(value) : (value ?? ""));
  const map = chart.series.find((one) => one.kind === "map");
  const rows = map
    ? [[chart.x.label, chart.y.label, map.name], ...map.z.flatMap((row, at) => row.map((z, across) => [map.x[across], map.y[at], z]))]
    : [["Curve", chart.x.label, chart.right ? `${chart.y.label} or ${chart.right.label}` : chart.y.label || "Step"],
      ...chart.series.flatMap((one) => one.x.map((x, at) => [one.name, x, one.y[at]]))];
  return [...rows, [`# ${caption}`]].map((row) => `${row.map(cell).join(",")}\n`).join("");
}

class Chart {
  #zoom = {};
  #title = el("h2");
  #subtitle = el("p.help");
  plot = el("div.plot", { role: "img" });

  constructor() {
    this.buttons = ["PNG", "SVG", "CSV"].map((kind) => button(kind, () => this.#save(kind.toLowerCase()), "quiet"));
    this.node = el("figure.card", {}, el("div.heading", {}, this.#title, this.buttons), this.#subtitle, this.plot);
    new ResizeObserver(() => this.plot.clientWidth !== this.width && this.draw()).observe(this.plot);
  }

  show(chart, settings) {
    const axes = JSON.stringify([chart.title, chart.x.label, chart.y.label, chart.x.is_log, chart.y.is_log]);
    if (axes !== this.axes) this.#zoom = {};
    [this.axes, this.settings] = [axes, settings];
    const dress = JSON.stringify([chart.title, chart.subtitle, chart.is_strip]);
    if (dress !== this.dress) this.#dress(chart); // which makes the browser lay the page out again
    this.dress = dress;
    this.chart = chart;
    return this.draw();
  }

  #dress(chart) {
    fill(this.#title, chart.title);
    fill(this.#subtitle, chart.subtitle);
    this.plot.setAttribute("aria-label", `${chart.title}: ${chart.y.label} against ${chart.x.label}`);
    for (const one of this.buttons) one.setAttribute("aria-label", `Download ${chart.title} as ${one.textContent}`);
    this.node.classList.toggle("strip", Boolean(chart.is_strip));
  }

  async draw() {
    if (!(this.width = this.plot.clientWidth) || !this.chart) return;
    const size = { width: this.width, height: this.plot.clientHeight };
    const [data, laid] = [this.chart.series.map(trace), { ...layout(this.chart, Boolean(this.chart.has_legend), this.#zoom), ...size }];
    // Moving curves within the same axes takes a fraction of the time of a whole drawing.
    const frame = JSON.stringify([laid, data.map(({ x, y, ...look }) => look)]);
    const onlyMoves = this.chart.x.limits && this.chart.y.limits && data.every(({ mode }) => mode) && frame === this.frame;
    this.frame = frame;
    if (!onlyMoves) {
      await Plotly.react(this.plot, data, laid, CONFIG);
      this.plot.removeAllListeners?.("plotly_relayout");
      return void this.plot.on?.("plotly_relayout", (change) => this.#zoomed(change));
    }
    await Plotly.animate(this.plot, { data: data.map(({ x, y }) => ({ x, y })) }, AT_ONCE).catch(() => {}); // a newer one took over
  }

  // A zoom outlasts new curves, until a double click.
  #zoomed(change) {
    for (const name of ["xaxis", "yaxis", "yaxis2"]) {
      if (change[`${name}.autorange`]) delete this.#zoom[name];
      else if (Object.keys(change).some((key) => key.startsWith(`${name}.range`))) this.#zoom[name] = [...this.plot.layout[name].range];
    }
    this.frame = null;
    if (Object.keys(change).some((key) => key.endsWith("autorange"))) this.draw();
  }

  // The picture, the data and the file's name each say what the chart was made for.
  #save(format) {
    const parts = Object.entries(this.settings).map(([key, texts]) => `${key} = ${texts.join(", ")}`);
    const numbers = parts.filter((part) => /= [-−.\d]+[^,]{0,6}$/.test(part) && !/^(signal|fading)/.test(part));
    const filename = [this.chart.title, ...new Set([...numbers, ...parts])].map(slug).join("_").slice(0, 120) || "plot";
    if (format === "csv") return download(`${filename}.csv`, asCsv(this.chart, parts.join("; ")));
    const [laid, lines] = [layout(this.chart, this.chart.has_legend ?? this.chart.series.length > 1, this.#zoom), inLines(parts, 105)];
    laid.margin.b += 14 * lines.length + 8;
    laid.annotations = [{ text: lines.map(plain).join("<br>"), xref: "paper", yref: "paper", x: 0, y: 0, xanchor: "left", yanchor: "top",
      yshift: -46, align: "left", showarrow: false, font: { size: 10 } }];
    const figure = { data: this.chart.series.map(trace), layout: laid };
    Plotly.downloadImage(figure, { format, filename, width: 720, height: 450 + 14 * lines.length, scale: format === "png" ? 2 : 1 });
  }
}

// A grid of charts, which are redrawn in place.
export class Charts {
  #charts = [];

  constructor(isTall = true) {
    this.node = el(`div.columns${isTall ? ".tall" : ""}`);
    addEventListener("themed", () => this.#charts.forEach((chart) => chart.draw()));
  }

  show(charts, settings) {
    for (const gone of this.#charts.splice(charts.length)) {
      Plotly.purge(gone.plot);
      gone.node.remove();
    }
    while (this.#charts.length < charts.length) this.node.append(this.#charts[this.#charts.push(new Chart()) - 1].node);
    return Promise.all(charts.map((chart, index) => this.#charts[index].show(chart, settings)));
  }
}
