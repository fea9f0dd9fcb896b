// Books a ride for a caller: the form, then the offers or the refusal. #book/return/ID and #book/again/ID start from a ride.

import { ApiError, call, serverTime } from "../../shared/api.js";
import { byId, element, notice, show } from "../../shared/elements.js";
import { endOf } from "../../shared/ends.js";
import { say } from "../../shared/wording.js";
import { faultNotice } from "../feedback.js";
import { offerList } from "./offers.js";
import { refusalNotice } from "./refusal.js";
import { TripForm } from "./trip-form.js";

const MINUTE_MS = 60_000;
const STAY_MS = 60 * MINUTE_MS; // A return is first suggested for this long after the arrival.
const DOOR_TO_DOOR = { max_walk_m: 0 };
const HELPED_BY_WAITING = ["no_taxi_in_reach", "no_seat", "would_break_promise", "overload", "outside_hours", "notice", "unreachable"];

export async function openBooking({ panel, path: [kind, id], map, signal }) {
  const earlier = id && (await call("GET", `/v1/rides/${id}`));
  if (signal.aborted) return;
  const booking = new Booking(map, earlier ? startFrom(earlier, kind === "return") : {}, signal);
  const title = say(earlier && kind === "return" ? "book.return_title" : "console.nav.book");
  show(panel, element("div.heading", {}, element("h1", {}, title)), booking.form.element, booking.answer);
  if (!earlier) return byId("pickup").focus();
  booking.form.when.set(...firstGuess(earlier, kind === "return"));
  booking.form.when.focus();
}

function startFrom(ride, isReturn) {
  const [pickup, dropoff] = ["pickup", "dropoff"].map((end) => ({ geom: ride[end], label: ride[`${end}_label`] }));
  return { ...ride, ...(isReturn ? { pickup: dropoff, dropoff: pickup } : { pickup, dropoff }) };
}

function firstGuess(ride, isReturn) {
  const soonest = (ms) => Math.ceil(Math.max(ms || 0, serverTime() + MINUTE_MS) / (5 * MINUTE_MS)) * 5 * MINUTE_MS;
  if (isReturn) return ["earliest_pickup", soonest(Date.parse(ride.dropped_off_at ?? ride.latest_dropoff) + STAY_MS)];
  return [ride.arrive_by ? "arrive_by" : "earliest_pickup", soonest(Date.parse(ride.arrive_by ?? ride.earliest_pickup))];
}

class Booking {
  answer = element("div.stack.answer", { "aria-live": "polite" });
  #map;
  #signal;
  #terms;
  #round = 0; // An answer is dropped if the trip has been changed or asked for again since.
  #refused = new Map(); // However often a caller tries between the same places, that is one refusal.

  constructor(map, start, signal) {
    this.#map = map;
    this.#signal = signal;
    this.#terms = start.max_walk_m === 0 ? DOOR_TO_DOOR : {};
    this.form = new TripForm(map, start, { onTripChange: () => this.#startRound(), onSubmit: () => this.#ask() });
  }

  /** Clears the answer, and returns a function that shows the next one unless it is out of date by then. */
  #startRound(...waiting) {
    const round = ++this.#round;
    show(this.answer, waiting);
    this.#map.draw([]);
    return (...children) => {
      if (round !== this.#round || this.#signal.aborted) return;
      this.answer.replaceChildren(...children.filter(Boolean));
      this.answer.querySelector("input:checked, button")?.focus({ preventScroll: true });
      this.answer.scrollIntoView({ block: "nearest" });
    };
  }

  async #ask(warning) {
    const present = this.#startRound(element("p.quiet", {}, say("book.asking")));
    const round = this.#round;
    const isWanted = () => round === this.#round && !this.#signal.aborted;
    try {
      const trip = { ...this.form.trip, ...this.#terms };
      this.#map.frame([trip.pickup, trip.dropoff], { padding: 140 });
      const quote = await quoteFor(trip, isWanted);
      if (!quote.reason) return present(warning, this.#offers(quote));
      const other = isForNow(quote) && HELPED_BY_WAITING.includes(quote.reason) ? await quoteFor(soon(trip), isWanted) : quote;
      const explanation = await call("GET", `/console/quotes/${quote.id}/refusal`);
      if (!isWanted()) return;
      if (other.offers.length) {
        const decline = () => this.#record(quote).then((ride) => (location.hash = `#rides/${ride}`), (error) => present(faultNotice(error)));
        return present(warning, refusalNotice(quote, explanation), this.#offers(other, decline));
      }
      const tryAt = (moment) => {
        this.form.when.set("earliest_pickup", moment);
        this.#ask();
      };
      present(warning, refusalNotice(quote, explanation, { ride: await this.#record(quote), tryAt }));
    } catch (error) {
      const broken = say(`book.rule.${error.problem?.rule}`);
      present(broken ? notice("bad", broken) : faultNotice(error, () => this.form.element.requestSubmit()));
    }
  }

  #offers(quote, decline) {
    const preview = (offer) => this.#map.draw(walksOf({ ...quote, ...offer }));
    const refuseWalk = () => {
      this.#terms = DOOR_TO_DOOR;
      this.#ask();
    };
    return offerList(quote.offers, { preview, accept: (offer) => this.#accept(quote, offer), decline, refuseWalk });
  }

  /** Accepting the same offer twice books one ride, so a call whose answer was lost can be made again. */
  async #accept(quote, offer) {
    const edited = Object.entries(this.form.details).filter(([name, text]) => text !== (quote[name] ?? ""));
    const present = this.#startRound(element("p.quiet", {}, say("book.booking")));
    try {
      const ride = await call("POST", "/v1/rides", { body: { offer_id: offer.id, ...Object.fromEntries(edited) } });
      if (ride.status === "rejected") this.#refused.set(placesOf(quote), ride.id);
      if (this.#signal.aborted) return;
      if (ride.status === "rejected") return this.#ask(notice("warning", say("book.taken")));
      location.hash = `#rides/${ride.id}/booked`;
    } catch (error) {
      if (error instanceof ApiError && [404, 409].includes(error.status)) return this.#ask(notice("warning", say("book.expired")));
      present(faultNotice(error, () => this.#accept(quote, offer)));
    }
  }

  /** Returns the id of the refused ride. */
  async #record(quote) {
    const places = placesOf(quote);
    if (!this.#refused.has(places)) this.#refused.set(places, (await call("POST", `/console/quotes/${quote.id}/refusal`)).id);
    return this.#refused.get(places);
  }
}

/** The server waits a few seconds for the answer. If no daemon has given one by then, this goes on waiting. */
async function quoteFor(trip, isWanted) {
  let quote = await call("POST", "/v1/quotes", { body: trip });
  while (quote.status === "pending" && isWanted()) {
    await new Promise((resolve) => setTimeout(resolve, 500));
    quote = await call("GET", `/v1/quotes/${quote.id}`);
  }
  return quote;
}

/** A line from each of the party's own points to its meeting point, which is marked. */
function walksOf(offer) {
  return ["pickup", "dropoff"].map((end) => endOf(offer, end)).filter(({ walkS }) => walkS).flatMap(({ own, stop }) => [
    { type: "LineString", coordinates: [own, stop].map(({ lon, lat }) => [lon, lat]) },
    { type: "Point", coordinates: [stop.lon, stop.lat] },
  ]);
}

const placesOf = ({ pickup, dropoff }) => JSON.stringify([pickup, dropoff]);
const isForNow = (quote) => !quote.earliest_pickup && !quote.arrive_by;
/** Only a booking is offered other times, so a ride for now is asked for again as one for the next minute. */
const soon = (trip) => ({ ...trip, earliest_pickup: new Date(Math.ceil(serverTime() / MINUTE_MS) * MINUTE_MS).toISOString() });
