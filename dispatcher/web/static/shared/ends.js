// The two ends of a ride. Where the party walks, the taxi stops at a meeting point and not at the party's own.

const MEETING_POINTS = { pickup: "boarding", dropoff: "alighting" };

/** `end` is "pickup" or "dropoff". `latest` is the time by which the taxi is promised to be at the stop. */
export function endOf(ride, end) {
  const walkS = end === "pickup" ? ride.walk_s - ride.last_walk_s : (ride.last_walk_s ?? 0);
  const latest = ride[`latest_${end}`];
  return {
    own: ride[end],
    stop: walkS ? ride[`${MEETING_POINTS[end]}_point`] : ride[end],
    street: ride[`${walkS ? MEETING_POINTS[end] : end}_street`],
    latest: latest && Date.parse(latest) - (end === "dropoff" ? 1000 * walkS : 0),
    walkS,
  };
}

export const minutesOf = (seconds) => Math.ceil(seconds / 60);
