// What a section can do with the map. In a browser that cannot draw a map, all of it does nothing.

import { element } from "../../shared/elements.js";
import { createMap } from "../../shared/map.js";
import { say } from "../../shared/wording.js";
import { collection, feature, withLayers } from "./layers.js";

const STREET_REACH_PX = 12;

export class Canvas {
  #container;
  #roads;
  #marked = new Set();
  #onClick = null;
  #endSketch = null;
  /** The id of the taxi that stands out, and whose route is shown however large the fleet is. */
  chosenTaxi = null;

  static async create(container, { base_map_url: baseMap, base_map_credit: credit }) {
    container.hidden = false;
    await document.fonts.load("1em Geist").catch(() => {}); // MapLibre draws each letter once, in whatever font is there.
    const options = { extend: (style) => withLayers(style, baseMap), credit: baseMap && credit };
    const roads = await createMap(container, options).catch(() => null);
    if (roads) await roads.gl.once("style.load");
    return new Canvas(container, roads);
  }

  constructor(container, roads) {
    this.#container = container;
    this.#roads = roads;
    this.gl = roads?.gl;
    this.gl?.on("click", (event) => this.#onClick?.(this.#placeAt(event)));
  }

  /** The middle of the map as { lon, lat }. */
  get centre() {
    return this.gl && pointOf(this.gl.getCenter());
  }

  /** Which part of the town is in view. */
  get view() {
    return this.gl && { center: this.gl.getCenter(), zoom: this.gl.getZoom() };
  }

  set view(view) {
    if (view) this.gl.easeTo(view);
  }

  /** Whether a click on the map belongs to a section. */
  get isPicking() {
    return this.#onClick !== null;
  }

  get isShown() {
    return !this.#container.hidden;
  }

  setShown(isShown) {
    this.#container.hidden = !(isShown && this.gl);
    if (isShown) this.gl?.resize();
  }

  /** Gives each click to `onClick`, as { geom: { lon, lat }, label }. The label is the street's name, or null. */
  pick(onClick) {
    this.#endSketch?.(null);
    this.#onClick = onClick;
    this.#container.classList.toggle("picking", this.isPicking);
  }

  /** Puts the marker of this id at a point, or removes it if there is none. `kind` is "pickup" or "dropoff". */
  mark(id, kind, label, point) {
    this.#marked.add(id);
    this.#roads?.mark(id, kind, label, point);
  }

  /** Shows these GeoJSON geometries, in place of those that were drawn before. */
  draw(geometries, source = "drawn") {
    this.gl?.getSource(source).setData(collection(geometries.map((geometry) => feature(geometry))));
  }

  /** Moves the map so that it shows these points or GeoJSON geometries. */
  frame(places, options) {
    const points = places.flatMap(cornersOf);
    if (points.length) this.#roads?.frame(points, options);
  }

  /** Moves the map to a point, unless that is in view. */
  reveal(point) {
    if (this.gl && !this.gl.getBounds().contains(point)) this.gl.easeTo({ center: point });
  }

  /** Lets the user click out a "Polygon" or a "LineString". Resolves to its GeoJSON, or to null if it is given up. */
  sketch(type) {
    if (!this.gl) return Promise.resolve(null);
    const corners = [];
    const isWhole = () => corners.length >= (type === "Polygon" ? 3 : 2);
    const shape = () =>
      type === "Polygon" && isWhole() ? { type, coordinates: [[...corners, corners[0]]] } : { type: "LineString", coordinates: corners };
    const redraw = () => this.draw([shape(), { type: "MultiPoint", coordinates: corners }], "sketch");
    const finish = () => isWhole() && this.#endSketch(shape());
    const hint = element("p.hint", {}, say("map.sketch"));
    const listening = new AbortController();
    const press = (event) => {
      if (event.key === "Enter") finish();
      else if (event.key === "Escape") this.pick(null);
      else if (event.key === "Backspace") redraw(corners.pop());
      else return;
      event.stopPropagation();
    };
    this.pick(({ geom }) => {
      const isRepeat = corners.length && this.gl.project(corners.at(-1)).dist(this.gl.project(geom)) < 4;
      if (!isRepeat) redraw(corners.push([geom.lon, geom.lat]));
    });
    this.#container.append(hint);
    this.#container.addEventListener("dblclick", finish, { signal: listening.signal });
    this.#container.addEventListener("keydown", press, { signal: listening.signal });
    this.gl.doubleClickZoom.disable();
    this.gl.getCanvas().focus();
    return new Promise((resolve) => {
      this.#endSketch = (geometry) => {
        this.#endSketch = null;
        this.pick(null);
        this.draw([], "sketch");
        this.gl.doubleClickZoom.enable();
        listening.abort();
        hint.remove();
        resolve(geometry);
      };
    });
  }

  /** Takes away all that a section has put on the map. */
  clear() {
    this.pick(null);
    this.draw([]);
    this.chosenTaxi = null;
    for (const id of this.#marked) this.#roads?.mark(id);
    this.#marked.clear();
  }

  mend() {
    this.#roads?.mend();
  }

  #placeAt({ point, lngLat }) {
    const around = [-STREET_REACH_PX, STREET_REACH_PX].map((reach) => [point.x + reach, point.y + reach]);
    const names = new Set(this.gl.queryRenderedFeatures(around, { layers: ["roads"] }).map((road) => road.properties.name));
    return { geom: pointOf(lngLat), label: [...names].filter(Boolean).slice(0, 2).join(" / ") || null };
  }
}

function pointOf(lngLat) {
  const { lng, lat } = lngLat.wrap();
  return { lon: Number(lng.toFixed(6)), lat: Number(lat.toFixed(6)) };
}

function cornersOf(place) {
  if (place.geometries) return place.geometries.flatMap(cornersOf);
  if (!place.coordinates) return [place];
  const within = (coordinates) => (typeof coordinates[0] === "number" ? [coordinates] : coordinates.flatMap(within));
  return within(place.coordinates);
}
