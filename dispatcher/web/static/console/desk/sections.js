// The sections of the desk, in the order of the menu. main.js says what a section is.

import { element, show } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";

export const sections = [
  {
    name: "now",
    icon: "M3 12h4l3-8 4 16 3-8h4",
    hasMap: true,
    isForViewers: true,
    open: ({ panel }) => show(panel, element("h1", {}, say("console.nav.now"))),
  },
];
