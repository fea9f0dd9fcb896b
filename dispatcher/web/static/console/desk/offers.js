// The offers of a quote. The arrow keys choose one, and Enter books it.

import { button, element } from "../../shared/elements.js";
import { minutesOf } from "../../shared/ends.js";
import { money, say, timeOf, when } from "../../shared/wording.js";
import { promiseOf } from "./facts.js";

/** `preview` is given the offer that is marked. `decline` is there if the offers are for other times than were asked. */
export function offerList(offers, { preview, accept, decline, refuseWalk }) {
  const sorted = offers.toSorted((one, other) => (decline && Date.parse(one.pickup_eta) - Date.parse(other.pickup_eta)) || one.fare - other.fare);
  const submit = (event) => {
    event.preventDefault();
    accept(sorted[new FormData(event.target).get("offer")]);
  };
  // An Enter that is still held down from the form above must not book anything.
  const keydown = (event) => event.repeat && event.key === "Enter" && event.preventDefault();
  const labelOf = (offer) => (decline ? say("book.confirm_other", { time: when(offer.pickup_eta) }) : say("book.confirm"));
  const confirm = element("button.primary", { id: "confirm" }, labelOf(sorted[0]));
  const change = ({ target }) => (confirm.textContent = labelOf(sorted[target.value]));
  const focusin = ({ target }) => target.name === "offer" && preview(sorted[target.value]);
  const buttons = [
    confirm,
    offers.some((offer) => offer.walk_s > 0) && button("button", "no-walk", say("book.no_walk"), refuseWalk),
    decline && button("button", "decline", say("book.decline"), decline),
  ];
  return element(
    "form.stack",
    { submit, keydown, change, focusin },
    element("fieldset.offers", {}, element("legend", {}, say(decline ? "book.other_times" : "book.offers")), sorted.map(offerCard)),
    element("div.row", {}, buttons),
  );
}

function offerCard(offer, n) {
  return element(
    "label.offer",
    {},
    element("input", { type: "radio", name: "offer", value: n, checked: n === 0 }),
    element("strong", {}, say("book.offer", { pickup: when(offer.pickup_eta), dropoff: timeOf(offer.dropoff_eta) })),
    element("strong.number", {}, offer.fare !== null && money(offer.fare, offer.currency)),
    element("small.quiet", {}, promiseOf(offer), offer.walk_s > 0 && element("b", {}, say("book.walk", { count: minutesOf(offer.walk_s) }))),
    element("small.quiet.number.line.short", {}, offer.tier),
  );
}
