// Keeps the taxis, their routes, the waiting riders, the zones and the closures on the map up to date.

import { ApiError, call } from "../../shared/api.js";
import { onState } from "../live.js";
import { collection, feature } from "./layers.js";
import { Markers } from "./markers.js";

const MAX_ROUTES = 40; // More would hide the streets, so then only the chosen taxi has its route.
const ROUTES_STALE_MS = 3000;

export function showService(map) {
  const markers = new Markers(map);
  const drawn = {};

  /** Drawing is what costs a browser most, so a source that has not changed is left alone. */
  const fill = (source, features) => {
    const text = JSON.stringify(features);
    if (text !== drawn[source]) map.gl.getSource(source).setData(collection(features));
    drawn[source] = text;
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

  onState((state) => {
    if (!map.isShown) return;
    const { taxis, waiting, shapes } = state;
    map.mend();
    markers.show(state);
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
