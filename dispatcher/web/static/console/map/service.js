// Keeps the taxis, their routes, the waiting riders, the zones and the closures on the map up to date.

import { ApiError, call } from "../../shared/api.js";
import { onState } from "../live.js";
import { addBadges, lookOf } from "./badges.js";
import { collection, feature } from "./layers.js";

const MAX_ROUTES = 40; // More would hide the streets, so then only the chosen taxi has its route.
const ROUTES_STALE_MS = 2000;
const MAX_PAUSE_MS = 3000;
const LARGE_FLEET = 100;
const ADDRESSES = { "taxis-badge": "#now/taxi", "waiting-rider": "#rides" };

export function showService(map) {
  const { gl } = map;
  const drawn = {};
  let freeAt = 0;

  /**
   * Drawing is what costs a browser most, so a source that has not changed is left alone. Without a graphics card it
   * can outlast the feed's period, so the map then rests for as long as it took, and the rest of the page stays quick.
   */
  const fill = (source, features) => {
    const text = JSON.stringify(features);
    if (text === drawn[source]) return;
    drawn[source] = text;
    gl.getSource(source).setData(collection(features));
    const startedAt = performance.now();
    const latest = (freeAt = startedAt + MAX_PAUSE_MS);
    gl.once("idle", () => requestAnimationFrame(() => (freeAt = Math.min(latest, 2 * performance.now() - startedAt))));
  };

  const readShapes = onChange(async () => {
    const { zones, closed } = await call("GET", "/console/shapes");
    fill("zones", zones.map(({ name, geom }) => feature(geom, { name })));
    fill("closed", closed ? [feature(closed)] : []);
  });

  const readRoutes = onChange(async (ids) => {
    const query = new URLSearchParams(ids.map((id) => ["taxi_id", id]));
    const routes = ids.length ? (await call("GET", `/console/routes?${query}`)).items : [];
    const chosen = routes.find((route) => route.taxi_id === map.chosenTaxi);
    fill("routes", routes.map((route) => feature(route.geom, { isChosen: route === chosen, isFaint: Boolean(chosen) && route !== chosen })));
  });

  addBadges(gl);
  openOnClick(map);
  onState(({ taxis, waiting, attention, shapes }) => {
    if (!map.isShown || performance.now() < freeAt) return;
    map.mend();
    const scale = taxis.length > LARGE_FLEET ? 0.5 : 1;
    const marker = (taxi) =>
      feature(pointOf(taxi), {
        ...{ id: taxi.id, name: taxi.name, heading: taxi.heading ?? 0, scale, look: lookOf(taxi, attention) },
        ...{ isChosen: taxi.id === map.chosenTaxi, isMoving: ["driving", "rebalancing"].includes(taxi.state) },
      });
    fill("taxis", taxis.map(marker));
    fill("waiting", waiting.map((rider) => feature(pointOf(rider), { id: rider.id })));
    readShapes(shapes);
    const ids = routesWanted(map, taxis);
    // A new or a lost pick-up changes a route at once. Otherwise a route only grows shorter.
    readRoutes([ids, map.chosenTaxi, waiting.length, Math.floor(Date.now() / ROUTES_STALE_MS)].join(), ids);
  });
}

function routesWanted(map, taxis) {
  const busy = taxis.filter(({ state }) => ["driving", "stopped", "rebalancing"].includes(state));
  const view = map.gl.getBounds();
  const fewEnough = [busy, busy.filter((taxi) => view.contains(taxi)), []].find((some) => some.length <= MAX_ROUTES);
  return [...new Set([...fewEnough.map(({ id }) => id), map.chosenTaxi].filter(Boolean))];
}

/** Returns a function that runs `read` if its first argument is new, one run at a time. A failed run is repeated. */
function onChange(read) {
  let [done, isReading] = [null, false];
  return async (version, ...values) => {
    if (isReading || version === done) return;
    isReading = true;
    try {
      await read(...values);
      done = version;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
    } finally {
      isReading = false;
    }
  };
}

function openOnClick(map) {
  const found = ({ point }) => !map.isPicking && map.gl.queryRenderedFeatures(point, { layers: Object.keys(ADDRESSES) })[0];
  map.gl.on("mousemove", (event) => map.gl.getCanvas().classList.toggle("on-link", Boolean(found(event))));
  map.gl.on("click", (event) => {
    const { layer, properties } = found(event) || {};
    if (layer) location.hash = `${ADDRESSES[layer.id]}/${properties.id}`;
  });
}

function pointOf({ lon, lat }) {
  return { type: "Point", coordinates: [lon, lat] };
}
