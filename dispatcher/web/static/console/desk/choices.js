// A row of radio buttons or check boxes that looks like one switch.

import { element } from "../../shared/elements.js";

/** `options` has the text of each value, and `chosen` the values that start out checked. */
export function choices(type, name, legend, options, chosen) {
  const choice = ([value, text]) => element("label", {}, element("input", { type, name, value, checked: chosen.includes(value) }), text);
  return element("fieldset", {}, element("legend", {}, legend), element("div.switch", {}, Object.entries(options).map(choice)));
}
