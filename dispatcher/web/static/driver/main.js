// The driver's page signs in, and then keeps the screen, the phone's taps and the server in step.

import { ApiError, repeat } from "../shared/api.js";
import { confirm } from "../shared/confirm.js";
import { button, byId, fillWording, notice, show } from "../shared/elements.js";
import { signIn, signOut } from "../shared/session.js";
import { say, useTimeZone, when } from "../shared/wording.js";
import { Day } from "./day.js";
import { isFarOff, riderOf } from "./facts.js";
import { recall, remember } from "./memory.js";
import { daySheet } from "./paper.js";
import { chime, keepCopyOfPage, keepScreenOn, sendPositions } from "./phone.js";
import { stopsView } from "./views.js";

const POLL_MS = 2000;
const DOUBLE_TAP_MS = 700; // The next stop's button appears where the last one was, and must not take a second tap.

fillWording();
const session = await signIn(byId("stops"), ["driver"], { lastKnown: recall("session"), onSignedOut: forgetRiders });
remember("session", session);
useTimeZone(session.time_zone);

const day = new Day(session.login);
let fault = null;
let hasTried = false;
let hasPosition = true;
let isResting = false;

async function synchronise() {
  try {
    await day.sendTaps();
    if (await day.read()) chime();
    fault = null;
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (error.status === 401) return leave();
    fault = error;
  }
  hasTried = true;
  render();
}

async function tap(stop, step) {
  if (isFarOff(stop) && !(await isMeant(stop, step))) return;
  day.tap(stop.request_id, step, riderOf(stop));
  isResting = true;
  setTimeout(() => {
    isResting = false;
    render();
  }, DOUBLE_TAP_MS);
  render();
  synchroniseNow();
}

function isMeant(stop, step) {
  const question = say("driver.early", { who: riderOf(stop), time: when(stop.eta ?? stop.earliest) });
  return confirm(question, say(`driver.early.yes.${step}`), say(`driver.early.${step}`));
}

function render() {
  byId("signal").textContent = hasTried ? say(fault?.isTemporary ? "driver.offline" : "driver.live") : "";
  byId("signal").classList.toggle("lost", Boolean(fault?.isTemporary));
  show(byId("notices"), notices());
  show(byId("stops"), day.readAt && stopsView(day.stops, isResting ? null : tap));
  show(byId("paper"), day.readAt && daySheet(session.taxi, day.stops, day.readAt));
}

function notices() {
  const action = (id, name, act) =>
    button("button", id, say(name), () => {
      act();
      render();
    });
  const refusal = ({ step, who }) => say("driver.refused", { step: say(`driver.step.${step}`), who });
  return [
    day.hasChanged && notice("urgent", say("driver.changed"), action("seen", "dismiss", () => (day.hasChanged = false))),
    ...day.refusals.slice(0, 1).map((tap) => notice("bad", refusal(tap), action("noted", "dismiss", () => day.refusals.shift()))),
    ...day.undoable.map((tap) =>
      notice("warning", say("driver.marked_absent", tap), action(`undo-${tap.ride}`, "driver.undo", () => day.undo(tap))),
    ),
    fault && notice("warning", faultInWords()),
    !fault && !hasPosition && notice("warning", say("driver.no_position")),
  ];
}

function faultInWords() {
  if (!fault.isTemporary) return say("driver.no_taxi");
  if (day.taps.length) return say("driver.unsent", { count: day.taps.length });
  return day.readAt ? say("driver.as_of", { time: when(day.readAt) }) : say("offline");
}

/** Unsent taps stay, for the next time that a key of the same name signs in. */
function forgetRiders() {
  remember("session", null);
  remember("sheet", null);
}

/** Returns to the form. The promise never settles, so that nothing runs while the page is being replaced. */
function leave() {
  forgetRiders();
  location.reload();
  return new Promise(() => {});
}

byId("taxi").textContent = session.taxi ?? say("driver.title");
byId("tools").hidden = false;
byId("print").addEventListener("click", () => print());
byId("sign-out").addEventListener("click", () => signOut().then(leave, () => synchroniseNow()));
render();
setInterval(render, 1000); // The minutes count down even while a request hangs.
const synchroniseNow = repeat(synchronise, POLL_MS);
sendPositions((has) => (hasPosition = has));
keepScreenOn();
keepCopyOfPage();
