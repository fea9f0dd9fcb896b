// Makes and shows elements. A string always becomes a text node, so no name or note is ever read as HTML.

import { say } from "./wording.js";

export const byId = (id) => document.getElementById(id);

/**
 * The tag may have classes, as in "p.note". A function among the attributes listens to the event of its name.
 * `style` is an object of CSS properties, since the content security policy forbids the attribute.
 */
export function element(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const made = document.createElement(name);
  made.classList.add(...classes);
  for (const [attribute, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(attribute, value);
    else if (attribute === "style") Object.entries(value).forEach((property) => made.style.setProperty(...property));
    else if (value !== false && value != null) made.setAttribute(attribute, value === true ? "" : value);
  }
  made.append(...children.flat().filter(Boolean));
  return made;
}

export function button(tag, id, text, click) {
  return element(tag, { id, type: "button", click }, text);
}

/** Gives a container these children, unless it has their like. An element with an id keeps the focus. */
export function show(container, ...children) {
  const wanted = children.flat().filter(Boolean);
  const shown = container.children;
  if (wanted.length === shown.length && wanted.every((child, n) => child.isEqualNode(shown[n]))) return;
  const focused = document.activeElement?.id;
  container.replaceChildren(...wanted);
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

export function notice(tone, text, action) {
  return element(`div.notice.${tone}`, {}, element("p", {}, text), action);
}

/** Fills each element of the page whose attribute data-say names a wording. */
export function fillWording() {
  for (const each of document.querySelectorAll("[data-say]")) each.textContent = say(each.dataset.say);
}
