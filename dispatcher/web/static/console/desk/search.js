// Finds rides by the rider's name or phone number, or by their own number.

import { call } from "../../shared/api.js";
import { element, show } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { faultNotice } from "../feedback.js";
import { isOpen, part, rideList } from "./facts.js";

const TYPING_PAUSE_MS = 200;
const MAX_RIDES = 50;
let lastText = ""; // Going back from a ride shows the same rides again.

export function openSearch({ panel, session }) {
  const found = element("div.stack", {});
  const summary = element("p.quiet", { role: "status" });
  const input = element("input", { id: "search", type: "search", autocomplete: "off", maxlength: 200, value: lastText });
  let search = Promise.resolve();

  async function find(text) {
    await new Promise((resolve) => setTimeout(resolve, TYPING_PAUSE_MS));
    if (text !== input.value) return;
    lastText = text;
    try {
      const rides = text.trim() ? await call("GET", `/console/rides?${new URLSearchParams({ q: text, limit: MAX_RIDES })}`) : null;
      if (text !== input.value) return;
      const form = rides?.length === MAX_RIDES ? "search.many" : rides?.length ? "search.found" : "search.none";
      const hint = session.role === "operator" && /^\s*\+?0*\d\d?\s*$/.test(text) ? ` ${say("search.few_digits")}` : "";
      summary.textContent = rides ? say(form, { count: rides.length }) + hint : "";
      const groups = { to_come: rides?.filter(isOpen).reverse(), over: rides?.filter((ride) => !isOpen(ride)) };
      show(found, Object.entries(groups).map(([name, some]) => some?.length && part(say(`search.${name}`), rideList(some))));
    } catch (error) {
      show(found, faultNotice(error, start));
    }
  }

  const start = () => (search = find(input.value));
  async function submit(event) {
    event.preventDefault();
    await search;
    found.querySelector("a")?.focus();
  }

  const label = element("label", {}, say(session.role === "operator" ? "search.label" : "search.label_for_viewer"), input);
  show(panel, element("div.heading", {}, element("h1", {}, say("console.nav.rides"))), element("form.stack", { role: "search", submit }, label, summary), found);
  input.addEventListener("input", start);
  input.focus();
  input.select();
  start();
}
