// Words, times and money in the reader's language. Times are those of the service's zone, wherever the reader is.

import { serverTime } from "./api.js";

const wording = await fetchWording();
// A reader's own variant of the language, such as en-US, decides between 14:05 and 2:05 PM.
export const locale = navigator.languages.find((tag) => tag.toLowerCase().startsWith(wording.language)) ?? wording.language;
const plurals = new Intl.PluralRules(locale);
export let timeZone = "UTC";

document.documentElement.lang = wording.language;

/** A page can say nothing without its wording, so this keeps trying. */
async function fetchWording() {
  for (;;) {
    const found = await fetch("/wording.json").then((response) => response.ok && response.json()).catch(() => null);
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

/** The wording of that name with its {gaps} filled, or undefined. A `count` chooses among its plural forms. */
export function say(name, values = {}) {
  const text = wording[name] ?? wording[`${name}.${plurals.select(values.count)}`] ?? wording[`${name}.other`];
  return text?.replace(/\{(\w+)\}/g, (_, gap) => values[gap]);
}

export function useTimeZone(name) {
  timeZone = name;
}

export function timeOf(moment) {
  return new Date(moment).toLocaleTimeString(locale, { timeZone, timeStyle: "short" });
}

export function dayOf(moment) {
  return new Date(moment).toLocaleDateString(locale, { timeZone, weekday: "short", day: "numeric", month: "short" });
}

export function isToday(moment) {
  return dayOf(moment) === dayOf(serverTime());
}

export function dayAndTimeOf(moment) {
  return say("day_and_time", { day: dayOf(moment), time: timeOf(moment) });
}

/** The time, with its day unless that is today. */
export function when(moment) {
  return isToday(moment) ? timeOf(moment) : dayAndTimeOf(moment);
}

export function minutesUntil(moment) {
  return Math.max(0, Math.round((Date.parse(moment) - serverTime()) / 60_000));
}

export function money(amount, currency) {
  return amount.toLocaleString(locale, currency ? { style: "currency", currency } : { minimumFractionDigits: 2 });
}
