// The driver's day as the phone knows it: the last sheet from the server, less the taps that are still to be sent.

import { call, serverTime } from "../shared/api.js";
import { recall, remember } from "./memory.js";

const UNDO_MS = 5000;

export class Day {
  /** Taps that the server has refused, and whether the plan has changed, until the driver has seen each. */
  refusals = [];
  hasChanged = false;
  #added = new Set();
  #login;
  #sheet;

  constructor(login) {
    this.#login = login;
    const kept = recall("sheet");
    this.#sheet = kept?.login === login ? kept : null;
  }

  /** When the sheet was read, or undefined if it never was. */
  get readAt() {
    return this.#sheet?.readAt;
  }

  get stops() {
    return this.taps.reduce(without, this.#sheet?.stops ?? []);
  }

  get taps() {
    return recall(`taps of ${this.#login}`) ?? [];
  }

  /** A no-show cannot be taken back once it is sent, so it waits for a moment. */
  get undoable() {
    return this.taps.filter(({ step, at }) => step === "no-show" && Math.abs(Date.now() - at) < UNDO_MS);
  }

  tap(ride, step, who) {
    remember(`taps of ${this.#login}`, [...this.taps, { ride, step, who, at: Date.now() }]);
    this.#dropOldNews();
  }

  /** Once its moment has passed, the tap may already be on its way to the server. */
  undo(tap) {
    if (this.undoable.some((each) => isSame(each, tap))) this.#forget(tap);
  }

  #forget(tap) {
    remember(`taps of ${this.#login}`, this.taps.filter((each) => !isSame(each, tap)));
  }

  /** Sends the taps in order. One is forgotten only when it is answered, and the server records a repeat only once. */
  async sendTaps() {
    for (let tap; (tap = this.taps[0]); this.#forget(tap)) {
      // A page in the background may be put to sleep, so it waits for nothing.
      if (!document.hidden && this.undoable.some((each) => isSame(each, tap))) return;
      try {
        await call("POST", `/v1/rides/${tap.ride}/${tap.step}`, { body: { at: new Date(serverTime(tap.at)) } });
        if (this.#sheet) this.#keep({ stops: without(this.#sheet.stops, tap) });
      } catch (error) {
        if (error.isTemporary || error.status === 401) throw error;
        this.refusals.push(tap);
      }
    }
  }

  /** Reads the sheet, and returns whether the plan has changed. */
  async read() {
    const { items: stops } = await call("GET", "/v1/driver/sheet?limit=500");
    const before = this.#sheet?.stops ?? stops;
    const isNews = differs(before, stops);
    this.#keep({ stops, readAt: serverTime() });
    if (isNews) this.#noteNews(stops.filter((stop) => !before.some(({ id }) => id === stop.id)));
    else if (stops.length < before.length) this.#dropOldNews();
    return isNews;
  }

  #noteNews(added) {
    this.#added = new Set([...(this.hasChanged ? this.#added : []), ...added.map((stop) => stop.id)]);
    this.hasChanged = true;
  }

  /** A change is no news once the driver has made a stop since, and every stop that it added. */
  #dropOldNews() {
    this.hasChanged &&= this.stops.some((stop) => this.#added.has(stop.id));
  }

  #keep(changes) {
    this.#sheet = { ...this.#sheet, ...changes, login: this.#login };
    remember("sheet", this.#sheet);
  }
}

function isSame(one, other) {
  return one.ride === other.ride && one.step === other.step;
}

function without(stops, { ride, step }) {
  return stops.filter((stop) => stop.request_id !== ride || (step === "pickup" && stop.kind !== "pickup"));
}

/** Whether a stop was added or reordered, or a waiting rider has gone. Stops that were made, and new ETAs, are no news. */
function differs(before, after) {
  const remaining = new Set(after.map((stop) => stop.id));
  const kept = before.filter((stop) => remaining.has(stop.id));
  const hasGone = (ride) => !after.some((stop) => stop.request_id === ride);
  return (
    after.some((stop, n) => stop.id !== kept[n]?.id) ||
    before.some((stop) => stop.kind === "pickup" && hasGone(stop.request_id))
  );
}
