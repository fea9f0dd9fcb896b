// The taxis and the waiting riders, as links that lie over the map. Were they layers of MapLibre, each move would have
// all the roads drawn again, which a computer without a graphics card cannot do twice a second.

import { element } from "../../shared/elements.js";
import { lookOf } from "./looks.js";

const MAX_NAMED = 60; // With more taxis than this in view, they are plain dots.
const NAME_PX = { x: 48, y: 30 };
const MARGIN_PX = 30;

export class Markers {
  #map;
  #state = { taxis: [], waiting: [], attention: [] };
  #links = new Map();
  // The panel lists the same taxis and riders for the keyboard and for screen readers.
  #layer = element("div.markers", { "aria-hidden": "true" });

  constructor(map) {
    this.#map = map;
    map.gl.getCanvas().after(this.#layer);
    map.gl.on("move", () => this.show(this.#state));
  }

  show(state) {
    this.#state = state;
    const { gl, chosenTaxi } = this.#map;
    const { clientWidth: width, clientHeight: height } = gl.getContainer();
    const inView = (things) =>
      things
        .map((thing) => [thing, gl.project(thing)])
        .filter(([, { x, y }]) => Math.min(x, y, width - x, height - y) > -MARGIN_PX);
    const unused = new Map(this.#links);
    const place = (href, { x, y }, ...classes) => {
      unused.delete(href);
      const link = this.#links.get(href) ?? this.#add(href);
      const className = classes.filter(Boolean).join(" ");
      if (link.className !== className) link.className = className;
      link.style.translate = `${Math.round(x)}px ${Math.round(y)}px`;
      return link;
    };

    for (const [rider, at] of inView(state.waiting)) place(`#rides/${rider.id}`, at, "rider");
    const taxis = inView(state.taxis);
    const isCrowded = taxis.length > MAX_NAMED;
    this.#layer.classList.toggle("crowded", isCrowded);
    for (const [n, [taxi, at]] of taxis.entries()) {
      const isBelow = ([, { x, y }], k) => Math.abs(x - at.x) < NAME_PX.x && y - at.y < NAME_PX.y && (y > at.y || (y === at.y && k < n));
      const link = place(
        ...[`#now/taxi/${taxi.id}`, at, "taxi", lookOf(taxi, state.attention), taxi.id === chosenTaxi && "chosen"],
        ...[["driving", "rebalancing"].includes(taxi.state) && "moving", !isCrowded && !taxis.some(isBelow) && "named"],
      );
      if (!isCrowded) link.style.setProperty("--heading", `${taxi.heading ?? 0}deg`);
      if (link.dataset.name !== taxi.name) link.dataset.name = taxi.name;
    }
    for (const [href, link] of unused) {
      link.remove();
      this.#links.delete(href);
    }
  }

  #add(href) {
    const link = this.#layer.appendChild(element("a", { href, tabindex: -1, draggable: "false" }));
    this.#links.set(href, link);
    return link;
  }
}
