// Makes a standing order of a ride, so that it is booked again each week.

import { call } from "../../shared/api.js";
import { element, show } from "../../shared/elements.js";
import { locale, say } from "../../shared/wording.js";
import { announce, faultNotice } from "../feedback.js";
import { addDays, dateOf, localOf } from "../local-time.js";
import { choices } from "./choices.js";
import { dotted, markEnds, partyOf, readRide, riderOf, tripOf } from "./facts.js";

const A_SUNDAY = "2023-12-31";
const COPIED = ["pickup", "dropoff", "passengers", "wheelchairs", "tier", "max_walk_m", "rider_name", "rider_phone", "note", "pickup_label", "dropoff_label"];

export async function openStandingOrder({ panel, path: [, id], map, signal }) {
  const ride = await readRide(id);
  if (signal.aborted) return;
  const [date, time] = localOf(ride.arrive_by ?? ride.wanted_at).split("T");
  // The ride itself is booked already, so the order starts on the day after it.
  const firstDate = [addDays(date, 1), dateOf()].sort().at(-1);
  const weekdays = Object.fromEntries([1, 2, 3, 4, 5, 6, 7].map((n) => [n, new Date(addDays(A_SUNDAY, n)).toLocaleDateString(locale, { weekday: "short", timeZone: "UTC" })]));
  const field = (name, attributes) => element("label", {}, say(`weekly.${name}`), element("input", { name, ...attributes }));
  const faults = element("div", { role: "alert" });

  async function submit(event) {
    event.preventDefault();
    const given = new FormData(form);
    if (!given.has("weekdays")) return show(faults, element("p.help", {}, say("weekly.no_day")));
    const body = {
      ...Object.fromEntries(COPIED.map((name) => [name, ride[name]])),
      ...{ weekdays: given.getAll("weekdays").map(Number), [given.get("mode")]: given.get("time") },
      ...{ from_date: given.get("from_date"), until_date: given.get("until_date") || null },
    };
    form.inert = true; // A second press would make a second order.
    try {
      await call("POST", "/v1/standing-orders", { body });
      announce(say("weekly.saved"));
      location.hash = `#rides/${id}`;
    } catch (error) {
      form.inert = false;
      show(faults, faultNotice(error));
    }
  }

  const form = element(
    "form.stack",
    { submit },
    choices("checkbox", "weekdays", say("weekly.weekdays"), weekdays, [String(new Date(date).getUTCDay() || 7)]),
    choices("radio", "mode", say("book.when"), { pickup_at: say("book.at"), arrive_at: say("book.arrive_by") }, [ride.arrive_by ? "arrive_at" : "pickup_at"]),
    field("time", { type: "time", required: true, value: time }),
    element("div.fields", {}, field("from_date", { type: "date", required: true, value: firstDate }), field("until_date", { type: "date", min: firstDate })),
    faults,
    element("button.primary", {}, say("weekly.save")),
  );
  const trip = element("div", {}, element("strong", {}, tripOf(ride)), element("p.quiet", {}, dotted(riderOf(ride), partyOf(ride))));
  show(panel, element("a.back", { href: `#rides/${id}` }, say("weekly.back")), element("h1", {}, say("ride.weekly")), trip, form);
  markEnds(map, ride);
  form.querySelector("input").focus();
}
