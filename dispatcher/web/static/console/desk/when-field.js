// When a ride is wanted: now, at a time, or to arrive by a time. Times are those of the service's clocks.

import { serverTime } from "../../shared/api.js";
import { element, show } from "../../shared/elements.js";
import { locale, say, timeZone } from "../../shared/wording.js";
import { dateOf, localOf, momentsOf } from "../local-time.js";
import { choices } from "./choices.js";

const GRACE_MS = 60_000;

export class WhenField {
  #time = element("input", { id: "time", type: "time", required: true });
  #date = element("input", { id: "date", type: "date", required: true, value: dateOf(), max: "9998-12-31" });
  #which = element("select", { id: "which" });
  #clock = element(
    "fieldset.stack",
    {},
    element("div.fields", {}, element("label", {}, say("book.time"), this.#time), element("label", {}, say("book.date"), this.#date)),
    element("label", {}, say("time.twice"), this.#which),
  );

  constructor() {
    const modes = { now: say("book.now"), earliest_pickup: say("book.at"), arrive_by: say("book.arrive_by") };
    this.element = element("div.stack", { input: () => this.check() }, choices("radio", "when", say("book.when"), modes, ["now"]), this.#clock);
    this.check();
  }

  /** The fields of a quote that say when. */
  get value() {
    return this.#mode === "now" ? {} : { [this.#mode]: this.#which.value };
  }

  /** `mode` is "earliest_pickup" or "arrive_by". */
  set(mode, moment) {
    this.element.querySelector(`[value="${mode}"]`).checked = true;
    [this.#date.value, this.#time.value] = localOf(moment).split("T");
    this.check();
    this.#which.selectedIndex = Math.max(0, momentsOf(localOf(moment)).findLastIndex((each) => new Date(each) <= new Date(moment)));
    this.check();
  }

  focus() {
    this.#time.focus();
  }

  /** Shows the fields that apply, and marks a time that has passed or that the clocks skip. */
  check() {
    this.#clock.hidden = this.#clock.disabled = this.#mode === "now";
    const isWhole = this.#time.value && this.#date.validity.valid && this.#date.value >= "1970";
    const moments = isWhole ? momentsOf(`${this.#date.value}T${this.#time.value}`) : [];
    const withZone = (moment) => new Date(moment).toLocaleTimeString(locale, { timeZone, hour: "numeric", minute: "2-digit", timeZoneName: "long" });
    show(this.#which, moments.map((moment) => element("option", { value: moment }, withZone(moment))));
    this.#which.parentElement.hidden = moments.length < 2;
    const isPast = !(Date.parse(this.#which.value) >= serverTime() - GRACE_MS);
    const fault = isWhole && !moments.length ? "time.skipped" : isPast && "time.past";
    this.#time.setCustomValidity(this.#time.value && fault ? say(fault) : "");
  }

  get #mode() {
    return this.element.querySelector(":checked").value;
  }
}
