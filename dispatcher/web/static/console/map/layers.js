// What the console draws over and under the roads.

import { colourOf } from "../../shared/map.js";

export const collection = (features) => ({ type: "FeatureCollection", features });
export const feature = (geometry, properties = {}) => ({ type: "Feature", geometry, properties });

const SOURCES = ["zones", "closed", "routes", "drawn", "sketch"];
const ROUND = { "line-cap": "round", "line-join": "round" };
const FONT = ["Geist"];

const byZoom = (far, near) => ["interpolate", ["linear"], ["zoom"], 11, far, 15, near];
const ifChosen = (chosen, other) => ["case", ["get", "isChosen"], chosen, other];
const layer = (source, part, type, rest) => ({ id: `${source}-${part}`, source, type, ...rest });

export function withLayers(style, baseMap) {
  const [land, ...roads] = style.layers;
  const names = roads.pop();
  Object.assign(names.layout, { "text-font": FONT, "text-size": byZoom(9, 11.5), "text-padding": 9, "text-max-angle": 60 });
  const sources = Object.fromEntries(SOURCES.map((name) => [name, { type: "geojson", data: collection([]) }]));
  if (baseMap) sources.base = { type: "raster", tiles: [baseMap], tileSize: 256 };
  const base = baseMap ? [layer("base", "map", "raster", { paint: { "raster-opacity": 0.7 } })] : [];
  const [zoneFill, ...zoneMarks] = zones();
  return {
    ...style,
    sources: { ...style.sources, ...sources },
    layers: [
      ...[land, ...base, zoneFill, ...roads, ...zoneMarks, ...closures(), routes()],
      ...[...shapes("drawn"), names, ...shapes("sketch")],
    ],
  };
}

function zones() {
  const colour = colourOf("map-zone");
  return [
    layer("zones", "fill", "fill", { paint: { "fill-color": colour, "fill-opacity": 0.04 } }),
    layer("zones", "edge", "line", { paint: { "line-color": colour, "line-width": 1.5, "line-dasharray": [4, 3] } }),
    layer("zones", "name", "symbol", {
      layout: { "symbol-placement": "line", "symbol-spacing": 600, "text-offset": [0, 0.9], ...label(11) },
      paint: { "text-color": colour, "text-halo-color": colourOf("map-land"), "text-halo-width": 1.5 },
    }),
  ];
}

function closures() {
  return [
    layer("closed", "road", "line", { layout: ROUND, paint: { "line-color": colourOf("map-alarm"), "line-width": byZoom(3, 8) } }),
    layer("closed", "bars", "line", { paint: { "line-color": "#fff", "line-width": byZoom(1.5, 4), "line-dasharray": [1, 1.5] } }),
  ];
}

function routes() {
  return layer("routes", "line", "line", {
    layout: { ...ROUND, "line-sort-key": ifChosen(1, 0) },
    paint: {
      "line-color": ifChosen(colourOf("dropoff"), colourOf("map-route")),
      "line-opacity": ["case", ["get", "isFaint"], 0.35, 1],
      "line-width": byZoom(ifChosen(3, 1.5), ifChosen(5.5, 3.5)),
    },
  });
}

/** What a section highlights, or what the user is clicking out. */
function shapes(source) {
  const colour = colourOf("dropoff");
  const only = (...kinds) => ["in", ["geometry-type"], ["literal", kinds]];
  return [
    layer(source, "fill", "fill", { filter: only("Polygon"), paint: { "fill-color": colour, "fill-opacity": 0.12 } }),
    layer(source, "line", "line", { filter: only("Polygon", "LineString"), paint: { "line-color": colour, "line-width": 3 } }),
    layer(source, "corner", "circle", {
      filter: only("Point"),
      paint: { "circle-color": colourOf("card"), "circle-stroke-color": colour, "circle-stroke-width": 2.5, "circle-radius": 4 },
    }),
  ];
}

function label(size) {
  return { "text-field": ["get", "name"], "text-font": FONT, "text-size": size };
}
