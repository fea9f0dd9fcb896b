// The forms of the roster: many shifts at once, one shift, and its breaks.

import { dayAndTimeOf, dayOf, say, timeOf } from "../../shared/wording.js";
import { addDays, dateOf, localOf, momentsOf } from "../local-time.js";
import { firstAdd, list } from "./editor.js";
import {
  MINUTE_S,
  date,
  group,
  moment,
  more,
  number,
  rowChoice,
  several,
  sideBySide,
  time,
  weekdays,
} from "./fields.js";
import { Fault } from "./form.js";
import { place } from "./map-fields.js";
import { addRows, countDependants, listRows } from "./rows.js";
import { taxis } from "./taxis.js";
import { byName, isDate, joined, sayIfAny, weekdayOf } from "./words.js";

// So many shifts, with their places, fit into the body of one request.
const MAX_AT_ONCE = 250;
const DAY_MS = 86_400_000;

export const hoursOf = (shift) => say("period", { from: timeOf(shift.starts_at), until: timeOf(shift.ends_at) });
export const periodOf = (shift) => ({ from: shift.starts_at, until: shift.ends_at });

export function overlap(a, b) {
  const isBefore = (start, end) => Date.parse(start) < Date.parse(end);
  return a.taxi_id === b.taxi_id && isBefore(a.starts_at, b.ends_at) && isBefore(b.starts_at, a.ends_at);
}

/** Adds shifts, each of which has a list of its `breaks`. */
export async function addShifts(plans) {
  for (let done = 0; done < plans.length; done += MAX_AT_ONCE) {
    const batch = plans.slice(done, done + MAX_AT_ONCE);
    const added = await addRows(
      "shifts",
      batch.map(({ breaks, ...shift }) => shift),
    );
    const breaks = batch.flatMap((plan, n) => plan.breaks.map((each) => ({ ...each, shift_id: added[n].id })));
    while (breaks.length) await addRows("breaks", breaks.splice(0, MAX_AT_ONCE));
  }
}

export const shifts = {
  table: "shifts",
  address: "shifts",
  back: (shift) => `shifts/week/${shift.first_day ?? dateOf(shift.starts_at)}`,
  async related(shift) {
    const [fleet, rests] = await Promise.all([listRows("taxis"), shift ? listRows("breaks", periodOf(shift)) : []]);
    return { fleet: fleet.sort(byName), rests: rests.filter((each) => each.shift_id === shift.id) };
  },
  prerequisite: ({ fleet }) => !fleet.length && firstAdd(taxis, say("office.shifts.no_taxis")),
  item: (shift, { fleet }) => ({
    name: joined(fleet.find((taxi) => taxi.id === shift.taxi_id)?.name, dayOf(shift.starts_at)),
  }),
  /** The address gives the first day, and may give a taxi. With one, the form starts with that day alone. */
  blank([day, taxiId], { fleet }) {
    const first = isDate(day) ? day : dateOf();
    const usual = { first_day: first, starts: "08:00", ends: "16:00", break_s: 30 * MINUTE_S };
    if (taxiId) return { ...usual, last_day: first, taxi_ids: [Number(taxiId)] };
    const working = fleet.filter((taxi) => taxi.in_service).map((taxi) => taxi.id);
    return { ...usual, last_day: addDays(first, 6), weekdays: [1, 2, 3, 4, 5], taxi_ids: working };
  },
  fields(shift, { fleet }) {
    const places = more(
      place("start_geom", { required: false }),
      place("end_geom", { required: false, pin: "dropoff" }),
    );
    const required = { required: true };
    if (shift.id)
      return [rowChoice("taxi_id", fleet), moment("starts_at", required), moment("ends_at", required), places];
    return [
      several(
        "taxi_ids",
        fleet.map((taxi) => [taxi.id, taxi.name]),
      ),
      sideBySide(date("first_day", required), date("last_day", required)),
      weekdays("weekdays"),
      sideBySide(time("starts", required), time("ends", required)),
      group("break", sideBySide(time("break_from"), time("break_by")), number("break_s", { scale: MINUTE_S })),
      places,
    ];
  },
  async add(pattern, { fleet }) {
    const days = daysOf(pattern);
    const plans = days.flatMap((day) => pattern.taxi_ids.map((id) => ({ taxi_id: id, ...planOn(day, pattern) })));
    if (plans.length > MAX_AT_ONCE) throw new Fault("last_day", say("office.shifts.too_many", { count: MAX_AT_ONCE }));
    const existing = await listRows("shifts", { from: plans[0].starts_at, until: plans.at(-1).ends_at });
    const clash = existing.find((shift) => plans.some((plan) => overlap(shift, plan)));
    if (clash) {
      const taxi = fleet.find(({ id }) => id === clash.taxi_id).name;
      throw new Fault(
        "",
        say("office.shifts.clash", { taxi, from: dayAndTimeOf(clash.starts_at), until: timeOf(clash.ends_at) }),
      );
    }
    await addShifts(plans);
  },
  below: (shift, { rests }) => list(breaksOf(shift), rests),
  async removal(shift) {
    const { breaks, waiting_rides: waiting, other_shifts: others } = await countDependants("shifts", shift.id);
    const last = !others && say("office.shifts.is_last");
    return {
      consequences: [sayIfAny("office.shifts.loses_breaks", breaks), sayIfAny("office.rides_move", waiting), last],
    };
  },
};

export function breaksOf(shift) {
  const middle = (Date.parse(shift.starts_at) + Date.parse(shift.ends_at)) / 2;
  return {
    table: "breaks",
    address: `shifts/${shift.id}/breaks`,
    back: () => `shifts/${shift.id}`,
    item: (rest) => ({
      name: say("office.breaks.item", {
        time: timeOf(rest.earliest_start),
        count: Math.round(rest.duration_s / MINUTE_S),
      }),
      detail: rest.latest_start && say("office.breaks.by", { time: timeOf(rest.latest_start) }),
    }),
    blank: () => ({ earliest_start: middle, duration_s: 30 * MINUTE_S }),
    fields: () => [
      moment("earliest_start", { required: true }),
      moment("latest_start"),
      number("duration_s", { scale: MINUTE_S, required: true }),
      place("geom", { required: false }),
    ],
    add: (rest) => addRows("breaks", [{ ...rest, shift_id: shift.id }]),
  };
}

function daysOf({ first_day: first, last_day: last, weekdays: chosen }) {
  const length = (Date.parse(last) - Date.parse(first)) / DAY_MS + 1;
  if (length < 1) throw new Fault("last_day", say("office.fault.order"));
  // However far off the last day is, this many weeks are enough to show that there are too many shifts.
  const all = Array.from({ length: Math.min(length, 7 * (MAX_AT_ONCE + 1)) }, (_, n) => addDays(first, n));
  const days = all.filter((day) => chosen.includes(weekdayOf(day)));
  if (!days.length) throw new Fault("weekdays", say("office.shifts.no_day"));
  return days;
}

/** One day's shift. A time that is earlier than the start is on the next day, as is an end that equals it. */
function planOn(day, { starts, ends, start_geom, end_geom, ...pattern }) {
  const at = (field, clock, isNextDay = clock < starts) => {
    const [found] = momentsOf(`${addDays(day, Number(isNextDay))}T${clock}`);
    if (!found) throw new Fault(field, say("time.skipped"));
    return found;
  };
  const plan = {
    starts_at: at("starts", starts),
    ends_at: at("ends", ends, ends <= starts),
    start_geom,
    end_geom,
    breaks: [],
  };
  if (!pattern.break_from && pattern.break_by) throw new Fault("break_from", say("office.fault.missing"));
  if (!pattern.break_from) return plan;
  const earliest = at("break_from", pattern.break_from);
  const latest = pattern.break_by && at("break_by", pattern.break_by);
  if (!pattern.break_s) throw new Fault("break_s", say("office.fault.above_zero"));
  if (latest && latest < earliest) throw new Fault("break_by", say("office.fault.order"));
  if (Date.parse(latest ?? earliest) + pattern.break_s * 1000 > Date.parse(plan.ends_at)) {
    throw new Fault("break_from", say("office.breaks.rule.422"));
  }
  return { ...plan, breaks: [{ earliest_start: earliest, latest_start: latest, duration_s: pattern.break_s }] };
}

/** The same time on the service's clocks a week later, or 168 hours later if they skip it. */
export function aWeekAfter(moment) {
  const [day, clock] = localOf(moment).split("T");
  return momentsOf(`${addDays(day, 7)}T${clock}`)[0] ?? new Date(Date.parse(moment) + 7 * DAY_MS).toISOString();
}
