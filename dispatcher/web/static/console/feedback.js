// How the console says that something has worked or failed.

import { ApiError } from "../shared/api.js";
import { button, byId, element, notice, show } from "../shared/elements.js";
import { say } from "../shared/wording.js";

const TOAST_MS = 5000;
let toastTimer;

/** Shows a line at the foot of the page for a few seconds. */
export function announce(text) {
  show(byId("toast"), element("p", {}, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show(byId("toast")), TOAST_MS);
}

export function report(error) {
  announce(inWords(error));
}

/** A notice of why a call failed, with a button if there is a way to try again. */
export function faultNotice(error, retry) {
  return notice("bad", inWords(error), retry && button("button", "retry", say("console.retry"), retry));
}

function inWords(error) {
  if (!(error instanceof ApiError)) throw error;
  return error.detail ?? say("console.failed");
}
