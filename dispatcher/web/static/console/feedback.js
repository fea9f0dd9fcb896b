// How the console says that something has worked or failed, and asks before a step that cannot be undone.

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

/** Resolves to whether the user agrees. `yes` is the text of the button that does, and `details` say what follows. */
export function confirm(question, yes, ...details) {
  const answer = (value) => () => dialog.close(value);
  const dialog = element(
    "dialog.card",
    { "aria-labelledby": "question" },
    element(
      "div.stack",
      {},
      element("h2", { id: "question" }, question),
      details.map((text) => text && element("p", {}, text)),
      element("div.row", {}, button("button", "no", say("console.keep"), answer("")), button("button.danger", "yes", yes, answer("yes"))),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}

function inWords(error) {
  if (!(error instanceof ApiError)) throw error;
  return error.detail ?? say("console.failed");
}
