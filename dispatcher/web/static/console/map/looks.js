export const LOOKS = ["busy", "free", "trouble", "resting"];

/** How a taxi is shown, on the map and in lists. */
export function lookOf({ id, state }, attention) {
  if (state === "cut_off" || attention.some((matter) => matter.taxi_id === id && !matter.request_id)) return "trouble";
  if (["driving", "stopped"].includes(state)) return "busy";
  return ["idle", "rebalancing"].includes(state) ? "free" : "resting";
}
