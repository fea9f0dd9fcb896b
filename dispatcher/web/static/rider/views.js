// What the rider's page says about a ride.

import { serverTime } from "../shared/api.js";
import { button, element } from "../shared/elements.js";
import { isToday, minutesUntil, money, say, timeOf, when } from "../shared/wording.js";
import { endOf, minutesOf } from "../shared/ends.js";

export function isOver(ride) {
  return !["pending", "assigned", "onboard"].includes(ride.status);
}

/** The map is still of use for a while after the last walk should have ended. */
export function isWalkingOn(ride) {
  const until = Date.parse(ride.dropped_off_at) + 1000 * ride.last_walk_s + 120_000;
  return ride.last_walk_s > 0 && serverTime() < until;
}

export function message(name, help) {
  return [element("h1", {}, say(name)), help && element("p.quiet", {}, help)];
}

export function headline(ride) {
  if (ride.status === "pending") return message("rider.pending");
  if (isWalkingOn(ride)) return message("rider.walk_on", walkOf(ride, "dropoff"));
  if (isOver(ride)) return message(`rider.${ride.status}`, lastWord(ride));
  const end = ride.status === "onboard" ? "dropoff" : "pickup";
  const eta = ride[`${end}_eta`];
  const status = end === "pickup" && ride.taxi_geom ? "rider.on_its_way" : `rider.${ride.status}`;
  if (!eta) return message(status, say("rider.cut_off"));
  const count = minutesUntil(eta);
  const form = count === 0 ? "now" : count < 60 ? "in" : isToday(eta) ? "at" : "on";
  return [
    element("h1.status", {}, say(status)),
    element("p.eta", {}, say(`rider.${end}_${form}`, { count, time: when(eta) })),
    end === "pickup" && !ride.picked_up_at && whenToSetOut(ride),
    isLate(ride, end) && element("p.late", {}, say("rider.late")),
    !ride.taxi_geom && element("p.quiet.about-map", {}, say("rider.taxi_hidden")),
  ];
}

export function details(ride, askToCancel) {
  const hasFare = ride.fare !== null && (!isOver(ride) || ride.status === "completed");
  const facts = [ride.taxi && fact("rider.taxi", ride.taxi), hasFare && fact("rider.fare", money(ride.fare, ride.currency))];
  return [
    element("ol.ends", {}, tripEnd(ride, "pickup", ride.picked_up_at), tripEnd(ride, "dropoff", ride.dropped_off_at)),
    facts.some(Boolean) && element("dl.facts", {}, facts),
    ["pending", "assigned"].includes(ride.status) && button("button.danger", "cancel", say("rider.cancel"), askToCancel),
  ];
}

function lastWord({ status, reason }) {
  if (status === "rejected") return say(`reason.${reason}`) ?? say("reason.no_taxi");
  return say(status === "completed" ? "rider.thanks" : "rider.book_again");
}

/** The ETA can move earlier, so the party must set out at the time booked, or else at once. */
function whenToSetOut(ride) {
  const { walkS } = endOf(ride, "pickup");
  if (!walkS) return null;
  const form = Date.parse(ride.earliest_pickup) > serverTime() ? "by" : "now";
  const time = form === "by" && when(ride.earliest_pickup);
  return element("p.walk", {}, say(`rider.set_out_${form}`, { count: minutesOf(walkS), time }));
}

function walkOf(ride, end) {
  const { walkS } = endOf(ride, end);
  return walkS > 0 && say(`rider.walk.${end}`, { count: minutesOf(walkS) });
}

function isLate(ride, end) {
  return Date.parse(ride[`${end}_eta`]) - endOf(ride, end).latest > 60_000;
}

function tripEnd(ride, end, madeAt) {
  const eta = ride[`${end}_eta`];
  const { latest, street } = endOf(ride, end);
  const promise = eta && latest && !isLate(ride, end) && say("rider.by", { time: timeOf(latest) });
  const time = eta ? timeOf(eta) : madeAt && when(madeAt); // The headline has the day of an ETA.
  return element(
    `li.${end}`,
    {},
    element("strong", {}, street ?? say("unnamed_place")),
    time && element("strong", {}, time),
    element("span.quiet", {}, [say(`rider.${end}`), promise].filter(Boolean).join(" ")),
    walkOf(ride, end) && element("span.quiet", {}, walkOf(ride, end)),
  );
}

function fact(name, value) {
  return element("div", {}, element("dt", {}, say(name)), element("dd", {}, value));
}
