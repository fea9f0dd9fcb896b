// A day as a row for each taxi, with its shifts, its breaks and its rides. Rides that share the taxi lie one under another.

import { call, serverTime } from "../../shared/api.js";
import { element, show } from "../../shared/elements.js";
import { say, timeOf } from "../../shared/wording.js";
import { choices } from "./choices.js";
import { dotted, isLate, minutesLate, riderOf } from "./facts.js";

const PAGE_SIZE = 25;
const HOUR_MS = 3_600_000;
const HOURS_IN_VIEW = [2, 6, 24];
const KEY = ["assigned", "onboard", "completed", "overdue", "rest", "off"];
let hoursInView = HOURS_IN_VIEW[0];

export function timeline({ date, page, pager }) {
  const chart = element("div.chart", {});
  const sheet = element("div.sheet.timeline", { tabindex: 0, role: "region", "aria-label": say("day.timeline"), hidden: true }, chart);
  const [pages, empty] = [element("div", {}), element("p.empty", { hidden: true }, say("now.no_taxis"))];
  const zoom = choices("radio", "zoom", say("day.zoom"), Object.fromEntries(HOURS_IN_VIEW.map((count) => [count, say("day.hours", { count })])), [String(hoursInView)]);
  const key = element("ul.key", {}, KEY.map((name) => element("li", {}, element(`span.bar.${name}`, {}), say(`day.key.${name}`))));
  let day = null;

  function draw(isFirst) {
    const [start, end] = [day.starts_at, day.ends_at].map(Date.parse);
    const share = (ms) => (Math.min(Math.max(ms, start), end) - start) / (end - start);
    const span = (from, until = from) => ({ left: `${100 * share(from)}%`, width: `${100 * (share(until) - share(from))}%` });
    const step = hoursInView / (hoursInView === 2 ? 8 : 12) * HOUR_MS;
    const ticks = Array.from({ length: Math.ceil((end - start) / step) }, (_, n) => start + n * step);
    const now = Math.floor(serverTime() / 10_000) * 10_000;
    chart.classList.toggle("whole-day", hoursInView === 24);
    chart.style.setProperty("--width", Math.max(1, 24 / hoursInView));
    chart.style.setProperty("--step", `${(100 * step) / (end - start)}%`);
    const nowLine = () => start <= now && now < end && element("span.now", { style: span(now) });
    const scale = ticks.map((ms) => element("span.tick", { style: span(ms) }, timeOf(ms)));
    show(
      chart,
      element("div.lane.scale", {}, element("span.who", {}), element("div.track", {}, scale, nowLine())),
      day.taxis.map((taxi) => lane(taxi, span, nowLine())),
    );
    if (!isFirst) return;
    const times = day.taxis.flatMap(({ rides }) => rides.map((ride) => Date.parse(ride.pickup_at)));
    const focus = nowLine() ? now : Math.min(...times, start + (times.length ? 24 : 8) * HOUR_MS);
    sheet.scrollLeft = chart.querySelector(".track").offsetWidth * share(focus - (hoursInView / 3) * HOUR_MS);
  }

  async function read() {
    const isFirst = !day;
    day = await call("GET", `/console/days/${date}/timeline?${new URLSearchParams({ offset: page * PAGE_SIZE, limit: PAGE_SIZE })}`);
    [sheet.hidden, empty.hidden] = [!day.taxis.length, day.taxis.length > 0];
    show(pages, pager(day.count, PAGE_SIZE));
    draw(isFirst);
  }

  zoom.querySelector("legend").classList.add("unseen");
  zoom.addEventListener("input", ({ target }) => {
    hoursInView = Number(target.value);
    if (day) draw(true);
  });
  return { element: element("div.stack.fill", {}, element("div.heading", {}, zoom, key, pages), sheet, empty), read };
}

function lane({ id, name, shifts, breaks, rides }, span, nowLine) {
  const period = ({ starts_at: from, ends_at: until }) => span(Date.parse(from), Date.parse(until));
  const freeAt = [];
  const bars = rides.map((ride) => {
    const [from, until] = [ride.pickup_at, ride.dropoff_at].map(Date.parse);
    const level = [...freeAt, 0].findIndex((ms) => ms <= from);
    freeAt[level] = until;
    const times = say("period", { from: timeOf(from), until: timeOf(until) });
    const label = dotted(riderOf(ride), times, say(`desk.status.${ride.status}`), isLate(ride) && minutesLate(ride));
    const attributes = { id: `ride-${ride.id}`, href: `#rides/${ride.id}`, title: label, "aria-label": label };
    return element(`a.bar.${isLate(ride) ? "overdue" : ride.status}`, { ...attributes, style: { ...span(from, until), "--level": level } }, riderOf(ride));
  });
  return element(
    "div.lane",
    { role: "group", "aria-label": name, style: { "--levels": Math.max(1, freeAt.length) } },
    element("a.who.line", { id: `taxi-${id}`, href: `#now/taxi/${id}` }, name),
    element(
      "div.track",
      {},
      shifts.map((shift) => element("span.shift", { style: period(shift) })),
      breaks.map((rest) => element("span.bar.rest", { style: period(rest) }, say("day.key.rest"))),
      bars,
      nowLine,
    ),
  );
}
