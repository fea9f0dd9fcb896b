// The service's own names for places, which every search for a place then finds.

import { text } from "./fields.js";
import { place } from "./map-fields.js";

export const places = {
  table: "own-places",
  address: "places",
  places: ({ geom }) => [geom],
  isDrawn: true,
  item: ({ name }) => ({ name }),
  fields: () => [text("name", { required: true }), place("geom")],
};
