// The heading, the main figures, and what the page says in words.

function showHeading({ origin, period, replay, settings, version }) {
  const from = `${dateOf(period.start)}, ${hourOf(period.start)}`;
  const until = isOneDay ? hourOf(period.end) : `${dateOf(period.end)}, ${hourOf(period.end)}`;
  byId("title").textContent = origin.is_simulation ? "Simulation report" : "Service report";
  byId("subtitle").textContent = [`${from} to ${until} (${timeZone})`, counted(replay.taxis.length, "taxi"), origin.map]
    .filter(Boolean)
    .join(" · ");
  document.title = `pgTaxi report, ${from}`;
  const listed = Object.entries(settings).map(([name, value]) => `${name} = ${value ?? "none"}`);
  byId("footer").textContent = `Made by pgTaxi ${version}. The settings at the time of writing: ${listed.join(", ")}.`;
}

function showFigures({ outcomes: { whole }, distance }) {
  const driven = distance.with_riders_km + distance.empty_km;
  const servedOfAll = `${number(whole.served)} of ${counted(whole.requests, "request")}`;
  const figures = [
    ["Served", percent(whole.served, whole.requests), servedOfAll],
    ["Shared a taxi", percent(whole.shared, whole.served), `${number(whole.shared)} of those served`],
    ["Mean wait", minutes(whole.mean_wait_s), whole.wait_s ? `9 in 10 within ${minutes(whole.wait_s[1])}` : ""],
    ["Mean detour", minutes(whole.mean_detour_s), whole.detour_s ? `in a ride of ${minutes(whole.mean_ride_s)}` : ""],
    ["Driven", kilometres(driven), driven ? `${percent(distance.empty_km, driven)} of it empty` : ""],
    ["Broken promises", number(whole.late), "rides that ran late"],
  ];
  for (const [name, ...values] of figures) {
    const details = values.map((text) => element("dd", {}, text));
    byId("figures").append(element("div", {}, element("dt", {}, name), ...details));
  }
}

function showStatuses({ whole, statuses }) {
  for (const { status, reason, requests } of statuses) {
    const bar = element("div", { className: "bar" });
    bar.style.width = `${(100 * requests) / whole.requests}%`;
    bar.style.background = COLOURS[reason ? "rejected" : SERVED.includes(status) ? "served" : "other"];
    const name = reason ? `Rejected: ${outcomeName(reason).toLowerCase()}` : outcomeName(status);
    const meaning = element("small", {}, OUTCOMES[reason ?? status]?.[1] ?? "");
    addRow("statuses", [name, meaning, bar], number(requests), percent(requests, whole.requests));
  }
}

function explainDistance({ with_riders_km, empty_km, alone_km, rides, routed, in_part, on_older_map }) {
  const against = (km) => {
    const difference = percent(Math.abs(km - alone_km), alone_km);
    return `${kilometres(km)}, ${difference === "0.0%" ? "the same" : `${difference} ${km < alone_km ? "less" : "more"}`}`;
  };
  if (alone_km) {
    byId("distance-caption").textContent =
      `Alone, the ${counted(rides, "ride")} would take ${kilometres(alone_km)}. ` +
      `With riders on board, the taxis drove ${against(with_riders_km)}. ` +
      `With their empty running, they drove ${against(with_riders_km + empty_km)}.`;
  }
  const notes = [
    [in_part, `${counted(in_part, "ride")} crossed an end of the period. Each counts by its time on board within it.`],
    [on_older_map, `The map has changed since ${counted(on_older_map, "ride")}, whose routes may then have differed.`],
    [rides && !routed, "No ride has a route on today’s map, so there is nothing to compare with."],
    [
      routed && routed < rides,
      `“Alone” is an estimate: ${number(routed)} of the ${number(rides)} rides were routed, ` +
        "and the rest scaled by their direct times. " +
        "There were too many to route, or some have no route on today’s map.",
    ],
  ];
  for (const [applies, text] of notes) if (applies) addNote("distance-notes", text);
}
