// What needs attention: the list, its count in the menu, and the alarm that every section shows if no daemon runs.

import { byId, element, notice, show } from "../../shared/elements.js";
import { dayAndTimeOf, say, when } from "../../shared/wording.js";
import { icon } from "../icon.js";
import { onState } from "../live.js";
import { dotted, list, minutesLate, reasonInWords, riderOf } from "./facts.js";

const TICK = "M5 12.5l4.5 4.5L19 7.5";
const REFUSALS = ["lost_taxi", "rejected"];
const SHOWN_AT_FIRST = 5;
const MAX_REMEMBERED = 500;

// Nothing ends a refusal, so each browser remembers those that its user has ticked off.
const seen = () => JSON.parse(localStorage.getItem("pgtaxi.seen_refusals")) ?? [];
const markOf = (matter) => `${matter.id} ${matter.since}`;

function tickOff(matter) {
  localStorage.setItem("pgtaxi.seen_refusals", JSON.stringify([...seen(), markOf(matter)].slice(-MAX_REMEMBERED)));
}

function unseen({ attention, attention_count: total }) {
  const marks = new Set(seen());
  const matters = attention.filter((matter) => !marks.has(markOf(matter)));
  return { matters, count: total - attention.length + matters.length };
}

export function watchAttention() {
  const badge = byId("nav-now").appendChild(element("span.count", { hidden: true }));
  onState((state) => {
    const { count } = unseen(state);
    badge.hidden = !count;
    if (badge.textContent !== String(count)) badge.textContent = count;
    show(byId("daemon"), state.attention[0]?.kind === "no_daemon" && notice("bad", say("attention.alarm")));
  });
}

/** Returns an element that lists what needs attention, until the signal aborts. */
export function attentionList(signal) {
  const container = element("div", {});
  let isWhole = false;
  onState((state) => {
    const { matters, count } = unseen(state);
    const shown = isWhole ? matters : matters.slice(0, SHOWN_AT_FIRST);
    const more = say("attention.more", { count: count - shown.length });
    const taxiOf = (matter) => state.taxis.find(({ id }) => id === matter.taxi_id)?.name;
    show(
      container,
      count ? list(shown.map((matter) => entry(matter, taxiOf(matter)))) : element("p.all-well", {}, icon(TICK), say("attention.none")),
      shown.length < matters.length && element("button.plain", { id: "more", click: () => (isWhole = true) }, more),
      shown.length === matters.length && count > shown.length && element("p.quiet", {}, more),
    );
  }, signal);
  return container;
}

/** Why a taxi itself needs attention, if it does. */
export function troubleOf(taxi, attention) {
  const matter = attention.find((each) => each.taxi_id === taxi.id && !each.request_id);
  return matter && entry({ ...matter, taxi_id: null }, taxi.name);
}

function entry(matter, taxi) {
  const { kind, request_id: ride, since } = matter;
  const values = { taxi, who: riderOf(matter, ride), time: since ? when(since) : "", late: minutesLate(matter) };
  if (ride) values.wanted = dayAndTimeOf(matter.wanted_at);
  const help = {
    lost_taxi: () => dotted(values.wanted, matter.rider_phone, say("attention.lost_taxi.help")),
    rejected: () => dotted(when(matter.wanted_at), reasonInWords(matter.reason)),
    no_daemon: () => say(since ? "attention.no_daemon.help" : "attention.no_daemon.never", values),
  }[kind]?.() ?? say(`attention.${kind}.help`, values);
  const words = [element("strong", {}, say(`attention.${kind}.title`, values)), element("span.quiet", {}, help)];
  const href = ride ? `#rides/${ride}` : matter.taxi_id && `#now/taxi/${matter.taxi_id}`;
  const label = say("attention.tick_off", values);
  return element(
    `div.matter.${kind === "rejected" ? "mild" : "grave"}`,
    {},
    href ? element("a", { id: `matter-${matter.id.replace(" ", "-")}`, href }, words) : element("p", {}, words),
    REFUSALS.includes(kind) &&
      element("button.plain", { type: "button", title: label, "aria-label": label, click: () => tickOff(matter) }, icon(TICK)),
  );
}
