// A day, at #day/DATE/VIEW/PAGE. The view is the timeline, or a list of all its rides or of some.

import { element, show } from "../../shared/elements.js";
import { locale, say } from "../../shared/wording.js";
import { icon } from "../icon.js";
import { keepFresh } from "../live.js";
import { addDays, dateOf } from "../local-time.js";
import { FILTERS, rideTable } from "./day-list.js";
import { optimiseControl } from "./optimise.js";
import { timeline } from "./timeline.js";

const isDate = (text) => /^(19[7-9]|[2-8]\d\d)\d-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);
let focused = null; // Each step opens the section anew, and the control that made it keeps the focus.

export function openDay({ panel, path, session, signal }) {
  const date = isDate(path[0]) ? path[0] : dateOf();
  const view = ["timeline", ...Object.keys(FILTERS)].includes(path[1]) ? path[1] : "all";
  const page = /^\d{1,6}$/.test(path[2]) ? Number(path[2]) : 0;
  const address = (changes) => `#day/${Object.values({ date, view, page: 0, ...changes }).join("/").replace(/\/0$/, "")}`;
  const link = (tag, id, changes, attributes, ...children) => element(tag, { id, href: address(changes), ...attributes }, ...children);
  const step = (id, days, drawing) => link("a.button", id, { date: addDays(date, days) }, { "aria-label": say(`day.${id}`) }, icon(drawing));
  const tab = (id, to, isCurrent) => link("a", id, { view: to }, { "aria-current": isCurrent && "true" }, say(`day.${id}`));

  /** Links to the pages before and after this one, if there are any. */
  const pager = (total, size) =>
    total > size &&
    element(
      "div.pager",
      {},
      page > 0 && link("a.button", "page-back", { page: page - 1 }, {}, say("day.page_back")),
      element("span.quiet", {}, say("day.page", { first: page * size + 1, last: Math.min(total, (page + 1) * size), total })),
      total > (page + 1) * size && link("a.button", "page-on", { page: page + 1 }, {}, say("day.page_on")),
    );

  // A date that is being typed is whole after each digit, so it counts only once the typing is over.
  let isTyping = false;
  const go = ({ target }) => isDate(target.value) && target.value !== date && (location.hash = address({ date: target.value }));
  const picker = element("input", {
    ...{ id: "date", type: "date", value: date, "aria-label": say("book.date"), blur: go },
    keydown: (event) => (event.key === "Enter" ? go(event) : (isTyping = true)),
    change: (event) => isTyping || go(event),
    pointerdown: () => (isTyping = false),
  });

  const faults = element("div", { role: "alert" });
  const body = (view === "timeline" ? timeline : rideTable)({ date, view, page, address, pager });
  const title = new Date(date).toLocaleDateString(locale, { timeZone: "UTC", dateStyle: "full" });
  const canOptimise = session.role === "operator" && date >= dateOf();
  const optimise = canOptimise ? optimiseControl({ date, signal, onDone: () => refresh() }) : null;
  panel.classList.add("day");
  show(
    panel,
    element(
      "div.heading",
      {},
      element("h1", {}, title),
      optimise?.start,
      date !== dateOf() && link("a.button", "today", { date: dateOf() }, {}, say("day.today")),
      step("before", -1, "M14.5 6l-6 6 6 6"),
      picker,
      step("after", 1, "M9.5 6l6 6-6 6"),
      element("div.switch", {}, tab("list", "all", view !== "timeline"), tab("timeline", "timeline", view === "timeline")),
    ),
    optimise?.outcome,
    faults,
    body.element,
  );
  panel.querySelector(`[id="${focused}"]`)?.focus();
  signal.addEventListener("abort", () => (focused = panel.contains(document.activeElement) ? document.activeElement.id : null));
  const refresh = keepFresh(body.read, faults, signal);
}
