// The kinds of field, and the ways to lay them out. Each is named as its column, and takes its label from that name.

import { button, element, show } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { localOf, momentsOf } from "../local-time.js";
import { WEEKDAYS, dateInWords, weekdayInWords } from "./words.js";

export const MINUTE_S = 60;
export const DAY_S = 86_400;
const LAST_DATE = "2999-12-31"; // With a limit, a browser takes only four digits for the year.

/** A field of one input. `shown` turns the column's value into the input's, and `stored` turns it back. */
function single(name, tag, attributes, { shown = String, stored = String, children, ...options } = {}) {
  return (form) => {
    const input = element(tag, { name, autocomplete: "off", ...attributes }, children);
    if (form.row[name] != null) input.value = shown(form.row[name]);
    const read = () => ({ [name]: input.value.trim() ? stored(input.value.trim()) : null });
    const check = () =>
      input.required && !input.value.trim() ? say("office.fault.missing") : options.check?.(input.value);
    return form.add(name, element("label", {}, form.word(name), input), read, { ...options, check });
  };
}

export const text = (name, attributes) => single(name, "input", attributes);
export const longText = (name) => single(name, "textarea", { rows: 2 });
export const date = (name, attributes) => single(name, "input", { type: "date", max: LAST_DATE, ...attributes });
export const count = (name) => single(name, "input", { type: "number", min: 0, required: true }, { stored: Number });

export function time(name, attributes) {
  return single(name, "input", { type: "time", ...attributes }, { shown: (value) => value.slice(0, 5) });
}

/** With a `scale` of 60, a column of seconds is shown in minutes. */
export function number(name, { scale = 1, ...attributes } = {}) {
  const shown = (value) => Number((value / scale).toPrecision(12));
  const stored = (value) => value * scale;
  return single(name, "input", { type: "number", min: 0, step: "any", ...attributes }, { shown, stored, scale });
}

/** A date and a time on the service's clocks. Of a time that comes twice, it takes the first. */
export function moment(name, attributes) {
  const stored = (local) => momentsOf(local)[0];
  const check = (local) => local && !stored(local) && say("time.skipped");
  const limits = { min: "1971-01-02T00:00", max: `${LAST_DATE}T00:00` };
  return single(name, "input", { type: "datetime-local", ...limits, ...attributes }, { shown: localOf, stored, check });
}

/** The options are pairs of a value and its text. A value that the row has is offered even if it is not among them. */
export function choice(name, options, stored = String) {
  return (form) => {
    const value = form.row[name];
    const all =
      value == null || options.some(([each]) => each === value) ? options : [...options, [value, String(value)]];
    const children = all.map(([each, words]) => element("option", { value: each }, words));
    return single(name, "select", {}, { children, stored })(form);
  };
}

export const rowChoice = (name, rows) =>
  choice(
    name,
    rows.map((row) => [row.id, row.name]),
    Number,
  );

export function check(name) {
  return (form) => {
    const input = element("input", { type: "checkbox", name, checked: form.row[name] === true });
    return form.add(name, element("label.check", {}, input, form.word(name)), () => ({ [name]: input.checked }));
  };
}

/** A check box for each option, which is a pair of a value and its text. */
export function several(name, options, { tag = "div.boxes", required = true } = {}) {
  return (form) => {
    const boxes = options.map(([value]) =>
      element("input", { type: "checkbox", checked: form.row[name]?.includes(value) ?? true }),
    );
    const labels = options.map(([, words], n) => element("label", {}, boxes[n], words));
    const chosen = () => options.filter((_, n) => boxes[n].checked).map(([value]) => value);
    const control = element("fieldset", {}, element("legend", {}, form.word(name)), element(tag, {}, labels));
    const check = () => required && !chosen().length && say("office.fault.none_chosen");
    return form.add(name, control, () => ({ [name]: chosen() }), { check });
  };
}

export function weekdays(name, options) {
  return several(
    name,
    WEEKDAYS.map((day) => [day, weekdayInWords(day)]),
    { tag: "div.switch.days", ...options },
  );
}

/** A list of dates. One that is typed counts even if it was never added. */
export function dates(name) {
  return (form) => {
    const listed = new Set(form.row[name]);
    const input = element("input", { type: "date", max: LAST_DATE });
    const chips = element("div.chips", {});
    const all = () => [...new Set([...listed, input.value])].filter(Boolean).sort();
    const change = (step) => {
      step();
      input.focus();
      draw();
    };
    const add = () => {
      if (input.value) listed.add(input.value);
      input.value = "";
    };
    const chip = (day) => {
      const click = () => change(() => listed.delete(day));
      const label = say("office.remove_date", { date: dateInWords(day) });
      return element("button.chip", { type: "button", "aria-label": label, click }, `${dateInWords(day)} ×`);
    };
    const draw = () => show(chips, [...listed].sort().map(chip));
    input.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || !input.value) return;
      event.preventDefault();
      change(add);
    });
    draw();
    const adder = button("button", null, say("office.add_date"), () => change(add));
    const line = element("div.inline", {}, element("label", {}, form.word(name), input), adder);
    return form.add(name, element("div", {}, line, chips), () => ({ [name]: all() }));
  };
}

export const sideBySide =
  (...fields) =>
  (form) =>
    element("div.fields", {}, form.build(fields));

export function group(name, ...fields) {
  return (form) => element("section.group.stack", {}, element("h2", {}, form.word(name)), form.build(fields));
}

/** Fields that few need, folded away. */
export function more(...fields) {
  return (form) =>
    element("details", {}, element("summary", {}, form.word("more")), element("div.stack", {}, form.build(fields)));
}
