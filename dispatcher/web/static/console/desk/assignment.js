// Gives a ride to a taxi of the operator's choice. The dispatcher answers with an event, which is shown in words.

import { call } from "../../shared/api.js";
import { button, element, notice, show } from "../../shared/elements.js";
import { locale, say } from "../../shared/wording.js";
import { announce, faultNotice } from "../feedback.js";
import { onState } from "../live.js";
import { reasonInWords } from "./facts.js";

const ANSWERS = ["assigned", "reassigned", "assign_refused"];
const FORCE_OVERRULES = ["expired", "no_taxi_in_reach", "no_seat", "would_break_promise", "silent", "stalled"];

export class Assignment {
  #rideId;
  #refresh;
  #ride = null;
  #taxis = [];
  #asked = null;
  #choice = element("select", { id: "other-taxi", required: true });
  #title = element("span", {});
  #answer = element("div", { role: "status" });

  constructor(rideId, refresh, signal) {
    this.#rideId = rideId;
    this.#refresh = refresh;
    const submit = (event) => {
      event.preventDefault();
      this.#ask(Number(this.#choice.value), false);
    };
    const fields = element("div.with-button", {}, element("label", {}, this.#title, this.#choice), element("button", {}, say("assign.submit")));
    this.element = element("form.stack", { submit, hidden: true }, fields, this.#answer);
    onState(({ taxis }) => {
      this.#taxis = taxis;
      this.#listTaxis();
    }, signal);
  }

  update(ride) {
    this.#ride = ride;
    this.element.hidden = !["pending", "assigned", "rejected"].includes(ride.status);
    this.#title.textContent = say(ride.taxi_id ? "assign.another" : "assign.first");
    this.#listTaxis();
    const asked = this.#asked;
    const event = asked && ride.events.find(({ id, kind, taxi_id: taxi }) => id > asked.after && taxi === asked.taxi && ANSWERS.includes(kind));
    if (event) this.#tell(event, asked);
  }

  #listTaxis() {
    const chosen = this.#choice.value;
    const others = this.#taxis.filter(({ id, state }) => id !== this.#ride?.taxi_id && state !== "out_of_service");
    others.sort((one, other) => one.name.localeCompare(other.name, locale, { numeric: true }));
    show(this.#choice, [{ id: "", name: say("assign.choose") }, ...others].map(({ id, name }) => element("option", { value: id }, name)));
    if (this.#choice.value !== chosen) this.#choice.value = others.some(({ id }) => id === Number(chosen)) ? chosen : "";
  }

  async #ask(taxi, force) {
    this.#asked = { taxi, force, after: this.#ride.events.at(-1)?.id ?? 0 };
    this.#choice.focus();
    show(this.#answer, element("p.quiet", {}, say("book.asking")));
    try {
      await call("POST", `/v1/rides/${this.#rideId}/assign`, { body: { taxi_id: taxi, force } });
      this.#refresh();
    } catch (error) {
      show(this.#answer, faultNotice(error));
    }
  }

  #tell({ kind, detail: { reason }, taxi_name: taxi }, asked) {
    this.#asked = null;
    if (kind !== "assign_refused") {
      show(this.#answer);
      return announce(say("assign.done", { taxi }));
    }
    const canForce = !asked.force && FORCE_OVERRULES.includes(reason);
    const refusal = say("assign.refused", { taxi, reason: say(`assign.reason.${reason}`) ?? reasonInWords(reason) });
    const force = button("button", "force", say("assign.force"), () => this.#ask(asked.taxi, true));
    show(this.#answer, notice("warning", canForce ? `${refusal} ${say("assign.force_help")}` : refusal, canForce && force));
  }
}
