// Standing orders: the same ride on certain days of every week.

import { element } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { dateOf } from "../local-time.js";
import { choice, count, date, dates, longText, more, number, sideBySide, text, weekdays } from "./fields.js";
import { place } from "./map-fields.js";
import { countDependants, listRows, readRow } from "./rows.js";
import { clockInWords, joined, limitsInWords, sayIfAny, weekdaysInWords } from "./words.js";

export const orders = {
  table: "standing-orders",
  address: "orders",
  related: () => listRows("tiers"),
  places: (order) => [order.pickup, order.dropoff],
  isDrawn: true,
  item(order) {
    const column = order.arrive_at ? "arrive_at" : "pickup_at";
    const [from, to] = [order.pickup_label, order.dropoff_label].map((label) => label ?? say("place.point"));
    const when = joined(
      weekdaysInWords(order.weekdays),
      say(`office.standing-orders.${column}.item`, { time: clockInWords(order[column]) }),
    );
    return {
      name: order.rider_name ?? say("office.standing-orders.unnamed", order),
      detail: [say("office.from_to", { from, to }), when, limitsInWords(order.from_date, order.until_date)]
        .filter(Boolean)
        .join("\n"),
      chip: order.until_date && order.until_date < dateOf() && ["over", say("office.is_over")],
    };
  },
  /** With an order's id in the address, the new one is its way back. */
  async blank([outwardId], tiers) {
    if (!outwardId) return { weekdays: [1, 2, 3, 4, 5], passengers: 1, wheelchairs: 0, tier: tiers[0]?.name };
    const { id, pickup_at, arrive_at, ...outward } = await readRow("standing-orders", outwardId);
    const ends = { pickup: outward.dropoff, dropoff: outward.pickup };
    return { ...outward, ...ends, pickup_label: outward.dropoff_label, dropoff_label: outward.pickup_label };
  },
  fields: (_, tiers) => [
    sideBySide(text("rider_name"), text("rider_phone", { type: "tel" })),
    place("pickup", { labelledBy: "pickup_label" }),
    place("dropoff", { labelledBy: "dropoff_label", pin: "dropoff" }),
    timeOfRide,
    weekdays("weekdays"),
    sideBySide(
      count("passengers"),
      count("wheelchairs"),
      tiers.length &&
        choice("tier", [...tiers.map(({ name }) => [name, name]), ["", say("office.standing-orders.no_tier")]]),
    ),
    dates("skip_dates"),
    more(sideBySide(date("from_date"), date("until_date")), number("max_walk_m"), longText("note")),
  ],
  above: () => element("p.quiet", {}, say("office.standing-orders.edit_hint")),
  below: ({ id }) => element("a.button", { href: `#orders/new/${id}` }, say("office.standing-orders.way_back")),
  async removal({ id }) {
    const { waiting_rides: waiting } = await countDependants("standing-orders", id);
    return { consequences: [sayIfAny("office.standing-orders.cancels", waiting)] };
  },
};

/** One time, which goes either into pickup_at or into arrive_at. */
function timeOfRide(form) {
  const { pickup_at: pickupAt, arrive_at: arriveAt } = form.row;
  const clock = element("input", { type: "time", required: true, value: (pickupAt ?? arriveAt)?.slice(0, 5) });
  const option = (column) =>
    element("option", { value: column, selected: form.row[column] != null }, form.word(column));
  const kind = element("select", {}, option("pickup_at"), option("arrive_at"));
  const read = () => ({ pickup_at: null, arrive_at: null, [kind.value]: clock.value });
  const field = form.add("pickup_at", element("label", {}, form.word("time"), clock), read);
  return element("div.fields", {}, element("label", {}, form.word("time_kind"), kind), field);
}
