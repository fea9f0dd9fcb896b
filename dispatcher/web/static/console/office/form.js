// A form for one row. It finds out what was changed, and shows each fault beside the field that has it.
//
// A field is a function that takes the form and returns an element. It registers itself with `add`.

import { ApiError } from "../../shared/api.js";
import { element, notice, show } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { faultNotice } from "../feedback.js";
import { sayFor } from "./words.js";

// A constraint's name states its rule, so these few patterns explain most of them.
const RULES = {
  range: /_is_from_(\d+)_to_(\d+)$/,
  above_zero: /_is_above_0_/,
  length: /_has_(?:at_most|1_to)_(\d+)_characters$/,
  unique: /_is_unique$/,
  order: /_is_(?:not_before|not_below|after)_/,
  year: /_is_from_1971_to_3000$/,
};

/** A fault that a page finds itself, in the field of that name. */
export class Fault extends Error {
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

export class Form {
  #fields = [];
  #faults = element("div", { role: "alert" });
  #isBusy = false;
  #saved;

  /** `save` gets all the values, and then those that were changed. */
  constructor({ table, row, map, fields, buttons, save }) {
    Object.assign(this, { table, row, map });
    const submit = (event) => {
      event.preventDefault();
      this.attempt(() => this.#submit(save));
    };
    const foot = element("div.foot.stack", {}, this.#faults, element("div.heading", {}, buttons));
    this.element = element("form.office.stack", { novalidate: true, submit }, this.build(fields), foot);
    this.#saved = this.values();
  }

  build(fields) {
    return fields.filter(Boolean).map((field) => field(this));
  }

  word(name, values) {
    return sayFor(this.table, name, values);
  }

  /**
   * Registers a field, and returns it with its hint and the place for its fault. `read` returns its columns' values.
   * `check` may return a fault that the browser cannot find. The field's unit is `scale` times that of its column.
   */
  add(name, control, read, { check, scale = 1 } = {}) {
    const input = control.querySelector("input, select, textarea, button");
    const id = `${this.table}-${name}`;
    const hint = this.word(`${name}.hint`);
    const fault = element("p.help", { id: `${id}-fault` });
    const field = { name, control, input, fault, read, check, scale };
    this.#fields.push(field);
    input.setAttribute("aria-describedby", hint ? `${fault.id} ${id}-hint` : fault.id);
    const help = hint && element("small.quiet", { id: `${id}-hint` }, hint);
    return element("div.field", { input: () => mark(field, "") }, control, fault, help);
  }

  values() {
    return Object.assign({}, ...this.#fields.map(({ read }) => read()));
  }

  /** Runs a task, unless one is running, and explains why it was refused. */
  async attempt(task) {
    if (this.#isBusy) return;
    this.#isBusy = this.element.ariaBusy = true;
    show(this.#faults);
    for (const field of this.#fields) mark(field, "");
    try {
      await task();
    } catch (error) {
      this.#explain(error);
    } finally {
      this.#isBusy = this.element.ariaBusy = false;
    }
  }

  async #submit(save) {
    const faulty = [];
    for (const field of this.#fields) {
      const text = (await field.check?.()) || this.#browsersFault(field);
      if (text) faulty.push(mark(field, text));
    }
    if (faulty.length) return reveal(faulty[0]);
    const values = this.values();
    const isChanged = ([name, value]) => JSON.stringify(value) !== JSON.stringify(this.#saved[name]);
    await save(values, Object.fromEntries(Object.entries(values).filter(isChanged)));
    this.#saved = values;
  }

  #browsersFault({ control }) {
    const invalid = control.querySelector(":is(input, select, textarea):invalid");
    return invalid?.validity.valueMissing ? say("office.fault.missing") : invalid?.validationMessage;
  }

  #explain(error) {
    if (error instanceof ApiError && ![409, 422].includes(error.status)) return show(this.#faults, faultNotice(error));
    if (!(error instanceof ApiError || error instanceof Fault)) throw error;
    const rule = error.problem?.rule;
    const field = this.#firstNamedIn(error.field ?? rule ?? error.detail ?? "");
    const text = error instanceof Fault ? error.message : this.#refusal(rule, error, field);
    if (field) reveal(mark(field, text));
    else show(this.#faults, notice("bad", text));
  }

  #firstNamedIn(text) {
    const at = ({ name }) => text.search(new RegExp(`(?<![a-z])${name}(?![a-z])`, "i"));
    return this.#fields.filter((field) => at(field) >= 0).sort((a, b) => at(a) - at(b))[0];
  }

  /** A trigger refuses without naming a rule, and then the table's wording for that status stands in. */
  #refusal(rule, error, field) {
    const own = this.word(`rule.${rule ?? error.status}`);
    const [kind, pattern] = Object.entries(RULES).findLast(([, each]) => each.test(rule)) ?? [];
    if (own || !kind) return own ?? error.detail;
    const [first, second] = rule
      .match(pattern)
      .slice(1)
      .map((limit) => (limit / (field?.scale ?? 1)).toLocaleString());
    return say(`office.fault.${kind}`, { first, second });
  }
}

function mark(field, text) {
  field.fault.textContent = text;
  field.input.ariaInvalid = text && field.input.tagName !== "BUTTON" ? "true" : null;
  return field;
}

function reveal({ input }) {
  input.closest("details")?.setAttribute("open", "");
  input.focus({ preventScroll: true });
  input.scrollIntoView({ block: "center" });
}
