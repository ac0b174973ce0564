// Controls for the library's options. Each has a label, a unit, a line of help and a place for its error.

import { el, fill } from "./dom.js";

const LONG_HELP = 95; // letters: longer help is cut until its field has the focus
let count = 0;
let isPressed = false;
for (const type of ["pointerdown", "pointerup", "pointercancel"]) addEventListener(type, () => (isPressed = type === "pointerdown"), true);

const simple = (name) => name.toLowerCase().replace(/[\s\-_‐‑–]/g, "");

export class Field {
  id = `field-${++count}`;
  error = el("p.error", { id: `${this.id}-error`, role: "alert" });
  list = el("datalist", { id: `${this.id}-list` });

  // `option` is from the server. It may be given `offers`, `isWide`, and `choices` as pairs of a value and a label.
  constructor(option) {
    this.option = option;
    this.input = this.#control();
    const { label, unit, plain_unit, help, isWide, is_switch } = option;
    this.name = el("label", { for: this.id }, is_switch && this.input, label, el("span.unit", {}, unit || plain_unit));
    this.help = el(`p.help${help.length > LONG_HELP ? ".long" : ""}`, { id: `${this.id}-help`, title: help }, help);
    const isLong = isWide || help.length > LONG_HELP * 0.75;
    const below = help.length > LONG_HELP ? el("div.whole-help", { "data-text": help }, this.help) : this.help;
    this.node = el(`div.field${isLong ? ".wide" : ""}`, {}, this.name, !is_switch && this.input, this.list, this.error, below);
    this.offer(option.offers ?? []);
    this.node.addEventListener("input", () => this.blame(""));
  }

  #control() {
    const { key, choices, is_switch, is_repeated, example, default: usual } = this.option;
    const shared = { id: this.id, name: key, "aria-describedby": `${this.id}-error ${this.id}-help` };
    if (is_switch) return el("input", { ...shared, type: "checkbox" });
    if (choices.length) {
      const pairs = choices.map((one) => (Array.isArray(one) ? one : [one === usual ? "" : one, one]));
      if (!pairs.some(([value]) => value === "")) pairs.unshift(["", "automatic"]);
      return el("select", shared, pairs.map(([value, text]) => el("option", { value }, text)));
    }
    const typed = { ...shared, placeholder: usual ?? (example && `e.g. ${example}`), spellcheck: "false", autocomplete: "off", autocapitalize: "off" };
    return is_repeated ? el("textarea", { ...typed, rows: 1 }) : el("input", { ...typed, type: "text", list: this.list.id });
  }

  get texts() {
    if (this.input.disabled) return [];
    if (this.option.is_switch) return this.input.checked ? ["true"] : [];
    return this.input.value.split("\n").map((text) => text.trim()).filter(Boolean);
  }

  set texts(texts) {
    const value = texts.join("\n");
    if (this.option.is_switch) return void (this.input.checked = /^(true|yes|on|1)$/i.test(value));
    // A value from the address that is not among the choices is kept, so that the library can say what is wrong.
    if (this.input.options && value !== this.option.default && ![...this.input.options].some((one) => one.value === value)) {
      this.input.append(el("option", { value }, value));
    }
    this.input.value = this.input.options && value === this.option.default ? "" : value;
  }

  offer(values) {
    fill(this.list, values.map((value) => el("option", { value })));
  }

  blame(message) {
    this.error.textContent = message;
    this.input.setAttribute("aria-invalid", Boolean(message));
  }
}

// A number that can be typed or slid. With `isOptional`, the slider's far end is no value at all.
export class Slider extends Field {
  constructor(option, { min, max, step, isLog = false, isOptional = false }) {
    super({ ...option, isWide: true });
    const named = { "aria-label": `${option.label}, slider`, "aria-describedby": this.help.id };
    this.range = el("input", { type: "range", min, max, step, ...named });
    this.input.replaceWith((this.row = el("div.slider")));
    fill(this.row, this.range, this.input);
    this.input.placeholder = isOptional ? "none" : "";
    this.place = () => {
      const value = parseFloat(this.input.value);
      this.range.value = Number.isNaN(value) ? max : isLog ? Math.log10(Math.max(value, 1e-99)) : value;
      this.range.setAttribute("aria-valuetext", this.input.value || "none");
    };
    this.input.addEventListener("change", this.place);
    this.range.addEventListener("input", () => {
      const place = this.range.valueAsNumber;
      this.input.value = isOptional && place === max ? "" : isLog ? Number((10 ** place).toPrecision(2)) : place;
      this.range.setAttribute("aria-valuetext", this.input.value || "none");
    });
    // Presses of the arrow keys are one run, until the focus or a pointer ends it.
    this.range.addEventListener("keydown", () => (this.range.dataset.run ||= `${this.id} ${performance.now()}`));
    for (const type of ["blur", "pointerdown"]) this.range.addEventListener(type, () => delete this.range.dataset.run);
    // A drag that ends where it began fires no change, though the number may be new: inf becomes the slider's end.
    this.range.addEventListener("pointerup", () => this.range.dispatchEvent(new Event("change", { bubbles: true })));
  }

  get texts() { return super.texts; }
  set texts(texts) { super.texts = texts; this.place(); }
}

// Several values at once: those in `labels` are always shown, and any other can be typed.
export class Picker extends Field {
  #labels; #chips = el("div.chips");

  constructor(option, labels) {
    super({ ...option, isWide: true, default: null });
    this.#labels = new Map(Object.entries(labels));
    this.input.replaceWith(this.#chips);
    this.input.placeholder = "another…";
    this.node.setAttribute("role", "group");
    this.node.setAttribute("aria-label", option.label);
    this.input.addEventListener("change", (event) => {
      event.stopPropagation();
      // A new chip moves the controls, so it waits for the click that took the focus away.
      if (isPressed) addEventListener("pointerup", () => setTimeout(() => this.#add()), { once: true });
      else this.#add();
    });
    this.#chips.append(this.input);
  }

  // A comma parts two names, unless an option of the first follows it.
  #add() {
    const text = this.input.value.trim();
    const isOffered = [...this.list.options].some(({ value }) => value === text);
    const names = (isOffered ? [text] : text.split(/,(?!\s*[\w-]+\s*=)/)).map((name) => name.trim()).filter(Boolean);
    const known = (name) => [...this.#labels].find((pair) => pair.some((one) => simple(one) === simple(name)))?.[0] ?? name;
    this.input.value = "";
    this.texts = [...this.texts, ...names.map(known)];
    this.#chips.dispatchEvent(new Event("change", { bubbles: true }));
  }

  get texts() {
    return [...this.#chips.querySelectorAll(":checked")].map((box) => box.value);
  }

  set texts(texts) {
    for (const text of texts) if (!this.#labels.has(text)) this.#labels.set(text, text);
    for (const [value, label] of [...this.#labels].slice(this.#chips.querySelectorAll(".chip").length)) {
      this.input.before(el("label.chip", {}, el("input", { type: "checkbox", value }), label));
    }
    for (const box of this.#chips.querySelectorAll(".chip input")) box.checked = texts.includes(box.value);
  }
}

// The fields of a view, by key.
export class Form {
  #folds = [];
  fields = new Map();

  constructor(options) {
    this.options = new Map(options.map((option) => [option.key, option]));
  }

  add(key, changes = {}, Kind = Field, more = undefined) {
    const field = new Kind({ ...this.options.get(key), ...changes }, more);
    this.fields.set(key, field);
    return field.node;
  }

  // All that were not added yet, folded away by their groups.
  rest(titles = {}) {
    const left = [...this.options.values()].filter((option) => !this.fields.has(option.key));
    return [...Map.groupBy(left, (option) => titles[option.group] ?? option.group)].map(([title, options]) => {
      const used = el("span.unit");
      this.#folds.push([used, options]);
      return el("details", {}, el("summary", {}, title, used), el("div.fields", {}, options.map(({ key }) => this.add(key))));
    });
  }

  get settings() {
    const settings = Object.fromEntries([...this.fields].map(([key, field]) => [key, field.texts]).filter(([, texts]) => texts.length));
    for (const [used, options] of this.#folds) {
      const set = options.filter(({ key }) => key in settings).length;
      used.textContent = set ? `${set} set` : "";
    }
    return settings;
  }

  set settings(settings) {
    for (const [key, field] of this.fields) field.texts = settings[key] ?? [];
    this.strangers = Object.keys(settings).filter((key) => !this.fields.has(key));
    this.blame({});
    void this.settings;
  }

  // Shows a failure beside its field, and says whether it had one.
  blame({ field: key, message }, takesFocus = false) {
    for (const [own, field] of this.fields) field.blame(own === key ? message : "");
    const field = this.fields.get(key);
    field?.node.closest("details")?.setAttribute("open", "");
    if (takesFocus && field) {
      field.input.focus({ preventScroll: true });
      field.node.scrollIntoView({ block: "center" });
    }
    return Boolean(field);
  }
}
