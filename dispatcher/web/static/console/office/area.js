// Where and when the service runs: its zones, and the hours in which it goes from one to another.

import { element } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { dateOf } from "../local-time.js";
import { firstAdd, openForm, openLists } from "./editor.js";
import { DAY_S, MINUTE_S, check, date, dates, more, number, rowChoice, sideBySide, text, weekdays } from "./fields.js";
import { outline } from "./map-fields.js";
import { addRows, countDependants, listRows } from "./rows.js";
import { byName, clockInWords, joined, limitsInWords, sayIfAny, weekdaysInWords } from "./words.js";

const zones = {
  table: "zones",
  address: "area/zones",
  back: () => "area",
  places: (zone) => [zone.geom],
  related: () => listRows("services"),
  item({ id, name }, services) {
    const isUsed = services.some((service) => [service.from_zone_id, service.to_zone_id].includes(id));
    return { name, chip: !isUsed && ["warning", say("office.zones.is_unused")] };
  },
  fields: () => [text("name", { required: true }), outline("geom")],
  async removal({ id }) {
    return { obstacle: sayIfAny("office.zones.has_hours", (await countDependants("zones", id)).services) };
  },
};

const hours = {
  table: "services",
  address: "area/hours",
  back: () => "area",
  related: async () => (await listRows("zones")).sort(byName),
  prerequisite: (all) => !all.length && firstAdd(zones, say("office.services.no_zones")),
  item(service, all) {
    const [from, to] = [service.from_zone_id, service.to_zone_id].map((id) => all.find((zone) => zone.id === id)?.name);
    const clock = limitsInWords(service.opens, service.closes, clockInWords) ?? say("office.services.all_day");
    return {
      name: say(from === to ? "office.services.within" : "office.from_to", { from, to }),
      detail: joined(weekdaysInWords(service.weekdays), clock, limitsInWords(service.from_date, service.until_date)),
      chip: service.until_date && service.until_date < dateOf() && ["over", say("office.is_over")],
    };
  },
  blank: () => ({ weekdays: [1, 2, 3, 4, 5], opens: "08:00", closes: "16:00", both_ways: true }),
  fields: (service, all) => [
    sideBySide(rowChoice("from_zone_id", all), rowChoice("to_zone_id", all)),
    !service.id && all.length > 1 && check("both_ways"),
    weekdays("weekdays", { required: !service.id }),
    openingHours,
    dates("skip_dates"),
    more(
      sideBySide(date("from_date"), date("until_date")),
      dates("extra_dates"),
      number("min_notice_s", { scale: MINUTE_S }),
      number("max_notice_s", { scale: DAY_S }),
    ),
  ],
  add({ both_ways: isBothWays, ...there }) {
    const back = { ...there, from_zone_id: there.to_zone_id, to_zone_id: there.from_zone_id };
    return addRows("services", isBothWays && back.to_zone_id !== there.to_zone_id ? [there, back] : [there]);
  },
  async removal() {
    return {
      consequences: [
        say((await listRows("services")).length === 1 ? "office.services.is_last" : "office.services.rides_stay"),
      ],
    };
  },
};

export function openArea(visit) {
  const [table, ...path] = visit.path;
  const kind = new Map(Object.entries({ zones, hours })).get(table);
  return kind && path.length ? openForm(kind, { ...visit, path }) : openLists("area", [zones, hours], visit);
}

/** A closing time that is not after the opening time is on the next day, so 01:30 is stored as 25:30. */
function openingHours(form) {
  const moved = (time, change) => String(change(Number(time.slice(0, 2)))).padStart(2, "0") + time.slice(2, 5);
  const [opens, closes] = ["opens", "closes"].map((name) =>
    element("input", { type: "time", value: form.row[name] && moved(form.row[name], (hour) => hour % 24) }),
  );
  const isNextDay = () => closes.value && closes.value <= (opens.value || "00:00");
  const read = () => ({
    opens: opens.value || null,
    closes: isNextDay() ? moved(closes.value, (hour) => hour + 24) : closes.value || null,
  });
  const labels = [element("label", {}, form.word("opens"), opens), element("label", {}, form.word("closes"), closes)];
  return form.add("closes", element("div.fields", {}, labels), read);
}
