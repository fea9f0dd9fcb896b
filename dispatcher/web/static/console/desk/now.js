// The first view: what needs attention, how busy the service is, the next pick-ups and the taxis.

import { element, show } from "../../shared/elements.js";
import { locale, say } from "../../shared/wording.js";
import { onState } from "../live.js";
import { lookOf } from "../map/looks.js";
import { attentionList } from "./attention.js";
import { dotted, list, part, rideList } from "./facts.js";

const MAX_TAXIS_LISTED = 30;
let lastView = null; // Other sections move the map to their own places, and this one has it back as it was left.

export function openNow({ panel, map, session, signal }) {
  map.view = lastView;
  signal.addEventListener("abort", () => (lastView = map.view));
  const isOperator = session.role === "operator";
  const [counts, next, fleet] = [element("dl.counts", {}), element("div", {}), element("div", {})];
  show(
    panel,
    element(
      "div.heading",
      {},
      element("h1", {}, say("console.nav.now")),
      isOperator && element("a.button.primary", { href: "#book" }, say("console.nav.book")),
    ),
    part(say("attention.title"), attentionList(signal)),
    counts,
    part(say("now.next"), next),
    part(say("now.taxis"), fleet),
  );
  onState((state) => {
    const looks = state.taxis.map((taxi) => lookOf(taxi, state.attention));
    const figures = {
      waiting: state.waiting.length,
      on_board: state.taxis.reduce((sum, { riders }) => sum + riders, 0),
      busy: looks.filter((look) => look === "busy").length,
      free: looks.filter((look) => look === "free").length,
    };
    show(counts, Object.entries(figures).map(count));
    show(next, rideList(state.next, say("now.no_pickups")));
    show(fleet, state.taxis.length ? taxiList(state.taxis, looks) : noTaxis(isOperator));
  }, signal);
}

export function stateOf({ state, riders }) {
  return dotted(say(`desk.state.${state}`), riders && say("desk.on_board", { count: riders }));
}

function count([name, value]) {
  return element("div", {}, element("dt", {}, say(`now.${name}`)), element("dd", {}, value.toLocaleString(locale)));
}

function taxiList(taxis, looks) {
  const item = (taxi, n) =>
    element(
      "a.item",
      { id: `taxi-${taxi.id}`, href: `#now/taxi/${taxi.id}` },
      element("strong.line", {}, element(`span.dot.${looks[n]}`, {}), taxi.name),
      element("span.quiet", {}, stateOf(taxi)),
    );
  const others = taxis.length - MAX_TAXIS_LISTED;
  return [list(taxis.slice(0, MAX_TAXIS_LISTED).map(item)), others > 0 && element("p.quiet", {}, say("now.more_taxis", { count: others }))];
}

function noTaxis(isOperator) {
  return element("p.empty", {}, say("now.no_taxis"), " ", isOperator && element("a", { href: "#taxis" }, say("now.add_taxi")));
}
