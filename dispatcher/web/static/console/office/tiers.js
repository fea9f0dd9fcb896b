// What is on sale, and at what price.

import { call } from "../../shared/api.js";
import { element } from "../../shared/elements.js";
import { money, say } from "../../shared/wording.js";
import { MINUTE_S, check, group, number, sideBySide, text } from "./fields.js";
import { countDependants } from "./rows.js";
import { joined, sayIfAny } from "./words.js";

export const tiers = {
  table: "tiers",
  address: "fares",
  related: () => call("GET", "/v1/settings"),
  item(tier, { currency }) {
    const price = (column) =>
      tier[column] > 0 && say(`office.tiers.${column}.item`, { price: money(tier[column], currency) });
    return {
      name: tier.name,
      detail:
        joined(...["base_fare", "fare_per_km", "fare_per_min", "minimum_fare"].map(price)) || say("office.tiers.free"),
      chip: tier.exclusive && ["info", say("office.tiers.is_exclusive")],
    };
  },
  fields: (_, settings) => [
    text("name", { required: true }),
    group(
      "prices",
      () => element("p.quiet", {}, say("office.tiers.formula", settings)),
      sideBySide(number("base_fare"), number("minimum_fare")),
      sideBySide(number("fare_per_km"), number("fare_per_min")),
      number("extra_passenger_fare"),
    ),
    group(
      "promise",
      number("max_wait_s", {
        scale: MINUTE_S,
        placeholder: say("office.tiers.usual", { value: settings.max_wait_s / MINUTE_S }),
      }),
      number("detour_factor", { placeholder: say("office.tiers.usual", { value: settings.detour_factor }) }),
      number("max_walk_m", { placeholder: say("office.tiers.usual", { value: settings.max_walk_m }) }),
      check("exclusive"),
    ),
  ],
  async removal({ id }) {
    const { standing_orders: orders } = await countDependants("tiers", id);
    return { obstacle: sayIfAny("office.tiers.has_orders", orders), consequences: [say("office.tiers.rides_stay")] };
  },
};
