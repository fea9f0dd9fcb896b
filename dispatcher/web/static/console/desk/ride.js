// One ride: how it stands, what can be done with it, and its history.

import { call } from "../../shared/api.js";
import { confirm } from "../../shared/confirm.js";
import { button, element, notice, show } from "../../shared/elements.js";
import { endOf, minutesOf } from "../../shared/ends.js";
import { dayOf, isToday, money, say, timeOf, when } from "../../shared/wording.js";
import { announce, report } from "../feedback.js";
import { keepFresh } from "../live.js";
import { Assignment } from "./assignment.js";
import { dotted, markEnds, part, partyOf, placeOf, promiseOf, readRide, reasonInWords, riderOf, statusChip } from "./facts.js";

export function openRide({ panel, path: [id, occasion], map, session, signal }) {
  const isOperator = session.role === "operator";
  const [summary, actions, history] = [element("div.stack", {}), element("div.stack", {}), element("div", {})];
  const faults = element("div", { role: "alert" });
  const assignment = isOperator && new Assignment(id, () => refresh(), signal);
  let isFirst = true;
  show(panel, faults, summary, actions, assignment?.element, history);

  async function cancel(ride) {
    if (!(await confirm(say("ride.cancel_question", { who: riderOf(ride) }), say("ride.cancel_yes")))) return;
    await call("POST", `/v1/rides/${id}/cancel`).then(() => announce(say("ride.cancelled")), report);
    refresh();
  }

  const refresh = keepFresh(async () => {
    const ride = await readRide(id);
    if (signal.aborted) return;
    show(summary, occasion === "booked" && outcome(ride), describe(ride));
    show(actions, isOperator && nextSteps(ride, () => cancel(ride)));
    show(history, ride.events.length && part(say("ride.history"), element("ol.history", {}, ride.events.map(happening))));
    if (assignment) assignment.update(ride);
    map.chosenTaxi = ["assigned", "onboard"].includes(ride.status) ? ride.taxi_id : null;
    markEnds(map, ride);
    if (isFirst) {
      if (occasion !== "booked") map.frame([ride.pickup, ride.dropoff], { padding: 120 });
      summary.querySelector("[tabindex]").focus({ preventScroll: true });
    }
    isFirst = false;
  }, faults, signal);
}

/** What to tell the caller, straight after a booking. */
function outcome(ride) {
  if (!["pending", "assigned"].includes(ride.status)) return null;
  const banner = (tone, ...children) => element(`p.notice.outcome.${tone}`, { id: "outcome", tabindex: -1 }, ...children);
  const { taxi_name: taxi, pickup_at: at } = ride;
  if (!at) return banner("warning", say(ride.status === "pending" ? "ride.undecided" : "ride.cut_off", { taxi }));
  const booked = say(isToday(at) ? "ride.booked" : "ride.booked_ahead", { taxi, day: dayOf(at), time: timeOf(at) });
  return banner("good", booked, element("small", {}, promiseOf({ ...ride, earliest_pickup: ride.earliest_pickup ?? ride.requested_at })));
}

function describe(ride) {
  const facts = {
    phone: ride.rider_phone && element("a", { href: `tel:${ride.rider_phone.replace(/\(0\)|[^+\d]/g, "")}` }, ride.rider_phone),
    party: partyOf(ride),
    taxi: ride.taxi_name && [element("a", { id: "taxi", href: `#now/taxi/${ride.taxi_id}` }, ride.taxi_name), ride.pinned && ` ${say("ride.pinned")}`],
    fare: ride.fare !== null && dotted(money(ride.fare, ride.currency), ride.tier),
    asked: ride.arrive_by ? say("ride.arrive_by", { time: when(ride.arrive_by) }) : when(ride.wanted_at),
    note: ride.note,
    booked: ride.standing_order_id ? say("ride.by_standing_order") : dotted(ride.booked_by.replace("pg_key:", ""), when(ride.requested_at)),
  };
  const fact = ([name, value]) => (value ? [element("dt", {}, say(`ride.fact.${name}`)), element("dd", {}, value)] : []);
  return element(
    "div.stack",
    {},
    element(
      "header",
      {},
      ride.rider_name && element("p.eyebrow", {}, say("desk.ride", ride)),
      element("div.heading", {}, element("h1", { id: "rider", tabindex: -1 }, riderOf(ride)), statusChip(ride)),
    ),
    ride.status === "rejected" && notice("bad", [reasonInWords(ride.reason), ride.latest_pickup && ` ${say("ride.lost_taxi")}`]),
    element("ol.ends", {}, tripEnd(ride, "pickup", ride.picked_up_at), tripEnd(ride, "dropoff", ride.dropped_off_at)),
    element("dl.pairs", {}, Object.entries(facts).flatMap(fact)),
  );
}

function tripEnd(ride, end, madeAt) {
  const at = ride[`${end}_at`];
  const { latest, street, walkS } = endOf(ride, end);
  const isPlanned = !madeAt && ["assigned", "onboard"].includes(ride.status);
  const stage = say(madeAt ? `ride.made.${end}` : `rider.${end}`);
  return element(
    `li.${end}`,
    {},
    element("strong", {}, placeOf(ride, end)),
    element("strong", {}, at ? (end === "pickup" ? when : timeOf)(at) : isPlanned && say("driver.cut_off")),
    element("span.quiet", {}, dotted(stage, (at || isPlanned) && latest && say("ride.promised", { time: timeOf(latest) }))),
    walkS > 0 && element("span.quiet", {}, say(`ride.walk.${end}`, { count: minutesOf(walkS), street: street ?? say("unnamed_place") })),
  );
}

function nextSteps(ride, cancel) {
  const link = (id, href, options) => element("a.button", { id, href, ...options }, say(`ride.${id}`));
  const copy = () => navigator.clipboard.writeText(ride.track_url).then(() => announce(say("ride.copied")), () => announce(ride.track_url));
  return [
    element(
      "div.row",
      {},
      ride.status === "rejected" ? link("try_again", `#book/again/${ride.id}`) : link("return", `#book/return/${ride.id}`),
      !ride.standing_order_id && link("weekly", `#book/weekly/${ride.id}`),
    ),
    element(
      "div.row",
      {},
      ride.track_url && link("link", ride.track_url, { target: "_blank" }),
      ride.track_url && navigator.clipboard && button("button", "copy", say("ride.copy"), copy),
      ["pending", "assigned"].includes(ride.status) && button("button.danger", "cancel", say("ride.cancel"), cancel),
    ),
  ];
}

function happening({ at, kind, detail, taxi_name: taxi }) {
  const values = { taxi: taxi ?? say("ride.some_taxi"), reason: reasonInWords(detail.reason), count: Math.ceil(detail.late_s / 60) };
  return element("li", {}, element("span.quiet", {}, when(at)), element("span", {}, say(`event.${kind}`, values) ?? kind));
}
