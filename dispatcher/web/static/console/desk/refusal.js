// Says why a trip cannot be served, and what would work.

import { button, element } from "../../shared/elements.js";
import { say, when } from "../../shared/wording.js";
import { reasonInWords } from "./facts.js";

const DAY_S = 86_400;

/** `explanation` is that of taxi.explain_refusal. `ride` is the refused ride, once there are no other times to offer. */
export function refusalNotice(quote, explanation, { ride, tryAt } = {}) {
  const { is_closed: isClosed, opens_at: opensAt } = explanation;
  const hasNoDriver = isClosed && ["no_taxi_in_reach", "would_break_promise", "no_seat"].includes(quote.reason);
  const why = element("strong", {}, hasNoDriver ? say("refusal.nobody_works") : reasonInWords(quote.reason));
  if (!ride) return element("p.notice.warning", {}, why);
  const canWait = opensAt && !["outside_area", "off_network", "same_place", "party_too_large"].includes(quote.reason);
  return element(
    "div.notice.bad.refusal",
    {},
    why,
    element("p", {}, canWait ? say("refusal.opens", { time: when(opensAt) }) : advice(quote, explanation, hasNoDriver)),
    canWait && button("button", "try-then", say("refusal.try_then", { time: when(opensAt) }), () => tryAt(opensAt)),
    element("p.quiet", {}, say("refusal.recorded"), " ", element("a", { href: `#rides/${ride}` }, say("refusal.open"))),
  );
}

function advice({ reason }, { bad_end: end, max_notice_s: noticeS, max_seats: seats, max_wheelchairs: wheelchairs }, hasNoDriver) {
  if (end) return say(`refusal.${reason}.${end}`);
  if (seats === null || hasNoDriver) return say("refusal.no_taxis");
  if (reason === "party_too_large") return say("refusal.party_too_large", { seats, wheelchairs });
  if (reason === "notice" && noticeS) {
    return noticeS >= DAY_S ? say("refusal.days_ahead", { count: Math.floor(noticeS / DAY_S) }) : say("refusal.minutes_ahead", { count: Math.floor(noticeS / 60) });
  }
  return say(`refusal.${reason}`) ?? say("refusal.last_resort");
}
