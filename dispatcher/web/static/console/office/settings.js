// The settings that an office decides.

import { call } from "../../shared/api.js";
import { element } from "../../shared/elements.js";
import { locale, say } from "../../shared/wording.js";
import { announce } from "../feedback.js";
import { present, title } from "./editor.js";
import { MINUTE_S, check, choice, count, group, number, sideBySide, text } from "./fields.js";
import { Form } from "./form.js";

const OBJECTIVES = ["detour", "capacity", "wait"];
// Every page reads these once, when it opens.
const NEED_A_RELOAD = ["time_zone", "base_map_url", "base_map_credit"];

export async function openSettings({ panel }) {
  const [row, zones] = await Promise.all([call("GET", "/v1/settings"), call("GET", "/v1/settings/time-zones")]);
  // The setting reassign is an older name of reoptimise, so one switch stands for both.
  row.reoptimise ||= row.reassign;
  const save = async (_, changes) => {
    await call("PATCH", "/v1/settings", {
      body: { ...changes, ...(changes.reoptimise === false && { reassign: false }) },
    });
    announce(say("office.saved"));
    if (NEED_A_RELOAD.some((name) => name in changes)) location.reload();
  };
  const buttons = [element("div", {}, element("button.primary", {}, say("office.save")))];
  const form = new Form({ table: "settings", row, fields: fields(zones.items), buttons, save });
  form.element.classList.add("settings");
  present(panel, element("div.heading", {}, title(say("console.nav.settings"))), form.element);
}

function fields(zones) {
  const required = { required: true };
  const currencies = new Intl.DisplayNames(locale, { type: "currency" });
  return [
    group(
      "service",
      text("service_name", required),
      sideBySide(
        choice(
          "time_zone",
          zones.filter(isKnownHere).map((zone) => [zone, zone.replaceAll("_", " ")]),
        ),
        choice(
          "currency",
          Intl.supportedValuesOf("currency").map((code) => [code, `${code} · ${currencies.of(code)}`]),
        ),
      ),
      sideBySide(text("booking_phone", { type: "tel" }), text("booking_url", { type: "url" })),
    ),
    group(
      "promise",
      sideBySide(number("max_wait_s", { scale: MINUTE_S, ...required }), number("detour_factor", required)),
      sideBySide(number("stop_duration_s", required), number("slack_s", required)),
      sideBySide(number("max_walk_m", required), number("walk_kmh", required)),
    ),
    group(
      "dispatch",
      check("confirm_stops"),
      check("sharing"),
      check("reoptimise"),
      check("rebalance"),
      sideBySide(
        choice(
          "objective",
          OBJECTIVES.map((name) => [name, say(`office.settings.objective.${name}`)]),
        ),
        count("booking_days"),
      ),
    ),
    group(
      "map",
      text("base_map_url", { placeholder: "https://tiles.example.org/{z}/{x}/{y}.png" }),
      text("base_map_credit"),
    ),
    group("privacy", sideBySide(number("keep_rider_details_days"), number("keep_positions_days"))),
  ];
}

/** A zone that only the database knows would leave the pages without a clock. */
function isKnownHere(timeZone) {
  try {
    return Boolean(new Intl.DateTimeFormat(locale, { timeZone }));
  } catch {
    return false;
  }
}
