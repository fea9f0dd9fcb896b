// A day's rides as a table, in the order of their pick-ups.

import { call, serverTime } from "../../shared/api.js";
import { element, show } from "../../shared/elements.js";
import { locale, say, timeOf } from "../../shared/wording.js";
import { icon } from "../icon.js";
import { isOpen, partyOf, placeOf, riderOf, statusChip } from "./facts.js";

const PAGE_SIZE = 100;
const COLUMNS = ["pickup", "rider", "from", "to", "dropoff", "party", "taxi", "status"];
const WHEELCHAIR = "M10 3.5v.5M10 7v7h6l2.5 5.5M10 10h5M7 11a5.2 5.2 0 1 0 7.2 6.3";

export const FILTERS = {
  all: ["pending", "assigned", "onboard", "completed", "rejected", "cancelled", "no_show"],
  open: ["pending", "assigned", "onboard"],
  completed: ["completed"],
  rejected: ["rejected"],
  called_off: ["cancelled", "no_show"],
};

export function rideTable({ date, view, page, address, pager }) {
  const [tools, rows] = [element("div.heading", {}), element("tbody", {})];
  const head = element("thead", {}, element("tr", {}, COLUMNS.map((name) => element(`th.${name}-column`, {}, say(`day.column.${name}`)))));
  const table = element("div.sheet", { hidden: true }, element("table.rides", {}, head, rows));
  const empty = element("p.empty", { hidden: true }, say(view === "all" ? "day.no_rides" : "day.none_such"));
  const query = new URLSearchParams([["offset", page * PAGE_SIZE], ["limit", PAGE_SIZE], ...FILTERS[view].map((status) => ["status", status])]);

  async function read() {
    const { counts, rides } = await call("GET", `/console/days/${date}?${query}`);
    const total = (name) => FILTERS[name].reduce((sum, status) => sum + (counts[status] ?? 0), 0);
    const filter = (name) =>
      element(
        "a",
        { id: `filter-${name}`, href: address({ view: name }), "aria-current": name === view && "true" },
        `${say(`day.filter.${name}`)} `,
        element("span.tally", {}, total(name).toLocaleString(locale)),
      );
    const isFirst = table.hidden;
    show(tools, element("div.switch", {}, Object.keys(FILTERS).map(filter)), pager(total(view), PAGE_SIZE));
    show(rows, rides.map(row));
    [table.hidden, empty.hidden] = [!rides.length, rides.length > 0];
    const present = rides.findIndex((ride) => isOpen(ride) || Date.parse(ride.wanted_at) > serverTime());
    if (isFirst && present > 0) rows.children[present].scrollIntoView({ block: "center" });
  }

  return { element: element("div.stack.fill", {}, tools, table, empty), read };
}

function row(ride) {
  const open = ({ target }) => target.closest("a") || getSelection().toString() || (location.hash = `#rides/${ride.id}`);
  const cell = (...children) => element("td", {}, ...children);
  const party = element(
    "span.party",
    { role: "img", "aria-label": partyOf(ride), title: partyOf(ride) },
    String(ride.passengers + ride.wheelchairs),
    ride.wheelchairs > 0 && icon(WHEELCHAIR),
  );
  return element(
    isOpen(ride) ? "tr" : "tr.quiet",
    { click: open },
    cell(element("strong", {}, timeOf(ride.pickup_at ?? ride.wanted_at))),
    cell(element("a", { id: `ride-${ride.id}`, href: `#rides/${ride.id}` }, riderOf(ride)), element("small.quiet", {}, ride.rider_phone)),
    cell(placeOf(ride, "pickup")),
    cell(placeOf(ride, "dropoff")),
    cell(ride.dropoff_at && timeOf(ride.dropoff_at)),
    cell(party),
    cell(ride.taxi_name),
    cell(statusChip(ride)),
  );
}
