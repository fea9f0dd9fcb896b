// The requests by place: a circle for each square of a grid.

const RAMP = ["#3da5f4", "#f4efe2", COLOURS.rejected];
const WORST_PLACES = 7;

function rampColour(share) {
  const [low, high, along] =
    share < 0.5 ? [RAMP[0], RAMP[1], 2 * share] : [RAMP[1], RAMP[2], Math.min(2 * share - 1, 1)];
  const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
  return `rgb(${[1, 3, 5].map((at) => channel(low, at) + along * (channel(high, at) - channel(low, at))).join(" ")})`;
}

const placeName = ({ streets, lon, lat }) => streets ?? `${lon.toFixed(4)}, ${lat.toFixed(4)}`;

function showPlaces({ side_m, squares }, whole) {
  const circles = squares.map((square) => ({ ...square, ...toMetres(square.lon, square.lat) }));
  const maxRequests = circles.reduce((largest, { requests }) => Math.max(largest, requests), 1);
  // The middle of the ramp is about the share rejected overall, so that red means worse than elsewhere.
  const reddest = Math.min(Math.max(Math.ceil((20 * whole.rejected) / (whole.requests || 1)), 1), 10) / 10;
  const map = new RoadMap(byId("places-map"), {
    draw(context) {
      context.globalAlpha = 0.85;
      for (const circle of circles) {
        context.fillStyle = rampColour(circle.rejected / circle.requests / reddest);
        map.circle(circle, Math.max(1.5, 0.42 * side_m * map.scale * Math.sqrt(circle.requests / maxRequests)));
        context.fill();
      }
    },
    describe(x, y) {
      const found = map.nearest(circles, x, y, 0.6 * side_m * map.scale);
      return found && `${placeName(found)}\n${number(found.served)} served, ${number(found.rejected)} rejected`;
    },
  });

  byId("places-caption").textContent =
    `Pick-ups in squares of ${metres(side_m)}. A circle’s area shows how many, and its colour the share rejected.`;
  byId("places").style.setProperty("--ramp", `linear-gradient(to right, ${RAMP})`);
  byId("scale-end").textContent = reddest < 1 ? `${number(100 * reddest)}% or more rejected` : "All rejected";
  const worst = squares.filter(({ rejected }) => rejected).slice(0, WORST_PLACES);
  byId("worst-places").hidden = !worst.length;
  for (const square of worst) {
    const reason = element("small", {}, `Most often: ${outcomeName(square.reason).toLowerCase()}`);
    addRow("worst-places", [placeName(square), reason], number(square.served), number(square.rejected));
  }
  const outside = whole.requests - sum(squares.map(({ requests }) => requests));
  if (outside) addNote("places-notes", `Not shown: ${counted(outside, "request")} from outside the area served.`);
}
