// The roster of a week, with a row for each taxi and a column for each day.

import { confirm } from "../../shared/confirm.js";
import { button, element } from "../../shared/elements.js";
import { say, timeOf } from "../../shared/wording.js";
import { announce, report } from "../feedback.js";
import { icon } from "../icon.js";
import { addDays, dateOf } from "../local-time.js";
import { PLUS, firstAdd, openForm, pager, present, reopen, title } from "./editor.js";
import { listRows, readRow } from "./rows.js";
import { aWeekAfter, addShifts, breaksOf, hoursOf, overlap, shifts } from "./shifts.js";
import { taxis } from "./taxis.js";
import { WEEKDAYS, byName, dateInWords, isDate, sayIfAny, weekdayOf } from "./words.js";

export const isWeek = ([first]) => !first || first === "week";

/** The addresses are shifts/week/DATE, shifts/new/DATE/TAXI, shifts/ID and shifts/ID/breaks/ID. */
export async function openRoster(visit) {
  const [id, part, ...rest] = visit.path;
  if (isWeek(visit.path)) return openWeek(isDate(part) ? part : dateOf(), visit.panel);
  if (part === "breaks") return openForm(breaksOf(await readRow("shifts", id)), { ...visit, path: rest });
  return openForm(shifts, visit);
}

async function openWeek(someDay, panel) {
  const days = WEEKDAYS.map((weekday) => addDays(someDay, weekday - weekdayOf(someDay)));
  const [fleet, week] = await Promise.all([listRows("taxis"), shiftsFrom(days[0])]);
  const heading = title(say("console.nav.shifts"));
  if (!fleet.length)
    return present(panel, element("div.heading", {}, heading), firstAdd(taxis, say("office.shifts.no_taxis")));
  const firstDay = days.includes(dateOf()) ? dateOf() : days[0];
  const period = say("period", {
    from: dateInWords(days[0], { day: "numeric", month: "short" }),
    until: dateInWords(days[6]),
  });
  const byTaxi = Map.groupBy(
    week.filter((shift) => days.includes(dateOf(shift.starts_at))),
    (shift) => shift.taxi_id,
  );
  const dayHeading = (day) =>
    element(
      "th",
      { scope: "col", "aria-current": day === dateOf() && "date" },
      dateInWords(day, { weekday: "short", day: "numeric" }),
    );
  present(
    panel,
    element(
      "div.heading",
      {},
      heading,
      pager(period, "office.shifts", ...[-7, 7].map((step) => `shifts/week/${addDays(days[0], step)}`)),
      button("button", "copy-week", say("office.shifts.copy"), () => copyWeekBefore(days[0], week).catch(report)),
      element("a.button.primary", { href: `#shifts/new/${firstDay}` }, icon(PLUS), say("office.shifts.add")),
    ),
    element("p.quiet", {}, say("office.shifts.about")),
    element(
      "div.wide",
      {},
      element(
        "table.roster",
        {},
        element(
          "thead",
          {},
          element("tr", {}, element("th", { scope: "col" }, say("office.shifts.taxi_id")), days.map(dayHeading)),
        ),
        element(
          "tbody",
          {},
          fleet.sort(byName).map((taxi) => rowOf(taxi, days, byTaxi.get(taxi.id) ?? [])),
        ),
      ),
    ),
  );
}

function rowOf(taxi, days, own) {
  const cell = (day) => {
    const label = say("office.shifts.add_for", { taxi: taxi.name, day: dateInWords(day) });
    const adder = element("a.adder", { href: `#shifts/new/${day}/${taxi.id}`, "aria-label": label }, icon(PLUS));
    return element("td", {}, own.filter((shift) => dateOf(shift.starts_at) === day).map(card), adder);
  };
  const hours =
    own.reduce((sum, shift) => sum + Date.parse(shift.ends_at) - Date.parse(shift.starts_at), 0) / 3_600_000;
  const state = taxi.in_service
    ? sayIfAny("office.shifts.hours", Number(hours.toFixed(1)))
    : say("office.taxis.is_out");
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, taxi.name, element("small.quiet", {}, state)),
    days.map(cell),
  );
}

function card(shift) {
  const rests = shift.breaks.map((rest) => timeOf(rest.earliest_start)).join(", ");
  const lastDay = dateOf(shift.ends_at);
  return element(
    "a.rostered",
    { href: `#shifts/${shift.id}` },
    hoursOf(shift),
    lastDay > addDays(dateOf(shift.starts_at), 1) &&
      element("small", {}, say("office.until", { time: dateInWords(lastDay) })),
    rests && element("small", {}, say("office.shifts.break_at", { time: rests })),
  );
}

/** The shifts of a week and of the days around it, in order, each with its `breaks`. */
async function shiftsFrom(monday) {
  const period = { from: `${addDays(monday, -1)}T00:00Z`, until: `${addDays(monday, 9)}T00:00Z` };
  const [found, breaks] = await Promise.all(["shifts", "breaks"].map((table) => listRows(table, period)));
  const byShift = Map.groupBy(breaks, (rest) => rest.shift_id);
  found.sort((a, b) => Date.parse(a.starts_at) - Date.parse(b.starts_at));
  return found.map((shift) => ({ ...shift, breaks: byShift.get(shift.id) ?? [] }));
}

/** A shift that would overlap one of this week's is left out, so copying twice does no harm. */
async function copyWeekBefore(monday, existing) {
  const mondayBefore = addDays(monday, -7);
  const isOfThatWeek = (shift) => dateOf(shift.starts_at) >= mondayBefore && dateOf(shift.starts_at) < monday;
  const copies = (await shiftsFrom(mondayBefore)).filter(isOfThatWeek).map(copyOf);
  const plans = copies.filter((copy) => !existing.some((shift) => overlap(shift, copy)));
  if (!plans.length) return announce(say(copies.length ? "office.shifts.all_copied" : "office.shifts.none_to_copy"));
  const skipped = sayIfAny("office.shifts.copy_skips", copies.length - plans.length);
  const question = say("office.shifts.copy_question", { count: plans.length });
  if (!(await confirm(question, say("office.shifts.copy_yes"), skipped))) return;
  await addShifts(plans).finally(reopen);
  announce(say("office.shifts.added"));
}

function copyOf({ id, breaks, ...shift }) {
  const copyBreak = ({ id, earliest_start: earliest, latest_start: latest, ...rest }) => ({
    ...rest,
    earliest_start: aWeekAfter(earliest),
    latest_start: latest && aWeekAfter(latest),
  });
  return {
    ...shift,
    starts_at: aWeekAfter(shift.starts_at),
    ends_at: aWeekAfter(shift.ends_at),
    breaks: breaks.map(copyBreak),
  };
}
