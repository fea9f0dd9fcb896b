// The fleet: each taxi's form, the switch that takes it out of service, and its drivers' links.

import { confirm } from "../../shared/confirm.js";
import { button, element, notice } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { announce, report } from "../feedback.js";
import { driverLinks, keysOf, revoke } from "./driver-links.js";
import { reopen } from "./editor.js";
import { count, moment, more, sideBySide, text } from "./fields.js";
import { place } from "./map-fields.js";
import { countDependants, editRow, listRows } from "./rows.js";
import { joined, sayIfAny } from "./words.js";

export const taxis = {
  table: "taxis",
  address: "taxis",
  related: (taxi) => taxi && keysOf(taxi),
  item: (taxi) => ({
    name: taxi.name,
    detail: joined(
      sayIfAny("office.taxis.seat_count", taxi.seats),
      sayIfAny("office.taxis.wheelchair_count", taxi.wheelchairs),
    ),
    chip: !taxi.in_service && ["bad", say("office.taxis.is_out")],
  }),
  /** The next taxi is usually like the last, and has the same depot. */
  async blank() {
    const { seats = 4, wheelchairs = 0, geom } = (await listRows("taxis")).at(-1) ?? {};
    return { seats, wheelchairs, geom };
  },
  fields: (taxi) => [
    text("name", { required: true }),
    place("geom"),
    sideBySide(count("seats"), count("wheelchairs")),
    // Only SQL sets these two, since the console has the roster.
    (taxi.shift_start || taxi.shift_end) && more(moment("shift_start"), moment("shift_end")),
  ],
  above(taxi) {
    const [tone, state, step] = taxi.in_service ? ["good", "is_in", "take_out"] : ["bad", "is_out", "put_back"];
    const action = button("button", "service", say(`office.taxis.${step}`), () => switchService(taxi).catch(report));
    return element("div.office", {}, notice(tone, say(`office.taxis.${state}`), action));
  },
  below: driverLinks,
  async removal(taxi, keys) {
    const { rides, shifts } = await countDependants("taxis", taxi.id);
    return {
      obstacle: sayIfAny("office.taxis.has_rides", rides),
      consequences: [sayIfAny("office.taxis.loses_shifts", shifts), sayIfAny("office.taxis.loses_links", keys.length)],
      afterwards: () => Promise.all(keys.map(revoke)),
    };
  },
};

async function switchService({ id, name, in_service: wasIn }) {
  if (wasIn) {
    const { waiting_rides: waiting, onboard_rides: onboard } = await countDependants("taxis", id);
    const consequences = [sayIfAny("office.taxis.strands", onboard), sayIfAny("office.rides_move", waiting)];
    const question = say("office.taxis.take_out_question", { name });
    if (!(await confirm(question, say("office.taxis.take_out"), say("office.taxis.take_out.hint"), ...consequences)))
      return;
  }
  await editRow("taxis", id, { in_service: !wasIn });
  announce(say(wasIn ? "office.taxis.taken_out" : "office.taxis.is_back", { name }));
  reopen();
}
