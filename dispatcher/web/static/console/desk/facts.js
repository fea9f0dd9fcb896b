// How the desk words and lists rides.

import { call } from "../../shared/api.js";
import { element } from "../../shared/elements.js";
import { endOf } from "../../shared/ends.js";
import { say, timeOf, when } from "../../shared/wording.js";

const LATE_S = 60;
const TONES = { pending: "warning", assigned: "info", onboard: "good", rejected: "bad", no_show: "warning" };

export const isOpen = (ride) => ["pending", "assigned", "onboard"].includes(ride.status);
export const isLate = (ride) => ride.late_s >= LATE_S;
export const minutesLate = (ride) => say("desk.late_by", { count: Math.floor(ride.late_s / 60) });
export const riderOf = (ride, id = ride.id) => ride.rider_name || say("desk.ride", { id });
export const placeOf = (ride, end) => ride[`${end}_name`] || say("unnamed_place");
export const tripOf = (ride) => say("desk.trip", { from: placeOf(ride, "pickup"), to: placeOf(ride, "dropoff") });
export const reasonInWords = (reason) => say(`desk.reason.${reason}`) ?? say(`reason.${reason}`) ?? reason;
export const dotted = (...parts) => parts.filter(Boolean).join(" · ");

/** All that the API and the console's own list know of a ride. */
export async function readRide(id) {
  return Object.assign(...(await Promise.all([call("GET", `/v1/rides/${id}`), call("GET", `/console/rides/${id}`)])));
}

/** Marks where the taxi stops, and the party's own points if it walks. */
export function markEnds(map, ride) {
  for (const end of ["pickup", "dropoff"]) {
    const { own, stop, walkS } = endOf(ride, end);
    map.mark(`own-${end}`, `own.${end}`, say(`book.${end}`), walkS ? own : null);
    map.mark(end, end, say(`rider.${end}`), stop);
  }
}

export function partyOf({ passengers, wheelchairs }) {
  const seats = passengers && say("driver.passengers", { count: passengers });
  return dotted(seats, wheelchairs && say("driver.wheelchairs", { count: wheelchairs }));
}

/** The promise of an offer or a ride, in two parts, so that a line never breaks within a time. */
export function promiseOf({ earliest_pickup: from, latest_pickup: until, latest_dropoff: arrival }) {
  const pickup = say("book.promise.pickup", { from: timeOf(from), until: timeOf(until) });
  return [element("span.clause", {}, pickup), " ", element("span.clause", {}, say("book.promise.dropoff", { time: timeOf(arrival) }))];
}

export function statusChip(ride) {
  if (isOpen(ride) && isLate(ride)) return element("span.chip.bad", {}, minutesLate(ride));
  return element(`span.chip.${TONES[ride.status] ?? "plain"}`, {}, say(`desk.status.${ride.status}`));
}

/** Rows of taxi.ride_list as links, for a narrow panel. */
export function rideList(rides, emptyText) {
  const item = (ride) =>
    element(
      "a.item",
      { id: `ride-${ride.id}`, href: `#rides/${ride.id}` },
      element("span.line", {}, element("strong", {}, when(ride.pickup_at ?? ride.wanted_at)), " ", riderOf(ride)),
      statusChip(ride),
      element("span.line.quiet", {}, tripOf(ride)),
      element("span.line.quiet.number.short", {}, ride.taxi_name),
    );
  return rides.length ? list(rides.map(item)) : element("p.empty", {}, emptyText);
}

export function list(items) {
  return element("ul.list", {}, items.map((item) => element("li", {}, item)));
}

/** A part of a panel, under a small heading. */
export function part(title, ...children) {
  return element("section.part", {}, element("h2.eyebrow", {}, title), ...children);
}
