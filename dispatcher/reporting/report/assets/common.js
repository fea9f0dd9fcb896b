// The report's data, and how its numbers, times and codes are put into words. Text from the data never becomes markup.

const data = JSON.parse(document.getElementById("data").textContent);

const SERVED = ["completed", "onboard", "assigned"];
const COLOURS = { served: "#2f8fdd", rejected: "#f0544f", other: "#a3adbd", ink: "#16202e" };
// The index is the number of passengers on board.
const LOADS = [
  { name: "Driving empty", colour: "#a9b6cc" },
  { name: "1 passenger", colour: "#3da5f4" },
  { name: "2 passengers", colour: "#2fd0a0" },
  { name: "3 passengers", colour: "#ffc933" },
  { name: "4 or more", colour: "#f57fd0" },
];
const OUTCOMES = {
  completed: ["Served", "Dropped off"],
  onboard: ["Served, still on board"],
  assigned: ["Served, still to be picked up"],
  pending: ["Not decided yet"],
  cancelled: ["Cancelled"],
  no_show: ["Did not show up"],
  outside_area: ["Outside the area", "No service joins the two ends of the ride"],
  outside_hours: ["Outside the hours", "No service joins them at that time"],
  notice: ["Wrong notice", "It was booked too late, or too far ahead"],
  off_network: ["Off the network", "An end of the ride is too far from a road"],
  same_place: ["Same place", "The pick-up is the drop-off"],
  unreachable: ["Unreachable", "No open road leads to the drop-off"],
  party_too_large: ["Party too large", "No taxi has that many seats"],
  expired: ["Expired", "The longest wait had passed before a decision"],
  no_taxi_in_reach: ["No taxi in reach", "None could get there in time"],
  no_seat: ["No seat", "The taxis in reach were full"],
  would_break_promise: ["Would break a promise", "A taxi was in reach, but someone would have been late"],
  overload: ["Overload", "It would have added too much driving"],
  error: ["Error", "The dispatcher failed on it"],
};

const byId = (id) => document.getElementById(id);
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function addRow(tableId, ...cells) {
  byId(tableId).tBodies[0].append(element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat()))));
}

function addNote(id, text) {
  byId(id).append(element("p", { className: "note" }, text));
}

const number = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" });
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (part, whole) => (whole ? `${number((100 * part) / whole, 1)}%` : "–");
const minutes = (seconds) => (seconds == null ? "–" : `${number(seconds / 60, 1)} min`);
const kilometres = (km) => `${number(km, km < 100 ? 1 : 0)} km`;
const metres = (m) => (m < 1000 ? `${m} m` : `${m / 1000} km`);
const outcomeName = (code) => OUTCOMES[code]?.[0] ?? code;

function duration(seconds) {
  const [unit, size] = Object.entries({ day: 86400, hour: 3600, minute: 60 }).find(([, each]) => seconds >= each);
  return seconds === size ? unit : counted(seconds / size, unit);
}

// PostgreSQL knows some zones that browsers do not.
const timeZone = (() => {
  try {
    new Intl.DateTimeFormat("en", { timeZone: data.settings.time_zone });
    return data.settings.time_zone;
  } catch {
    return "UTC";
  }
})();
const timeFormat = (parts) => new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...parts }).format;
const DAY = { day: "numeric", month: "short" };
const HOUR = { hour: "2-digit", minute: "2-digit" };
const hourOf = timeFormat(HOUR);
const dayOf = timeFormat(DAY);
const dateOf = timeFormat({ ...DAY, year: "numeric" });
const isOneDay = dateOf(data.period.start) === dateOf(data.period.end);
const timeOf = timeFormat({ ...(isOneDay ? {} : DAY), ...HOUR });
const exactTimeOf = timeFormat({ ...(isOneDay ? {} : DAY), ...HOUR, second: "2-digit" });
