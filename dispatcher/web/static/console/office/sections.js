// The sections of the office, in the order of the menu. ../main.js says what a section is.

import { openArea } from "./area.js";
import { closures } from "./closures.js";
import { editor } from "./editor.js";
import { openFigures } from "./figures.js";
import { orders } from "./orders.js";
import { places } from "./places.js";
import { isWeek, openRoster } from "./roster.js";
import { openSettings } from "./settings.js";
import { taxis } from "./taxis.js";
import { tiers } from "./tiers.js";

export const sections = [
  {
    name: "taxis",
    icon: "M3 17v-5l2.5-5h13l2.5 5v5zM3 12h18M10 7V4.5h4V7M6 17v2.5M18 17v2.5M7 14.5h.01M17 14.5h.01",
    hasMap: true,
    open: editor(taxis),
  },
  {
    name: "shifts",
    icon: "M4 6h16v14H4zM4 10h16M8 3.5V7M16 3.5V7M8 14h5M11 17h5",
    hasMap: (path) => !isWeek(path),
    open: openRoster,
  },
  {
    name: "orders",
    icon: "M17 3l3 3-3 3M20 6H8a4 4 0 0 0-4 4v1M7 21l-3-3 3-3M4 18h12a4 4 0 0 0 4-4v-1",
    hasMap: true,
    open: editor(orders),
  },
  { name: "closures", icon: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM7.5 12h9", hasMap: true, open: editor(closures) },
  { name: "area", icon: "M5 7l9-3 6 7-4 9-12-3z", hasMap: true, open: openArea },
  { name: "fares", icon: "M4 4h8l9 9-8 8-9-9zM8.5 8.5h.01", hasMap: true, open: editor(tiers) },
  {
    name: "places",
    icon: "M12 21s7-6 7-11a7 7 0 0 0-14 0c0 5 7 11 7 11zM12 8a2 2 0 1 0 0 4 2 2 0 0 0 0-4z",
    hasMap: true,
    open: editor(places),
  },
  { name: "figures", icon: "M4 20h16M7 16v-4M12 16V5M17 16V9", hasMap: false, isForViewers: true, open: openFigures },
  {
    name: "settings",
    icon: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 0 4 2 2 0 0 0 0-4zM9 15a2 2 0 1 0 0 4 2 2 0 0 0 0-4z",
    hasMap: false,
    open: openSettings,
  },
];
