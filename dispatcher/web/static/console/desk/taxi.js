// One taxi: how it stands, its route on the map, and the rides that it serves next.

import { call } from "../../shared/api.js";
import { element, show } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { keepFresh, onState } from "../live.js";
import { lookOf } from "../map/looks.js";
import { troubleOf } from "./attention.js";
import { part, rideList } from "./facts.js";
import { stateOf } from "./now.js";

export function openTaxi({ panel, path, map, session, signal }) {
  const id = Number(path[1]) || 0;
  const [heading, faults, rides] = [element("header.stack", {}), element("div", { role: "alert" }), element("div", {})];
  const back = element("a.back", { href: "#now" }, say("taxi.back"));
  show(panel, back, heading, faults, part(say("taxi.rides"), rides));
  onState(({ taxis, attention }) => {
    const taxi = taxis.find((each) => each.id === id);
    if (!taxi) return show(heading, element("h1", {}, say("taxi.unknown")));
    if (map.chosenTaxi !== id) map.reveal(taxi);
    map.chosenTaxi = id;
    const manage = session.role === "operator" && element("a.button", { id: "manage", href: `#taxis/${id}` }, say("taxi.manage"));
    show(
      heading,
      element("div.heading", {}, element("h1", {}, taxi.name), manage),
      element("p.line", {}, element(`span.dot.${lookOf(taxi, attention)}`, {}), stateOf(taxi)),
      troubleOf(taxi, attention),
    );
  }, signal);
  keepFresh(async () => show(rides, rideList(await call("GET", `/console/taxis/${id}/rides`), say("taxi.no_rides"))), faults, signal);
}
