// The stops on the screen: the next in large type, and the rest in a list whose rows open.

import { element } from "../shared/elements.js";
import { dayOf, isToday, minutesUntil, say, timeOf, when } from "../shared/wording.js";
import { groupBy, isFarOff, kindOf, partyOf, placeOf, riderOf, streetOf, timesOf } from "./facts.js";
import { navigationLink } from "./phone.js";

const BREAK_NOTICE_MIN = 15;
const opened = new Set();

/** `tap(stop, step)` records a step. While it is null, the buttons are disabled. */
export function stopsView(stops, tap) {
  const waiting = new Set(stops.filter((stop) => stop.kind === "pickup").map((stop) => stop.request_id));
  const bodyOf = (stop) => body(stop, stop.kind === "pickup" || !waiting.has(stop.request_id), tap);
  const isIdle = stops.every((stop) => stop.kind === "break" && minutesUntil(stop.eta) > BREAK_NOTICE_MIN);
  const [next, ...later] = isIdle ? [null, ...stops] : stops;
  const days = groupBy(later, ({ eta }) => (!eta || isToday(eta) ? say("driver.later") : dayOf(eta)));
  return [
    next ? nextStop(next, bodyOf(next)) : noStops(),
    ...[...days].flatMap(([day, itsStops]) => [
      element("h2.day", {}, day),
      element("ol.card.later", {}, itsStops.map((stop) => laterStop(stop, bodyOf(stop)))),
    ]),
  ];
}

function noStops() {
  const help = element("p.quiet", {}, say("driver.empty_help"));
  return element("section.card.stack.empty", {}, element("h2", {}, say("driver.empty")), help);
}

function nextStop(stop, body) {
  const place = placeOf(stop);
  const time = element("span", {}, element("strong", {}, timesOf(stop)), howSoon(stop));
  return element(
    `section.card.stack.next.${stop.kind}`,
    {},
    element("p.when", {}, element("span.kind", {}, kindOf(stop)), time),
    element(place.length > 28 ? "h2.long" : "h2", {}, place),
    streetOf(stop) && element("p.quiet", {}, streetOf(stop)),
    stop.request_id && element("p.who", {}, riderOf(stop)),
    body,
  );
}

function howSoon({ eta }) {
  if (!eta) return null;
  const count = minutesUntil(eta);
  if (count < 60) return ` · ${count ? say("in_minutes", { count }) : say("now")}`;
  return isToday(eta) ? null : ` · ${dayOf(eta)}`;
}

function laterStop(stop, body) {
  const toggle = ({ target }) => (target.open ? opened.add(stop.id) : opened.delete(stop.id));
  const detail = stop.kind === "break" ? timesOf(stop) : riderOf(stop);
  const summary = element(
    "summary",
    { id: `stop-${stop.id}` },
    element("strong", {}, stop.eta ? timeOf(stop.eta) : timesOf(stop)),
    element("strong", {}, placeOf(stop)),
    element("span.quiet", {}, element("span.kind", {}, kindOf(stop)), ` · ${detail}`),
  );
  const details = element("details", { open: opened.has(stop.id), toggle }, summary, element("div.stack", {}, body));
  return element(`li.${stop.kind}`, {}, details);
}

function body(stop, isPossible, tap) {
  const navigate = stop.geom && element("a.button", { href: navigationLink(stop.geom) }, say("driver.navigate"));
  if (stop.kind === "break") return [navigate];
  const stepButton = (tag, step) => {
    const attributes = { id: `${step}-${stop.id}`, type: "button", disabled: !tap, click: () => tap(stop, step) };
    return element(tag, attributes, say(`driver.step.${step}`));
  };
  const phone = stop.rider_phone;
  const isLate = Date.parse(stop.eta) - Date.parse(stop.latest) > 60_000;
  const chips = [...partyOf(stop), stop.earliest && say("driver.booked_for", { time: timeOf(stop.earliest) })];
  const ring = phone && element("a.button", { href: dialLink(phone) }, say("driver.ring", { phone }));
  return [
    element("p.row", {}, chips.map((text) => text && element("span.chip", {}, text))),
    isLate && element("p.late", {}, say("driver.late", { time: timeOf(stop.latest) })),
    stop.note && element("p.note", {}, stop.note),
    element(
      isFarOff(stop) ? "div.stack" : "div.stack.at-hand",
      {},
      element("div.row.links", {}, navigate, ring),
      isFarOff(stop) && element("p.note", {}, say("driver.not_due", { time: when(stop.eta ?? stop.earliest) })),
      isPossible && stepButton(isFarOff(stop) ? "button" : "button.primary", stop.kind),
    ),
    stop.kind === "pickup" && stepButton("button.danger", "no-show"),
  ].filter(Boolean);
}

/** Only the first number is dialled, without the (0) that some write after a country's code. */
function dialLink(phone) {
  const [number = ""] = phone.replace(/(\d)\s*\(0\)/, "$1").match(/\+?\(?\d[\d\s()./-]*/) ?? [];
  return `tel:${number.replace(/[^+\d]/g, "")}`;
}
