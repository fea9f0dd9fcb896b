// The fields of a booking, in the order in which a caller gives them.

import { element } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { PlaceField } from "../place-field.js";
import { WhenField } from "./when-field.js";

const DETAILS = ["rider_name", "rider_phone", "note"];

export class TripForm {
  when = new WhenField();
  #places;

  /** `start` has what is filled in from the outset. `onTripChange` is not called for a change of name, phone or note. */
  constructor(map, start, { onTripChange, onSubmit }) {
    const place = (end, then = () => {}) =>
      new PlaceField({
        ...{ id: end, label: say(`book.${end}`), map, pin: end, value: start[end] },
        onChange: (chosen) => {
          onTripChange();
          if (chosen) then();
        },
      });
    // A second click on the map is the drop-off.
    const pickup = place("pickup", () => document.activeElement?.tagName === "CANVAS" && !dropoff.value && dropoff.input.focus());
    const dropoff = place("dropoff");
    this.#places = { pickup, dropoff };

    const field = (name, attributes) =>
      element("label", {}, say(`book.${name}`), element("input", { id: name, name, autocomplete: "off", value: start[name], ...attributes }));
    const count = (name, usual) =>
      field(name, { type: "number", min: 0, max: 1000, required: true, value: start[name] ?? usual, "aria-describedby": "party-hint" });
    this.element = element(
      "form.stack",
      {
        novalidate: true, // A place that has been typed must be looked up first.
        input: ({ target }) => DETAILS.includes(target.name) || onTripChange(),
        submit: async (event) => {
          event.preventDefault();
          if (await this.#isValid()) onSubmit();
        },
      },
      pickup.element,
      dropoff.element,
      this.when.element,
      element("div.fields", {}, count("passengers", 1), count("wheelchairs", 0)),
      element("small.quiet", { id: "party-hint" }, say("book.party_hint")),
      element("div.fields", {}, field("rider_name", { maxlength: 200 }), field("rider_phone", { type: "tel", maxlength: 50 })),
      field("note", { maxlength: 2000 }),
      element("button.primary", { id: "ask" }, say("book.ask")),
    );
  }

  /** The body of a quote. */
  get trip() {
    const { pickup, dropoff } = this.#places;
    const { passengers, wheelchairs } = this.element.elements;
    return {
      ...{ pickup: pickup.value.geom, pickup_label: pickup.value.label, dropoff: dropoff.value.geom, dropoff_label: dropoff.value.label },
      ...{ passengers: passengers.valueAsNumber, wheelchairs: wheelchairs.valueAsNumber },
      ...this.when.value,
      ...Object.fromEntries(Object.entries(this.details).filter(([, text]) => text)),
    };
  }

  get details() {
    return Object.fromEntries(DETAILS.map((name) => [name, this.element.elements[name].value.trim()]));
  }

  async #isValid() {
    await Promise.all(Object.values(this.#places).map((place) => place.settled));
    const { passengers, wheelchairs } = this.element.elements;
    passengers.setCustomValidity(passengers.valueAsNumber + wheelchairs.valueAsNumber === 0 ? say("book.nobody") : "");
    this.when.check();
    return this.element.reportValidity();
  }
}
