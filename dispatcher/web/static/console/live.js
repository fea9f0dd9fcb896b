// The live feed: the state of the service, twice a second, for whoever listens. It also says when it is cut off.

import { ApiError, call } from "../shared/api.js";
import { byId, notice, show } from "../shared/elements.js";
import { say, timeOf } from "../shared/wording.js";
import { faultNotice } from "./feedback.js";

const RETRY_MS = 1000;
const TIME_OUT_MS = 8000;
const STALE_MS = 5000; // ETAs drift and details are edited without any event.
const REST_PER_READ = 10; // A list that is slow to read is read less often.
const listeners = new Set();
let state = null;
let heardAt = null;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Gives the listener each state, starting with the present one, until the signal aborts. */
export function onState(listener, signal) {
  if (signal?.aborted) return;
  listeners.add(listener);
  signal?.addEventListener("abort", () => listeners.delete(listener));
  if (state) listener(state);
}

/**
 * Runs `read` now, and again whenever a ride may have changed. It returns a function that asks for a run at once.
 * A failure is shown in `faults`, unless it is an outage, which the feed announces.
 */
export function keepFresh(read, faults, signal) {
  let [isReading, isWanted, lastEvent, readAt, restMs] = [false, true, undefined, 0, 0];
  async function readIfDue() {
    const age = Date.now() - readAt;
    const isDue = isWanted || (age >= restMs && (state?.last_event !== lastEvent || age >= STALE_MS));
    if (isReading || !isDue || signal.aborted) return;
    [isReading, isWanted, lastEvent, readAt] = [true, false, state?.last_event, Date.now()];
    try {
      await read();
      restMs = Math.min(REST_PER_READ * (Date.now() - readAt), STALE_MS);
      show(faults);
    } catch (error) {
      if (error.isTemporary) lastEvent = undefined;
      else restMs = Infinity;
      if (!error.isTemporary || !restMs) show(faults, faultNotice(error));
    } finally {
      isReading = false;
    }
    if (isWanted) readIfDue();
  }
  readIfDue();
  onState(readIfDue, signal);
  return () => {
    isWanted = true;
    readIfDue();
  };
}

/** Makes a call again and again until it succeeds, and says meanwhile that the connection is lost. */
export async function persist(makeCall) {
  for (;;) {
    try {
      const answer = await makeCall();
      heardAt = Date.now();
      show(byId("connection"));
      return answer;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (error.status === 401) return leave();
      const cause = say(error.status === 503 ? "console.no_database" : "offline");
      show(byId("connection"), notice("warning", heardAt ? say("console.as_of", { cause, time: timeOf(heardAt) }) : cause));
      await sleep(RETRY_MS);
    }
  }
}

/** The server holds each call until its next read, so the loop needs no pause. A hidden tab asks for nothing. */
export async function startFeed() {
  for (;;) {
    while (document.hidden) await new Promise((resolve) => addEventListener("visibilitychange", resolve, { once: true }));
    state = await persist(() => call("GET", "/console/live", { timeOutMs: TIME_OUT_MS }));
    // The next call goes out before the drawing begins, so that a slow computer misses no read.
    for (const listener of listeners) setTimeout(() => listeners.has(listener) && listener(state));
  }
}

/** Returns to the form for signing in. The promise never settles, so that nothing runs meanwhile. */
function leave() {
  location.reload();
  return new Promise(() => {});
}
