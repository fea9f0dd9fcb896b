// Reads and writes the rows of the office's tables. A table is named as in its route, such as "standing-orders".

import { call } from "../../shared/api.js";

const PAGE_SIZE = 500;

export async function listRows(table, conditions = {}) {
  const rows = [];
  for (let after = {}; ; after = { after: rows.at(-1).id }) {
    const query = new URLSearchParams({ ...conditions, ...after, limit: PAGE_SIZE });
    const { items, next } = await call("GET", `/v1/${table}?${query}`);
    rows.push(...items);
    if (!next) return rows;
  }
}

export const readRow = (table, id) => call("GET", `/v1/${table}/${id}`);
export const countDependants = (table, id) => call("GET", `/v1/${table}/${id}/dependants`);
export const addRows = async (table, rows) => (await call("POST", `/v1/${table}`, { body: rows })).items;
export const editRow = (table, id, changes) => call("PATCH", `/v1/${table}/${id}`, { body: changes });
export const removeRow = (table, id) => call("DELETE", `/v1/${table}/${id}`);

export function findStreet(point, name) {
  return call("GET", `/v1/street?${new URLSearchParams({ ...point, ...(name && { name }) })}`);
}
