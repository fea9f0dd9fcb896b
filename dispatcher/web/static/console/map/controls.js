// The map's buttons and its legend.

import { element } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { icon } from "../icon.js";
import { LOOKS } from "./looks.js";

/** The map starts on `area`, and one of the buttons leads back there. Without roads there is no area. */
export function addControls(map, area) {
  const showAll = (animate) => area && map.frame([area], { animate, padding: 36 });
  const control = (name, path, click) =>
    element("button", { type: "button", title: say(`map.${name}`), "aria-label": say(`map.${name}`), click }, icon(path));
  const entry = (look) => element("li", {}, element(`span.dot.${look}`, {}), say(`map.legend.${look}`));
  const parts = [
    element(
      "div.controls",
      {},
      control("zoom_in", "M12 5v14M5 12h14", () => map.gl.zoomIn()),
      control("zoom_out", "M5 12h14", () => map.gl.zoomOut()),
      control("whole_area", "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5", () => showAll(true)),
    ),
    area ? element("ul.legend", {}, [...LOOKS, "waiting", "closed"].map(entry)) : element("p.hint", {}, say("map.no_roads")),
  ];
  map.gl.getContainer().append(...parts);
  showAll(false);
}
