// A field for a place. Typing lists the places that match, and while the field was the last one used, a click on the
// map fills it. It follows the combobox pattern of WAI-ARIA.

import { call } from "../shared/api.js";
import { element, show } from "../shared/elements.js";
import { say } from "../shared/wording.js";
import { faultNotice } from "./feedback.js";

const TYPING_PAUSE_MS = 120;
const MAX_PLACES = 6;
const LONG_LABEL = 36; // The field may cut off a label with more characters than this.

export class PlaceField {
  #options;
  #place = null;
  #found = [];
  #active = 0;
  #search = Promise.resolve();
  #list;
  #town = element("span.town.quiet", { "aria-hidden": "true" });
  #help = element("div.help", { role: "status" });

  /** A place is { geom: { lon, lat }, label }. `pin` is "pickup" or "dropoff", and gives the marker its shape. */
  constructor({ id, label, map, pin = "pickup", value = null, isRequired = true, onChange = () => {} }) {
    this.#options = { id, label, map, pin, onChange };
    this.#list = element("ul", { id: `${id}-list`, role: "listbox", "aria-label": label, hidden: true });
    this.input = element("input", {
      ...{ id, role: "combobox", autocomplete: "off", spellcheck: "false", maxlength: 200, required: isRequired },
      ...{ placeholder: say("place.hint"), "aria-autocomplete": "list", "aria-controls": this.#list.id },
      focus: () => this.takeClicks(),
      input: () => this.#type(),
      keydown: (event) => this.#press(event),
      blur: () => this.#leave(),
    });
    this.element = element(`div.place.${pin}`, {}, element("label", {}, label, this.input), this.#town, this.#list, this.#help);
    this.value = value;
  }

  get value() {
    return this.#place;
  }

  set value(place) {
    this.input.value = place ? (place.label ?? say("place.point")) : "";
    this.#set(place);
    this.#offer([]);
  }

  /** Resolves once what has been typed has been looked up. */
  get settled() {
    return this.#search;
  }

  /** Lets the next clicks on the map fill this field. */
  takeClicks() {
    this.#options.map.pick((place) => this.#choose(place));
  }

  #set(place) {
    this.#place = place;
    this.input.setCustomValidity(!place && this.input.value ? say("place.needed") : "");
    const label = place?.label ?? "";
    this.input.title = label;
    this.#town.textContent = label.length > LONG_LABEL ? (label.match(/, ([^,]+)$/)?.[1] ?? "") : "";
    this.#pin(place);
    show(this.#help);
  }

  #pin(place) {
    const { id, label, map, pin } = this.#options;
    map.mark(id, pin, label, place?.geom);
  }

  #choose(place) {
    this.value = place;
    this.#options.map.reveal(place.geom);
    this.#options.onChange(place);
  }

  #type() {
    const hadPlace = this.#place;
    this.#set(null);
    if (hadPlace) this.#options.onChange(null);
    this.#found = [];
    this.#search = this.#find(this.input.value);
  }

  async #find(text) {
    const isOutdated = () => this.#place || this.input.value !== text || !this.input.isConnected;
    await new Promise((resolve) => setTimeout(resolve, TYPING_PAUSE_MS));
    if (isOutdated()) return;
    if (!text.trim()) return this.#offer([]);
    try {
      const query = new URLSearchParams({ q: text, limit: MAX_PLACES, ...this.#options.map.centre });
      const { items } = await call("GET", `/v1/places?${query}`);
      if (isOutdated()) return;
      this.#offer(items);
      if (!items.length) show(this.#help, element("p", {}, say("place.none")));
      else if (document.activeElement !== this.input) this.#leave();
    } catch (error) {
      if (isOutdated()) return;
      this.#offer([]);
      show(this.#help, faultNotice(error));
    }
  }

  #offer(places, active = 0) {
    this.#found = places;
    this.#active = active;
    this.#pin(places[active] ?? this.#place);
    const option = (place, n) =>
      element(
        "li",
        {
          ...{ id: `${this.#list.id}-${n}`, role: "option", "aria-selected": String(n === active) },
          mousedown: (event) => event.preventDefault(), // The field keeps the focus.
          click: () => this.#choose(place),
        },
        element("span", {}, place.label),
        element("small.quiet", {}, say(`place.kind.${place.kind}`) ?? place.kind.replaceAll("_", " ")),
      );
    this.#list.replaceChildren(...places.map(option));
    this.#list.hidden = !places.length;
    this.input.ariaExpanded = places.length > 0;
    this.input.setAttribute("aria-activedescendant", this.#list.children[active]?.id ?? "");
  }

  #press(event) {
    const count = this.#found.length;
    const step = { ArrowDown: 1, ArrowUp: count - 1 }[event.key];
    if (count && step !== undefined) this.#offer(this.#found, (this.#active + step) % count);
    else if (count && event.key === "Escape") this.#offer([]);
    else if (event.key === "Enter" && !this.#place && this.input.value) this.#search.then(() => this.#leave());
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  /** Leaving the field takes the place that is marked in the list, so a quick typist need not wait for it. */
  #leave() {
    if (this.#found.length) this.#choose(this.#found[this.#active]);
  }
}
