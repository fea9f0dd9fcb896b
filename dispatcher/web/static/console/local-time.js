// Dates and times as inputs hold them, such as 2030-05-06 and 08:30. They are the service's, whatever the browser's zone.

import { serverTime } from "../shared/api.js";
import { timeZone } from "../shared/wording.js";

const DAY_MS = 86_400_000;
let format;

/** What the service's clocks show at a moment, as 2030-05-06T08:30. */
export function localOf(moment) {
  // Swedish writes dates and times as ISO 8601 does.
  format ??= new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" });
  return format.format(new Date(moment)).replace(" ", "T");
}

export function dateOf(moment = serverTime()) {
  return localOf(moment).slice(0, 10);
}

export function addDays(date, days) {
  return new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
}

/** The moments at which the clocks show a local time: none if they skip it, and two if they go back over it. */
export function momentsOf(local) {
  const asUtc = Date.parse(`${local}Z`);
  const byOffsetAt = (ms) => asUtc - (Date.parse(`${localOf(ms)}Z`) - ms);
  const candidates = new Set([byOffsetAt(asUtc - DAY_MS), byOffsetAt(asUtc + DAY_MS)]);
  return [...candidates].filter((ms) => localOf(ms) === local).map((ms) => new Date(ms).toISOString());
}
