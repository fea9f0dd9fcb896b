// The roads that are closed or slow, now or later. They are the rows of taxi.traffic that have not ended.

import { serverTime } from "../../shared/api.js";
import { dayAndTimeOf, say } from "../../shared/wording.js";
import { choice, moment, text } from "./fields.js";
import { roads } from "./map-fields.js";
import { limitsInWords } from "./words.js";

const EFFECTS = [
  [0, "closed"],
  [0.25, "crawling"],
  [0.5, "slow"],
];

export const closures = {
  table: "traffic",
  address: "closures",
  conditions: () => ({ from: new Date(serverTime()).toISOString() }),
  places: (closure) => [closure.geom],
  item({ note, speed_factor: factor, valid_from: from, valid_until: until }) {
    const [tone, state] =
      Date.parse(from) > serverTime() ? ["info", "is_planned"] : factor ? ["warning", "is_slow"] : ["bad", "is_closed"];
    return {
      name: note ?? say("office.traffic.unnamed"),
      detail: limitsInWords(from, until, dayAndTimeOf) ?? say("office.traffic.open_ended"),
      chip: [tone, say(`office.traffic.${state}`)],
    };
  },
  fields: () => [
    roads("geom", suggestNote),
    text("note"),
    choice(
      "speed_factor",
      EFFECTS.map(([factor, name]) => [factor, say(`office.traffic.effect.${name}`)]),
      Number,
    ),
    moment("valid_from"),
    moment("valid_until"),
  ],
  removal: () => ({ consequences: [say("office.traffic.remove.hint")] }),
};

/** The street's name stands as the note until somebody writes one. */
function suggestNote(form, street) {
  const { note } = form.element.elements;
  if (!note.value || note.value === note.dataset.suggested) note.value = note.dataset.suggested = street;
}
