// Puts the office's values into words.

import { locale, say } from "../../shared/wording.js";

export const WEEKDAYS = [1, 2, 3, 4, 5, 6, 7];

const names = new Intl.Collator(locale, { numeric: true });

/** Orders rows by name, with Van 2 before Van 10. */
export const byName = (a, b) => names.compare(a.name, b.name);

/** A table's own wording of that name, or else the one that all tables share. */
export function sayFor(table, name, values) {
  return say(`office.${table}.${name}`, values) ?? say(`office.${name}`, values);
}

/** The wording with that count, or nothing if the count is 0. */
export const sayIfAny = (name, count) => count > 0 && say(name, { count });

export const joined = (...parts) => parts.filter(Boolean).join(" · ");

/** A date such as 2030-05-06. It is in no time zone, so it is read and written as UTC. */
export function dateInWords(date, parts = { day: "numeric", month: "short", year: "numeric" }) {
  return new Date(date).toLocaleDateString(locale, { ...parts, timeZone: "UTC" });
}

/** A time of day such as 08:30, or 25:30 for 01:30. */
export function clockInWords(time) {
  const [hours, minutes] = time.split(":");
  return new Date(Date.UTC(2024, 0, 1, hours, minutes)).toLocaleTimeString(locale, {
    timeStyle: "short",
    timeZone: "UTC",
  });
}

export const weekdayOf = (date) => new Date(date).getUTCDay() || 7;

// The year 2024 began on a Monday.
export const weekdayInWords = (weekday) => dateInWords(`2024-01-0${weekday}`, { weekday: "short" });

export function weekdaysInWords(weekdays) {
  const days = WEEKDAYS.filter((day) => !weekdays || weekdays.includes(day));
  if (days.length === WEEKDAYS.length) return say("office.every_day");
  const isRun = days.length > 2 && days.at(-1) - days[0] === days.length - 1;
  const words = days.map(weekdayInWords);
  return isRun ? say("period", { from: words[0], until: words.at(-1) }) : words.join(", ");
}

/** Says from when and until when something holds, where either may be missing. */
export function limitsInWords(from, until, inWords = dateInWords) {
  if (from && until) return say("period", { from: inWords(from), until: inWords(until) });
  return from ? say("office.since", { time: inWords(from) }) : until && say("office.until", { time: inWords(until) });
}

/** Whether a part of an address is a date. */
export const isDate = (text) => /^2\d{3}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));
