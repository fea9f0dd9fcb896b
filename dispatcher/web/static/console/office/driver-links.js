// Hands a driver the link that signs in to a taxi's page, and takes it back.

import { call } from "../../shared/api.js";
import { confirm } from "../../shared/confirm.js";
import { button, element } from "../../shared/elements.js";
import { dayOf, say } from "../../shared/wording.js";
import { announce, report } from "../feedback.js";
import { reopen } from "./editor.js";
import { text } from "./fields.js";
import { Form } from "./form.js";

const ROUTE = "/v1/driver-keys";

export async function keysOf(taxi) {
  return (await call("GET", ROUTE)).items.filter((key) => key.taxi_id === taxi.id);
}

export function revoke({ name }) {
  return call("DELETE", `${ROUTE}?${new URLSearchParams({ name })}`);
}

export function driverLinks(taxi, keys) {
  const form = new Form({
    table: "links",
    row: {},
    fields: [text("name", { required: true })],
    buttons: [element("div", {}, element("button", {}, say("office.links.create")))],
    save: async ({ name }) => handOver(name, taxi, await call("POST", ROUTE, { body: { name, taxi_id: taxi.id } })),
  });
  const heading = element("h2", {}, say("office.links.title"));
  const about = element("p.quiet", {}, say("office.links.about"));
  return element(
    "section.office.group.stack",
    {},
    heading,
    about,
    element("ul.list", {}, keys.map(line)),
    form.element,
  );
}

function line(key) {
  const ask = async () => {
    if (
      !(await confirm(
        say("office.links.revoke_question", key),
        say("office.links.revoke"),
        say("office.links.revoke.hint"),
      ))
    )
      return;
    await revoke(key);
    announce(say("office.links.revoked", key));
    reopen();
  };
  const made = element("span.quiet", {}, say("office.links.made", { day: dayOf(key.created_at) }));
  const words = element("span.words", {}, element("strong", {}, key.name), made);
  return element(
    "li.item",
    {},
    words,
    button("button.danger", null, say("office.links.revoke"), () => ask().catch(report)),
  );
}

function handOver(name, taxi, { url, qr_code: qrCode }) {
  const link = element("input", { readonly: true, value: url, focus: () => link.select() });
  const status = element("p.quiet", { role: "status" }, say("office.links.once"));
  // A page that is not served by TLS has no clipboard, so there the link is only selected.
  const copy = async () => {
    link.focus();
    const isCopied = await navigator.clipboard?.writeText(url).then(
      () => true,
      () => false,
    );
    status.textContent = say(isCopied ? "office.links.copied" : "office.links.copy_by_hand");
  };
  const isLocal = /^(localhost|127\.|\[::1\])/.test(location.hostname);
  const close = () => {
    dialog.remove();
    reopen();
  };
  const dialog = element(
    "dialog.card.handover",
    { "aria-labelledby": "handover", close },
    element(
      "div.stack",
      {},
      element("h2", { id: "handover" }, say("office.links.for", { name, taxi: taxi.name })),
      element("p", {}, say("office.links.scan")),
      element("img", { src: qrCode, alt: say("office.links.qr_code") }),
      element("label", {}, say("office.links.link"), link),
      status,
      isLocal && element("p.notice.warning", {}, say("office.links.local")),
      element(
        "div.row",
        {},
        button("button", "copy", say("office.links.copy"), copy),
        element("a.button", { href: url, target: "_blank" }, say("office.links.open")),
        button("button.primary", "done", say("office.links.done"), () => dialog.close()),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}
