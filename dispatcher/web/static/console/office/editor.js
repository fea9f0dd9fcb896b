// The one editor for all the office's tables: a list, and a form that adds, edits or removes a row.
//
// A table is described by an object. `related` below is whatever its `related()` resolved to.
//   table       Its route, and the start of its wording, as in office.taxis.add.
//   address     The address of its list. A form is at ADDRESS/new or ADDRESS/ID.
//   fields(row, related)    The fields of its form, from fields.js and map-fields.js.
//   item(row, related)      What the list shows of a row: { name, detail, chip }, where a chip is [tone, text].
// These are optional:
//   related(row)            Reads what the others need. A form passes its row, and the list passes nothing.
//   conditions()            Narrows the list.
//   blank(path, related)    The values with which a new row starts. `path` is what follows /new.
//   places(row)             The points and geometries that the map should show.
//   isDrawn                 Whether the list must draw those points. The map itself draws zones and closures.
//   prerequisite(related)   What to show in place of a new form, while something else has to be added first.
//   back(row)               The address to which the form returns, if that is not the list's.
//   add(values, related)    Adds the rows that a new form stands for.
//   removal(row, related)   Resolves to { obstacle, consequences, afterwards }: why the row has to stay, the sentences
//                           that say what goes with it, and a task for when it has gone.
//   above, below(row, related)   What an existing row's page shows besides its form.

import { confirm } from "../../shared/confirm.js";
import { button, element, show } from "../../shared/elements.js";
import { locale, say } from "../../shared/wording.js";
import { announce } from "../feedback.js";
import { icon } from "../icon.js";
import { Fault, Form } from "./form.js";
import { addRows, editRow, listRows, readRow, removeRow } from "./rows.js";
import { byName, sayFor } from "./words.js";

export const PLUS = "M12 5v14M5 12h14";
const BACK = "M15 5l-7 7 7 7";
const FORWARD = "M9 5l7 7-7 7";
const SEARCH_FROM_ROWS = 12;

/** The `open` of a section that has one table. */
export function editor(kind) {
  return (visit) => (visit.path[0] ? openForm(kind, visit) : openLists(kind.address, [kind], visit));
}

/** Fills the panel, and puts the focus where the reader would go on, unless they are moving through the menu. */
export function present(panel, ...children) {
  show(panel, ...children);
  if (panel.isConnected && document.activeElement === document.body) panel.querySelector("h1").focus();
}

export const title = (text) => element("h1", { tabindex: -1 }, text);

/** Opens the present address again, so that it shows what has just been changed. */
export const reopen = () => dispatchEvent(new HashChangeEvent("hashchange"));

export async function openLists(section, kinds, { panel, map, signal }) {
  const read = (kind) => Promise.all([listRows(kind.table, kind.conditions?.()), kind.related?.()]);
  const found = await Promise.all(kinds.map(read));
  if (signal.aborted) return;
  const heading = title(say(`console.nav.${section}`));
  const isAlone = kinds.length === 1;
  const lists = kinds.map((kind, n) => list(kind, ...found[n], isAlone ? heading : undefined));
  present(panel, !isAlone && element("div.heading", {}, heading), lists);
  const places = kinds.flatMap((kind, n) => found[n][0].flatMap((row) => kind.places?.(row) ?? [])).filter(Boolean);
  if (kinds.some((kind) => kind.isDrawn))
    map.draw(places.map(({ lon, lat }) => ({ type: "Point", coordinates: [lon, lat] })));
  map.frame(places);
}

export function list(kind, rows, related, heading = element("h2", {}, sayFor(kind.table, "title"))) {
  const word = (name) => sayFor(kind.table, name);
  const adder = element(
    heading.matches("h1") ? "a.button.primary" : "a.button",
    { href: `#${kind.address}/new` },
    icon(PLUS),
    word("add"),
  );
  const items = rows.map((row) => ({ id: row.id, ...kind.item(row, related) }));
  const lines = items.sort(byName).map((item) => line(kind, item));
  const empty = element(
    "div.empty.stack",
    {},
    element("strong", {}, word("empty")),
    element("p", {}, word("empty.hint")),
  );
  return element(
    "section.office.stack",
    {},
    element("div.heading", {}, heading, adder),
    rows.length ? word("about") && element("p.quiet", {}, word("about")) : empty,
    rows.length >= SEARCH_FROM_ROWS && search(lines),
    element("ul.list", {}, lines),
  );
}

function line(kind, { id, name, detail, chip }) {
  const words = element("span.words", {}, element("strong", {}, name), detail && element("span.quiet", {}, detail));
  const state = chip && element(`span.chip.${chip[0]}`, {}, chip[1]);
  const link = element(
    "a.item",
    { href: `#${kind.address}/${id}` },
    words,
    element("span.end", {}, state, icon(FORWARD)),
  );
  return element("li", {}, link);
}

function search(lines) {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLocaleLowerCase(locale);
  const input = ({ target }) =>
    lines.forEach((each) => (each.hidden = !plain(each.textContent).includes(plain(target.value))));
  return element("input", {
    type: "search",
    "aria-label": say("office.search"),
    placeholder: say("office.search"),
    input,
  });
}

export async function openForm(kind, { panel, path: [id, ...rest], map, signal }) {
  const word = (name, values) => sayFor(kind.table, name, values);
  const stored = id === "new" ? null : await readRow(kind.table, id).catch((error) => ifGone(error, id));
  if (stored === undefined) return present(panel, formHeading(say("office.gone"), `#${kind.address.split("/")[0]}`));
  const related = await kind.related?.(stored);
  const row = stored ?? (await kind.blank?.(rest, related)) ?? {};
  if (signal.aborted) return;
  const back = `#${kind.back?.(row) ?? kind.address}`;
  const name = stored && kind.item(row, related).name;
  const finish = (text) => {
    announce(text);
    if (!signal.aborted) location.hash = back;
  };
  const obstacle = !stored && kind.prerequisite?.(related);
  if (obstacle) return present(panel, formHeading(word("add"), back), obstacle);

  const save = async (values, changes) => {
    if (stored) await editRow(kind.table, id, changes);
    else await (kind.add?.(values, related) ?? addRows(kind.table, [values]));
    finish(word(stored ? "saved" : "added"));
  };
  const remove = async () => {
    const { obstacle: reason, consequences = [], afterwards } = (await kind.removal?.(row, related)) ?? {};
    if (reason) throw new Fault("", reason);
    if (!(await confirm(word("remove_question", { name }), word("remove"), ...consequences))) return;
    await removeRow(kind.table, id);
    await afterwards?.();
    finish(word("removed"));
  };
  const buttons = [
    element(
      "div.row",
      {},
      element("button.primary", {}, word(stored ? "save" : "create")),
      element("a.button", { href: back }, word("cancel")),
    ),
    stored && button("button.danger", "remove", word("remove"), () => form.attempt(remove)),
  ];
  const form = new Form({ table: kind.table, row, map, fields: kind.fields(row, related), buttons, save });
  const [above, below] = [kind.above, kind.below].map((part) => stored && part?.(row, related));
  present(panel, formHeading(name || word("add"), back), above, form.element, below);
  if (!stored) form.element.querySelector("input:not([type=radio]), select").focus();
  map.frame((kind.places?.(row) ?? []).filter(Boolean));
}

function ifGone(error, id) {
  if (error.status !== 404 && /^\d+$/.test(id)) throw error;
}

function formHeading(text, back) {
  return element(
    "div.heading.subpage",
    {},
    element("a.button.up", { href: back, "aria-label": say("office.back") }, icon(BACK)),
    title(text),
  );
}

/** Says what has to be added first, with a link to its form. */
export function firstAdd(kind, text) {
  const link = element("a.button.primary", { href: `#${kind.address}/new` }, sayFor(kind.table, "add"));
  return element("div.empty.stack", {}, element("p", {}, text), link);
}

/** A period's name, between links to the one before and the one after. */
export function pager(text, wording, before, after) {
  const link = (name, address, path) =>
    element("a.button", { id: name, href: `#${address}`, "aria-label": say(`${wording}.${name}`) }, icon(path));
  return element(
    "div.stepper",
    {},
    link("earlier", before, BACK),
    element("strong", {}, text),
    link("later", after, FORWARD),
  );
}
