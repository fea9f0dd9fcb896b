// The figures of a month, beside those of the month before.

import { ApiError, call } from "../../shared/api.js";
import { button, element } from "../../shared/elements.js";
import { locale, money, say } from "../../shared/wording.js";
import { report } from "../feedback.js";
import { addDays, dateOf } from "../local-time.js";
import { pager, present, title } from "./editor.js";
import { dateInWords, isDate } from "./words.js";

const NONE = "–";
const inUnit =
  (options, scale = 1) =>
  (value) =>
    (value / scale).toLocaleString(locale, options);
const whole = inUnit({});
const decimal = inUnit({ minimumFractionDigits: 1, maximumFractionDigits: 1 });
const share = inUnit({ style: "percent", maximumFractionDigits: 1 });
const minutes = inUnit({ style: "unit", unit: "minute", maximumFractionDigits: 1 }, 60);
const hours = inUnit({ style: "unit", unit: "hour", maximumFractionDigits: 1 });
const km = inUnit({ style: "unit", unit: "kilometer", maximumFractionDigits: 0 });
const fares = (sums) =>
  Object.entries(sums)
    .map(([currency, sum]) => money(sum, currency))
    .join(" + ") || NONE;

// Each figure is a column of taxi.monthly_figures, with the function that writes it.
const TABLES = {
  rides: { requests: whole, served: whole, rejected: whole, cancelled: whole, no_shows: whole, pending: whole },
  carried: {
    completed: whole,
    riders: whole,
    wheelchair_rides: whole,
    shared: whole,
    pooled_share: share,
    fares_by_currency: fares,
  },
  punctuality: {
    on_time_share: share,
    late_pickups: whole,
    late_dropoffs: whole,
    mean_wait_s: minutes,
    median_wait_s: minutes,
    p90_wait_s: minutes,
  },
  driving: { revenue_h: hours, riders_per_revenue_h: decimal, revenue_km: km, driven_km: km, empty_km: km },
};
const WRITERS = Object.assign({}, ...Object.values(TABLES));
const HEADLINES = [
  "riders",
  "on_time_share",
  "median_wait_s",
  "pooled_share",
  "riders_per_revenue_h",
  "fares_by_currency",
];
const BARS = {
  served: (day) => day.served,
  called_off: (day) => day.cancelled + day.no_shows,
  rejected: (day) => day.rejected,
};

const monthOf = (date) => `${date.slice(0, 7)}-01`;
const written = (row, name) => (row?.[name] == null ? NONE : WRITERS[name](row[name]));

/** The address is figures/2030-05, or figures for this month. */
export async function openFigures({ panel, path: [asked] }) {
  const month = monthOf(isDate(`${asked}-01`) ? asked : dateOf());
  const [before, after] = [-1, 31].map((days) => monthOf(addDays(month, days)));
  const [months, days] = await Promise.all([read("months", before, after), read("days", month, after)]);
  const rows = [month, before].map((first) => months.find((row) => row.month === first));
  const names = [month, before].map((first) => dateInWords(first, { month: "short" }));
  const name = dateInWords(month, { month: "long", year: "numeric" });
  const hasFigures = rows[0]?.requests > 0 || rows[0]?.driven_km > 0;
  const saver = (subject) =>
    button("button", subject, say(`figures.download.${subject}`), () => download(subject, month, after).catch(report));
  const heading = element(
    "div.heading",
    {},
    title(say("console.nav.figures")),
    pager(name, "figures", ...[before, after].map((first) => `figures/${first.slice(0, 7)}`)),
    hasFigures && [saver("days"), saver("rides"), button("button", "print", say("figures.print"), () => print())],
  );
  panel.classList.add("figures");
  if (!hasFigures) {
    const words = [
      element("strong", {}, say("figures.empty", { month: name })),
      element("p", {}, say("figures.empty.hint")),
    ];
    return present(panel, heading, element("div.empty.stack", {}, words));
  }
  const tableOf = ([topic, columns]) =>
    table(
      topic,
      names,
      Object.keys(columns).map((column) => [say(`figures.${column}`), ...rows.map((row) => written(row, column))]),
    );
  present(
    panel,
    heading,
    element(
      "dl.headlines",
      {},
      HEADLINES.map((column) => headline(column, rows, names[1])),
    ),
    chart(month, days),
    element("div.tables", {}, Object.entries(TABLES).map(tableOf), refusals(rows, names)),
    element("p.quiet", {}, say("figures.about")),
  );
}

async function read(subject, from, until) {
  return (await call("GET", `/v1/figures/${subject}?${new URLSearchParams({ from, until })}`)).items;
}

function headline(column, [row, rowBefore], monthBefore) {
  const before = written(rowBefore, column);
  const earlier = before !== NONE && say("figures.before", { value: before, month: monthBefore });
  const value = element("dd", {}, element("strong", {}, written(row, column)), element("small.quiet", {}, earlier));
  return element("div", {}, element("dt.quiet", {}, say(`figures.${column}`)), value);
}

function table(topic, months, lines) {
  const line = (tag, [name, ...values]) =>
    element(
      "tr",
      {},
      element("th", {}, name),
      values.map((value) => element(`${tag}.number`, {}, value)),
    );
  const head = element("thead", {}, line("th", [say(`figures.topic.${topic}`), ...months]));
  return element(
    "table",
    {},
    head,
    element(
      "tbody",
      {},
      lines.map((each) => line("td", each)),
    ),
  );
}

function refusals(rows, months) {
  const counts = rows.map((row) => row?.rejected_by_reason ?? {});
  const reasons = Object.keys({ ...counts[0], ...counts[1] }).sort((a, b) => (counts[0][b] ?? 0) - (counts[0][a] ?? 0));
  const line = (reason) => [
    say(`figures.reason.${reason}`) ?? reason,
    ...rows.map((row, n) => (row ? whole(counts[n][reason] ?? 0) : NONE)),
  ];
  return reasons.length && table("refusals", months, reasons.map(line));
}

/** A bar for each day of the month, divided by what became of its rides. */
function chart(month, days) {
  const dates = Array.from({ length: 31 }, (_, n) => addDays(month, n)).filter((date) => monthOf(date) === month);
  const most = Math.max(1, ...days.map((day) => day.requests));
  const bar = (date) => {
    const day = days.find((each) => each.day === date);
    const counts = Object.entries(BARS).map(([name, count]) => [name, day ? count(day) : 0]);
    const words = say("figures.day", { day: dateInWords(date), ...Object.fromEntries(counts) });
    const parts = counts.map(
      ([name, count]) => count && element(`i.${name}`, { style: { height: `${(100 * count) / most}%` } }),
    );
    const total = day?.requests === most && element("b", {}, whole(most));
    const label = element("small.quiet", { "aria-hidden": "true" }, whole(Number(date.slice(8))));
    return element("li", { title: words }, element("div", { role: "img", "aria-label": words }, parts, total), label);
  };
  const key = Object.keys(BARS).map((name) => element("span", {}, element(`i.${name}`, {}), say(`figures.${name}`)));
  const heading = element("div.heading", {}, element("h2", {}, say("figures.by_day")), element("div.bar-key", {}, key));
  return element("section.by-day", {}, heading, element("ol", {}, dates.map(bar)));
}

/** A plain link would lack the header without which the session's cookie does not count. */
async function download(subject, from, until) {
  const address = `/v1/figures/${subject}.csv?${new URLSearchParams({ from, until })}`;
  const headers = { "Pgtaxi-Page": document.body.dataset.page };
  const response = await fetch(address, { headers }).catch(() => null);
  const file = response?.ok && (await response.blob().catch(() => null));
  if (!file) throw new ApiError(response?.status ?? 0, await response?.json().catch(() => undefined));
  const href = URL.createObjectURL(file);
  element("a", { href, download: `${subject}-${from.slice(0, 7)}.csv` }).click();
  URL.revokeObjectURL(href);
}
