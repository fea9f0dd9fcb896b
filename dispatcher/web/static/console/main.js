// The console signs in, and then shows the section that its address names, as in /console#day/2030-05-06.
//
// A section is an object with these fields:
//   name     The first part of its address. Its title is the wording console.nav.NAME.
//   icon     The path of a line drawing, 24 units square.
//   hasMap   Whether it is a narrow panel beside the map, or takes the whole width. It may be a function of the path.
//   key      The function key that opens it, if any.
//   isForViewers   Whether a viewer's key gets it too.
//   open({ panel, path, map, session, signal })   Fills the panel. `path` has the other parts of the address, and
//            `signal` aborts when the section is left. Whatever it has put on the map is then taken away.

import { call, serverTime } from "../shared/api.js";
import { byId, element, fillWording, show } from "../shared/elements.js";
import { signIn, signOut } from "../shared/session.js";
import { dayOf, say, timeOf, useTimeZone } from "../shared/wording.js";
import { watchAttention } from "./desk/attention.js";
import { sections as desk } from "./desk/sections.js";
import { faultNotice, report } from "./feedback.js";
import { icon } from "./icon.js";
import { persist, startFeed } from "./live.js";
import { Canvas } from "./map/canvas.js";
import { addControls } from "./map/controls.js";
import { showService } from "./map/service.js";
import { sections as office } from "./office/sections.js";

fillWording();
const session = await signIn(byId("panel"), ["operator", "viewer"]);
useTimeZone(session.time_zone);

const mayOpen = (section) => session.role === "operator" || section.isForViewers;
const groups = { desk: desk.filter(mayOpen), office: office.filter(mayOpen) };
const sections = Object.values(groups).flat();
const ground = await persist(() => call("GET", "/console/map"));
const map = await Canvas.create(byId("map"), ground);
let visit = new AbortController();

async function openSection() {
  const [name, ...path] = location.hash.slice(1).split("/");
  const section = sections.find((each) => each.name === name) ?? sections[0];
  visit.abort();
  const { signal } = (visit = new AbortController());
  map.clear();
  map.setShown(typeof section.hasMap === "function" ? section.hasMap(path) : section.hasMap);
  for (const each of sections) byId(`nav-${each.name}`).ariaCurrent = each === section ? "page" : null;
  // Each visit has a panel of its own, so a late answer cannot draw over the next section.
  const panel = element("div.section", {});
  byId("panel").replaceChildren(panel);
  byId("panel").scrollTop = 0;
  try {
    await section.open({ panel, path, map, session, signal });
  } catch (error) {
    show(panel, element("h1", {}, say(`console.nav.${section.name}`)), faultNotice(error, openSection));
  }
}

function links([group, members]) {
  const link = ({ name, icon: path, key }) =>
    element(
      "a",
      { id: `nav-${name}`, href: `#${name}`, "aria-keyshortcuts": key, click: reopenIfCurrent },
      icon(path),
      say(`console.nav.${name}`),
      key && element("kbd", { "aria-hidden": "true" }, key),
    );
  return members.length && element("div", {}, element("p.eyebrow", {}, say(`console.group.${group}`)), members.map(link));
}

/** A link to the present address changes nothing, so the section is started afresh by hand. */
function reopenIfCurrent({ currentTarget }) {
  if (currentTarget.hash === location.hash) openSection();
}

function openByKey(event) {
  const section = sections.find(({ key }) => key === event.key);
  if (!section || event.altKey || event.ctrlKey || event.metaKey || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  byId(`nav-${section.name}`).click();
}

function showClock() {
  show(byId("clock"), element("strong", {}, timeOf(serverTime())), element("span", {}, dayOf(serverTime())));
}

show(byId("sections"), Object.entries(groups).map(links));
byId("sections").ariaLabel = say("console.sections");
byId("login").textContent = session.login.replace("pg_key:", "");
byId("account").hidden = false;
byId("sign-out").addEventListener("click", () => signOut().then(() => location.reload(), report));
addEventListener("hashchange", openSection);
addEventListener("keydown", openByKey);
showClock();
setInterval(showClock, 1000);
if (map.gl) {
  addControls(map, ground.area);
  showService(map);
}
watchAttention();
startFeed();
openSection();
