// The ride on the map. The map follows the taxi until the rider moves it.

import { byId } from "../shared/elements.js";
import { createMap } from "../shared/map.js";
import { say } from "../shared/wording.js";
import { endOf } from "../shared/ends.js";
import { isOver, isWalkingOn } from "./views.js";

const container = byId("map");
const recentre = byId("recentre");
let creation = null;
let map = null;
let ride = null;

export function showOnMap(latest) {
  ride = latest && (!isOver(latest) || isWalkingOn(latest)) ? latest : null;
  if (ride && !creation) creation = create();
  else if (map) draw({ animate: true });
}

async function create() {
  container.hidden = false;
  map = await createMap(container).catch(() => null); // The page says all that matters without a map.
  container.hidden = !map;
  if (!map) return;
  map.gl.on("movestart", ({ originalEvent }) => originalEvent && (recentre.hidden = false));
  recentre.addEventListener("click", () => {
    recentre.hidden = true;
    draw({ animate: true });
  });
  draw({ animate: false });
}

function draw(options) {
  container.hidden = !ride;
  recentre.hidden ||= !ride;
  if (!ride) return;
  const taxi = ride.taxi_geom;
  map.mend();
  const [pickup, dropoff] = ["pickup", "dropoff"].map((end) => {
    const { own, stop, walkS } = endOf(ride, end);
    map.mark(`own-${end}`, `own.${end}`, say(`rider.own.${end}`), walkS ? own : null);
    map.mark(end, end, say(`rider.${end}`), stop);
    return walkS ? [own, stop] : [stop];
  });
  map.mark("taxi", "taxi", say("rider.taxi"), taxi);
  const next = ["onboard", "completed"].includes(ride.status) ? dropoff : pickup;
  const isOnFoot = ride.status !== "onboard" && next.length > 1;
  if (recentre.hidden) map.frame(taxi ? [taxi, ...next] : isOnFoot ? next : [...pickup, ...dropoff], options);
}
