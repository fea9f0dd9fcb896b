// What is said about a stop, both on the screen and on paper.

import { minutesUntil, money, say, timeOf } from "../shared/wording.js";

const DUE_SOON_MIN = 30;

export const kindOf = (stop) => say(`driver.kind.${stop.kind}`);
export const riderOf = (stop) => stop.rider_name || say("driver.ride", { id: stop.request_id });

/** A label names the party's own point, so a driver must not be sent to it when the party walks. */
export function placeOf(stop) {
  return (!stop.walk_s && stop.label) || stop.street || say(stop.geom ? "unnamed_place" : "driver.anywhere");
}

/** The street, if the place's own name does not have it. */
export function streetOf(stop) {
  return stop.street && !placeOf(stop).includes(stop.street) ? stop.street : null;
}

/** Whether this is a pick-up whose earliest time and ETA are both still far off. */
export function isFarOff({ kind, earliest, eta }) {
  return kind === "pickup" && [earliest, eta ?? earliest].every((moment) => minutesUntil(moment) > DUE_SOON_MIN);
}

export function timesOf({ eta, ends_at: end }) {
  if (!eta) return say("driver.cut_off");
  return end ? say("period", { from: timeOf(eta), until: timeOf(end) }) : timeOf(eta);
}

export function partyOf({ kind, passengers, wheelchairs, fare, currency, walk_s: walkS }) {
  return [
    passengers > 0 && say("driver.passengers", { count: passengers }),
    wheelchairs > 0 && say("driver.wheelchairs", { count: wheelchairs }),
    walkS > 0 && say(`driver.walks.${kind}`, { count: Math.ceil(walkS / 60) }),
    fare !== null && money(fare, currency),
  ].filter(Boolean);
}

/** This is Map.groupBy, which phones from before 2024 lack. */
export function groupBy(stops, keyOf) {
  const groups = new Map();
  for (const stop of stops) groups.set(keyOf(stop), [...(groups.get(keyOf(stop)) ?? []), stop]);
  return groups;
}
