// The fields that are filled on the map: a place, the outline of a zone, and the roads that are closed.

import { button, element } from "../../shared/elements.js";
import { say } from "../../shared/wording.js";
import { report } from "../feedback.js";
import { PlaceField } from "../place-field.js";
import { findStreet } from "./rows.js";

/** A click on the map counts as input to its field, which clears the field's fault. */
const signalInput = (part) => part.dispatchEvent(new Event("input", { bubbles: true }));

/** A point. `labelledBy` names a column that keeps the place in words. */
export function place(name, { pin, labelledBy, required = true } = {}) {
  return (form) => {
    const value = form.row[name] && { geom: form.row[name], label: form.row[labelledBy] ?? null };
    const onChange = () => signalInput(field.element);
    const field = new PlaceField({
      id: name,
      label: form.word(name),
      map: form.map,
      pin,
      value,
      isRequired: required,
      onChange,
    });
    if (required && !value && !form.map.isPicking) field.takeClicks();
    if (value) form.map.reveal(value.geom);
    if (value && !value.label) nameByStreet(field);
    const read = () => ({
      [name]: field.value?.geom ?? null,
      ...(labelledBy && { [labelledBy]: field.value?.label ?? null }),
    });
    return form.add(name, field.element, read, { check: () => field.settled });
  };
}

async function nameByStreet(field) {
  const { value } = field;
  const street = await findStreet(value.geom).catch(() => null); // The field works without the name.
  if (street?.name && field.value === value) field.input.value = street.name;
}

/** A polygon, drawn corner by corner. Taking the area in view needs no mouse. */
export function outline(name) {
  return (form) => {
    const { map } = form;
    const shape = shapeOf(form, name);
    const takeView = () => {
      const { clientWidth: width, clientHeight: height } = map.gl.getCanvas();
      const corners = [
        [1, 1],
        [1, 19],
        [19, 19],
        [19, 1],
        [1, 1],
      ];
      const ring = corners.map(([x, y]) => map.gl.unproject([(x * width) / 20, (y * height) / 20]).toArray());
      map.pick(null);
      shape.set({ type: "Polygon", coordinates: [ring] });
    };
    const buttons = [
      button("button", "draw", form.word("draw"), () => shape.sketch()),
      button("button", "take-view", form.word("take_view"), () => map.gl && takeView()),
    ];
    const control = element(
      "fieldset.stack",
      {},
      element("legend", {}, form.word(name)),
      element("div.row", {}, buttons),
      shape.status,
    );
    return form.add(name, control, () => ({ [name]: shape.value }), { check: shape.check });
  };
}

/** Roads, as a whole street, as single stretches or as an area. `onStreet` gets the name of each street chosen. */
export function roads(name, onStreet) {
  return (form) => {
    const shape = shapeOf(form, name);
    const isByWay = () => form.row.osm_id != null && !shape.value;
    let mode = "street";
    let lookUp;
    const choose = async ({ geom, label, kind }) => {
      form.map.mark(name);
      const street = await findStreet(geom, kind && label.split(",")[0]);
      if (!street) return (shape.status.textContent = form.word("no_street"));
      shape.set(mode === "street" ? street.geom : toggled(shape.value, street.stretch.coordinates[0]));
      if (kind) form.map.frame([shape.value ?? geom]);
      if (street.name) onStreet(form, street.name);
    };
    const onChange = (chosen) => chosen && (lookUp = choose(chosen).catch(report));
    const search = new PlaceField({ id: name, label: form.word(name), map: form.map, isRequired: false, onChange });
    const setMode = (chosen) => {
      mode = chosen;
      search.value = null;
      area.hidden = mode !== "area";
      search.element.hidden = mode === "area";
      if (mode === "area") form.map.pick(null);
      else search.takeClicks();
    };
    const area = element("button", { type: "button", hidden: true, click: () => shape.sketch() }, form.word("draw"));
    const radio = (each) =>
      element("input", { type: "radio", name: "mode", checked: each === mode, change: () => setMode(each) });
    const modes = ["street", "stretch", "area"].map((each) =>
      element("label", {}, radio(each), form.word(`mode.${each}`)),
    );
    const switcher = element("div.switch", { role: "radiogroup", "aria-label": form.word("mode") }, modes);
    const control = element("div.stack", {}, search.element, area, shape.status);
    const read = () => ({ [name]: shape.value, osm_id: isByWay() ? form.row.osm_id : null });
    const check = async () => {
      await search.settled;
      await lookUp;
      return !isByWay() && shape.check();
    };
    search.takeClicks();
    return element("div.stack", {}, switcher, form.add(name, control, read, { check }));
  };
}

/** The lines of a shape, with this one added, or taken out if it was there. */
function toggled(shape, line) {
  const before = shape?.type === "MultiLineString" ? shape.coordinates : [];
  const others = before.filter((each) => String(each) !== String(line));
  const coordinates = others.length < before.length ? others : [...before, line];
  return coordinates.length ? { type: "MultiLineString", coordinates } : null;
}

/** Holds a field's geometry, draws it on the map, and says in words what it is. */
function shapeOf(form, name) {
  let isSketching = false;
  const shape = {
    status: element("p.quiet", { role: "status" }),
    check: () => (isSketching ? say("office.shape.unfinished") : !shape.value && form.word(`${name}.missing`)),
    set(geometry) {
      shape.value = geometry;
      form.map.draw(geometry ? [geometry] : []);
      shape.status.textContent = form.map.gl || geometry ? describe(geometry) : say("office.shape.no_map");
      signalInput(shape.status);
    },
    async sketch() {
      if (isSketching) return;
      isSketching = true;
      form.map.draw([]);
      const drawn = await form.map.sketch("Polygon");
      isSketching = false;
      if (shape.status.isConnected) shape.set(drawn ?? shape.value);
    },
  };
  shape.set(form.row[name] ?? null);
  return shape;
}

function describe(geometry) {
  if (!geometry) return "";
  if (geometry.type === "MultiLineString") return say("office.shape.stretches", { count: geometry.coordinates.length });
  if (geometry.type === "Polygon") return say("office.shape.corners", { count: geometry.coordinates[0].length - 1 });
  return say("office.shape.any");
}
