// Asks before a step that cannot be undone.

import { button, element } from "./elements.js";
import { say } from "./wording.js";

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
      element("div.row", {}, button("button", "no", say("go_back"), answer("")), button("button.danger", "yes", yes, answer("yes"))),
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
