// A map of the service's own roads. Street names are drawn in the device's own font, so no glyphs are fetched.

import { element } from "./elements.js";
import { say } from "./wording.js";

const MAPLIBRE = "/static/vendor/maplibre-gl-6.22.0/maplibre-gl";

/**
 * Returns a map in the container, or null if the browser cannot draw one. Only then is MapLibre loaded.
 * `extend` may add to the style of the roads. It is called again whenever the colours change between light and dark.
 */
export async function createMap(container, { extend = (roads) => roads, credit } = {}) {
  if (!document.createElement("canvas").getContext("webgl2")) return null;
  document.head.prepend(element("link", { rel: "stylesheet", href: `${MAPLIBRE}.css` }));
  const maplibre = await import(`${MAPLIBRE}.mjs`);
  container.append(element("small.credit", {}, [say("map.credit"), credit].filter(Boolean).join(" · ")));
  return new RoadMap(maplibre, container, () => extend(roadStyle()));
}

class RoadMap {
  #maplibre;
  #markers = new Map();
  #failedTiles = [];

  constructor(maplibre, container, style) {
    this.#maplibre = maplibre;
    this.gl = new maplibre.Map({
      container,
      style: style(),
      maxZoom: 18,
      maxPitch: 0,
      fadeDuration: 0, // Fading would draw many frames for each change.
      dragRotate: false,
      attributionControl: false,
      locale: { "Map.Title": say("map.label") },
    });
    this.gl.touchZoomRotate.disableRotation();
    this.gl.on("error", ({ sourceId, tile, error }) => {
      if (!tile) reportError(error);
      else if (sourceId === "roads") this.#failedTiles.push(tile.tileID.canonical);
    });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      for (const { id, paint = {} } of style().layers) {
        for (const [name, value] of Object.entries(paint)) this.gl.setPaintProperty(id, name, value);
      }
    });
  }

  /** Puts the marker of this id at a point, or removes it if the point is null. Its kind is a class of style.css. */
  mark(id, kind, label, point) {
    if (!point) {
      this.#markers.get(id)?.remove();
      this.#markers.delete(id);
    } else if (this.#markers.has(id)) {
      this.#markers.get(id).setLngLat(point);
    } else {
      const pin = element(`div.pin.${kind}`, { role: "img", "aria-label": label });
      this.#markers.set(id, new this.#maplibre.Marker({ element: pin }).setLngLat(point).addTo(this.gl));
    }
  }

  frame(points, { animate = true, padding = 56 } = {}) {
    const bounds = points.reduce((all, point) => all.extend(point), new this.#maplibre.LngLatBounds());
    this.gl.fitBounds(bounds, { padding, maxZoom: 16, animate, linear: true });
  }

  /** Asks again for the tiles that could not be had during an outage. */
  mend() {
    if (this.#failedTiles.length) this.gl.refreshTiles("roads", this.#failedTiles.splice(0));
  }
}

/** The present value of one of the style sheet's colours, such as "pickup". */
export function colourOf(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function roadStyle() {
  const colour = (name) => colourOf(`map-${name}`);
  const byClass = (main, through, local) => ["match", ["get", "class"], "main", main, "through", through, local];
  const width = (extra) => [
    ...["interpolate", ["exponential", 1.5], ["zoom"]],
    ...[10, byClass(1 + 1.5 * extra, 0.6 + 1.2 * extra, 0.2 + 0.7 * extra), 14, byClass(6 + extra, 5 + extra, 3 + extra)],
    ...[18, byClass(26 + extra, 22 + extra, 16 + extra)],
  ];
  // From afar a road is little more than its kerbs, so they are stronger there.
  const kerb = ["interpolate", ["linear"], ["zoom"], 11, colour("far-kerb"), 15, colour("kerb")];
  const roads = { source: "roads", "source-layer": "roads" };
  const lines = {
    ...roads,
    type: "line",
    filter: ["!=", ["get", "class"], "ferry"],
    layout: { "line-cap": "round", "line-join": "round", "line-sort-key": byClass(3, 2, 1) },
  };
  return {
    version: 8,
    sources: { roads: { type: "vector", tiles: [`${location.origin}/tiles/{z}/{x}/{y}.mvt`], minzoom: 8, maxzoom: 15 } },
    layers: [
      { id: "land", type: "background", paint: { "background-color": colour("land") } },
      {
        ...lines,
        id: "ferries",
        filter: ["==", ["get", "class"], "ferry"],
        paint: { "line-color": colour("name"), "line-dasharray": [3, 3] },
      },
      { ...lines, id: "kerbs", paint: { "line-color": kerb, "line-width": width(1.5) } },
      {
        ...lines,
        id: "roads",
        paint: { "line-color": byClass(colour("main"), colour("road"), colour("road")), "line-width": width(0) },
      },
      {
        ...roads,
        id: "names",
        type: "symbol",
        layout: {
          "symbol-placement": "line",
          "symbol-sort-key": byClass(1, 2, 3),
          "text-field": ["get", "name"],
          "text-font": ["sans-serif"],
          "text-size": 11.5,
          "text-padding": 6,
        },
        paint: { "text-color": colour("name"), "text-halo-color": colour("land"), "text-halo-width": 1.5 },
      },
    ],
  };
}
