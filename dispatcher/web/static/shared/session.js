// Signs in by link or key. A link has its key after the #, which a browser sends to no server.

import { ApiError, call } from "./api.js";
import { element, notice, show } from "./elements.js";
import { say } from "./wording.js";

const KEY = /pgtaxi_[0-9a-f]{40}/;
const WEAK_SIGNAL_MS = 3000;

// Opening a link in a tab that already has the page changes only what follows the #.
addEventListener("hashchange", () => KEY.test(location.hash) && location.reload());

/**
 * Returns the session of one of these roles, and shows a form in the container for as long as there is none.
 * If the server cannot be reached, it returns `lastKnown`, where that is given. `onSignedOut` runs before the form.
 */
export async function signIn(container, roles, { lastKnown, onSignedOut } = {}) {
  const link = location.hash.startsWith("#key=") ? location.hash : "";
  if (link) history.replaceState(null, "", location.pathname);
  let fault;
  try {
    if (link) return await signInWith(link, roles);
    const session = await call("GET", "/v1/session", lastKnown ? { timeOutMs: WEAK_SIGNAL_MS } : {});
    if (roles.includes(session?.role)) return session;
  } catch (error) {
    if (error.isTemporary && lastKnown && !link) return lastKnown;
    fault = error;
  }
  onSignedOut?.();
  return askForKey(container, roles, fault?.isTemporary ? (link.match(KEY)?.[0] ?? "") : "", fault);
}

export function signOut() {
  return call("DELETE", "/v1/session");
}

async function signInWith(text, roles) {
  const [key] = text.match(KEY) ?? [];
  if (!key) throw new ApiError(401);
  const session = await call("POST", "/v1/session", { key });
  if (roles.includes(session.role)) return session;
  await signOut();
  throw new ApiError(403);
}

function askForKey(container, roles, value, fault) {
  const input = element("input", { id: "key", autocomplete: "off", spellcheck: "false", required: true, value });
  const faults = element("div", { role: "alert" });
  const explain = ({ status }) =>
    show(faults, notice("bad", say({ 401: "sign_in.invalid", 403: "sign_in.wrong_role" }[status] ?? "sign_in.failed")));
  if (fault) explain(fault);
  return new Promise((resolve) => {
    const submit = (event) => {
      event.preventDefault();
      signInWith(input.value, roles).then(resolve, explain);
    };
    const form = element(
      "form.card.stack",
      { submit },
      element("h2", {}, say("sign_in.title")),
      element("p.quiet", {}, say("sign_in.help")),
      element("label", {}, say("sign_in.key"), input),
      faults,
      element("button.primary", {}, say("sign_in.submit")),
    );
    show(container, form);
  });
}
