// Pieces of a result that all views share.

import { button, el, fill } from "./dom.js";
import { Field } from "./fields.js";

export const sentence = (text) => text.replace(/^[a-z]+(?=[ ,])/, (word) => word[0].toUpperCase() + word.slice(1));

export function card(title, ...children) {
  return el("section.card", {}, title && el("h2", {}, title), ...children);
}

// On a phone each cell stands under its row's first, with its own heading, so that no number is cut.
export function grid([heads, ...rows]) {
  const head = el("tr", {}, heads.map((text) => el("th", { scope: "col" }, text)));
  const body = rows.map((row) => el("tr", {}, row.map((cell, at) => el("td", { "data-head": heads[at] }, cell))));
  return el("table.grid", {}, el("thead", {}, head), el("tbody", {}, body));
}

export function table(rows) {
  return el("div.scroll", { tabindex: 0 }, grid(rows));
}

export function figures(rows) {
  const body = rows.map(([label, text]) => el("tr", {}, el("th", { scope: "row" }, label), el("td", {}, text)));
  return rows.length > 0 && el("div.scroll", {}, el("table", {}, el("tbody", {}, body)));
}

// What a result of the library prints.
export function displayed(parts) {
  return [figures(parts.figures), parts.tables.map(table), parts.remarks.map((text) => el("p.soft", {}, text))];
}

export function notices(texts, isBad = false) {
  return texts.map((text) => el(`p.notice${isBad ? ".bad" : ""}`, { role: isBad ? "alert" : "note" }, text));
}

// For a job that gave no result. An error goes beside its field, if the form has that.
export function trouble(state, form, takesFocus = false) {
  if (state.state === "cancelled") return notices(["Cancelled."]);
  if (!form.blame({ ...state, message: sentence(state.message) }, takesFocus)) return notices([sentence(state.message)], true);
  return notices([`There is no answer yet. See the message beside “${form.fields.get(state.field).option.label}”.`], true);
}

export function strangers(form) {
  return notices(form.strangers.map((key) => `The address has “${key}”, which is no option here, and was left out.`));
}

export function code(title, text) {
  const copy = button("Copy", async () => {
    await navigator.clipboard.writeText(text);
    fill(copy, "Copied");
    setTimeout(() => fill(copy, "Copy"), 1500);
  }, "quiet", { "aria-label": `Copy: ${title}` });
  return el("section.card", {}, el("div.heading", {}, el("h2", {}, title), copy), el("pre", { tabindex: 0, "aria-label": title }, text));
}

// Chooses a shipped scenario for a form, and names one only while the form holds it.
export function starter(scenarios, form) {
  const help = "A shipped scenario fills the form, and you can change any of it.";
  const choices = [["", "Your own settings"], ...scenarios.map(({ name, summary }) => [name, summary.split(":")[0]])];
  const field = new Field({ key: "scenario", label: "Start from", help, choices, isWide: true });
  field.input.addEventListener("change", () => {
    const chosen = scenarios.find(({ name }) => name === field.input.value);
    if (chosen) form.settings = chosen.settings;
  });
  const entries = (settings) => JSON.stringify(Object.entries(settings).filter(([key, [text]]) => form.fields.has(key) && text !== form.options.get(key).default)
    .map(([key, [text]]) => [key, text.toLowerCase()]).sort());
  const refresh = () => {
    const held = scenarios.find(({ settings }) => entries(settings) === entries(form.settings));
    field.input.value = held?.name ?? "";
    fill(field.help, held?.summary ?? help);
  };
  return { node: field.node, refresh };
}

export function recipes({ command, python }) {
  return el("div.columns", {}, code("Command line", command), code("Python", python));
}
