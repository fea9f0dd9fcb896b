// The button that has a day's bookings planned again, with the progress and then the figures.

import { call } from "../../shared/api.js";
import { button, element, notice, show } from "../../shared/elements.js";
import { locale, say } from "../../shared/wording.js";
import { faultNotice } from "../feedback.js";
import { addDays, momentsOf } from "../local-time.js";

const POLL_MS = 700;
const SLOW_START_MS = 10_000;
// The latest optimisation of each date, so that it is still shown after a look at another day.
const latest = new Map();

/** Returns the button, and the element that shows its outcome. `onDone` is called when the day's plans have changed. */
export function optimiseControl({ date, signal, onDone }) {
  const outcome = element("div", { role: "status" });
  const start = button("button", "optimise", say("optimise.start"), () => busyWith(ask));

  async function ask() {
    const body = { from_time: startOf(date), until_time: startOf(addDays(date, 1)) };
    latest.set(date, await call("POST", "/v1/optimisations", { body }));
    await follow();
  }

  async function follow() {
    const since = Date.now();
    let row = latest.get(date);
    const wasFinished = isFinished(row);
    while (!isFinished(row)) {
      show(outcome, progressOf(row, Date.now() - since));
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      if (signal.aborted) return;
      row = await readAgain(row);
      latest.set(date, row);
    }
    show(outcome, resultOf(row));
    if (!wasFinished && row.reassigned + row.reordered) onDone();
  }

  async function busyWith(task) {
    if (start.ariaDisabled === "true") return;
    start.ariaDisabled = "true"; // A disabled button would lose the keyboard's focus.
    try {
      await task();
    } catch (error) {
      latest.delete(date);
      show(outcome, faultNotice(error));
    } finally {
      start.ariaDisabled = "false";
    }
  }

  if (latest.has(date)) busyWith(follow);
  return { start, outcome };
}

/** In some zones the clocks skip midnight. */
function startOf(date) {
  return momentsOf(`${date}T00:00`)[0] ?? momentsOf(`${date}T01:00`)[0];
}

function isFinished(row) {
  return ["done", "failed"].includes(row.status);
}

/** The work goes on while the connection is down, so that is no failure. */
async function readAgain(row) {
  try {
    return await call("GET", `/v1/optimisations/${row.id}`);
  } catch (error) {
    if (error.isTemporary) return row;
    throw error;
  }
}

function progressOf(row, waitedMs) {
  if (row.status === "pending") return notice("info", say(waitedMs > SLOW_START_MS ? "optimise.not_started" : "optimise.waiting"));
  // A bar with no value moves by itself, which shows that the work has begun.
  const bar = element("progress", { value: row.progress || null });
  return element("label.notice.info.optimising", {}, say("optimise.running"), bar);
}

function resultOf(row) {
  if (row.status === "failed") return notice("bad", say("optimise.failed", row));
  if (!row.bookings) return notice("info", say("optimise.no_bookings"));
  if (!(row.reassigned + row.reordered)) return notice("info", say("optimise.no_gain"));
  const number = (value, digits) => value.toLocaleString(locale, { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const [before, after] = [row.hours_before, row.hours_after].map((hours) => Math.round(hours * 60));
  const saving = before > after && say("optimise.saving", { minutes: number(before - after, 0) });
  const figures = say("optimise.figures", {
    ...row,
    minutes_before: number(before, 0),
    minutes_after: number(after, 0),
    km_before: number(row.km_before, 1),
    km_after: number(row.km_after, 1),
  });
  return notice("good", [saving, say("optimise.reassigned", { count: row.reassigned }), figures].filter(Boolean).join(" "));
}
