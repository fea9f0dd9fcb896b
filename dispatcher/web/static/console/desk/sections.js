// The sections of the desk, in the order of the menu. ../main.js says what a section is.

import { openBooking } from "./booking.js";
import { openDay } from "./day.js";
import { openNow } from "./now.js";
import { openRide } from "./ride.js";
import { openSearch } from "./search.js";
import { openStandingOrder } from "./standing-order.js";
import { openTaxi } from "./taxi.js";

export const sections = [
  {
    name: "now",
    icon: "M3 12h4l3-8 4 16 3-8h4",
    hasMap: true,
    isForViewers: true,
    open: (visit) => (visit.path[0] === "taxi" ? openTaxi : openNow)(visit),
  },
  {
    name: "book",
    icon: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 8v8M8 12h8",
    key: "F2",
    hasMap: true,
    open: (visit) => (visit.path[0] === "weekly" ? openStandingOrder : openBooking)(visit),
  },
  {
    name: "rides",
    icon: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5 20 20",
    key: "F4",
    hasMap: true,
    isForViewers: true,
    open: (visit) => (visit.path[0] ? openRide : openSearch)(visit),
  },
  {
    name: "day",
    icon: "M4 6h9M9 12h11M6 18h9",
    hasMap: false,
    isForViewers: true,
    open: openDay,
  },
];
