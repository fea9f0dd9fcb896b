// The charts, which Plotly draws.

const MARGIN = { l: 48, r: 16, t: 30, b: 42 };
const AXIS = { fixedrange: true, gridcolor: "#edf0f4", zerolinecolor: "#c9d0da", ticklabelstandoff: 3 };

function plot(id, traces, { xaxis, yaxis, ...rest }) {
  const layout = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#5a6678" },
    margin: MARGIN,
    barmode: "stack",
    showlegend: traces.length > 1,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { ...AXIS, showgrid: false, ...xaxis },
    yaxis: { ...AXIS, rangemode: "tozero", ...yaxis },
    ...rest,
  };
  // The mode bar is hidden because one of its buttons would upload the chart.
  Plotly.newPlot(id, traces, layout, { displayModeBar: false, responsive: true });
}

function plotNothing(id, text) {
  byId(id).classList.add("empty");
  byId(id).textContent = text;
}

// Plotly's dates have no zone, and would fold over when the clocks go back. So x is a number that we label.
function timeAxis({ range, ticks, is_in_days }) {
  // Once the clocks have gone back, a day's tick falls an hour before midnight, so its label adds that hour.
  const label = (at) => (is_in_days ? dayOf(at + 3600e3) : isOneDay ? hourOf(at) : `${hourOf(at)}<br>${dayOf(at)}`);
  return { type: "linear", range, tickvals: ticks, ticktext: ticks.map(label), tickangle: 0, ticks: "outside" };
}

function overTime(name, y, valueFormat) {
  const { steps, first_step, step_s } = data.period;
  return {
    name,
    y,
    x: y.map((_, step) => first_step + (step + 0.5) * step_s * 1000),
    customdata: steps.map(([start, end]) => `${timeOf(start)} to ${timeOf(end)}`),
    hovertemplate: `%{customdata}<br>${name}: ${valueFormat}<extra></extra>`,
  };
}

function barsOverTime(name, y, color, valueFormat, fill) {
  const width = fill * data.period.step_s * 1000;
  return { ...overTime(name, y, valueFormat), type: "bar", width, marker: { color, line: { width: 0 } } };
}

function plotOccupancy({ taxis, axis }) {
  const traces = LOADS.map(({ name, colour }, load) => barsOverTime(name, taxis[load], colour, "%{y:,.1f} taxis", 1));
  const margin = { ...MARGIN, t: 10, b: isOneDay ? 26 : 40, autoexpand: false };
  plot("occupancy", traces, { xaxis: timeAxis(axis), yaxis: { title: { text: "Taxis" } }, showlegend: false, margin });
  Object.assign(byId("cursor").style, { top: `${margin.t}px`, bottom: `${margin.b}px` });
}

function moveCursor(time) {
  const [start, end] = data.occupancy.axis.range;
  const share = (time - start) / (end - start);
  byId("cursor").style.left = `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`;
}

function plotRequests({ whole, steps, axis }) {
  if (!whole.requests) return plotNothing("requests", "No request was made in this period.");
  byId("requests-caption").textContent = `By when they were made, a bar for every ${duration(data.period.step_s)}.`;
  const countsOf = (count) => steps.map((step) => (step ? count(step) : 0));
  const bars = (name, colour, count) => barsOverTime(name, countsOf(count), colour, "%{y:,}", 0.85);
  const others = (step) => step.requests - step.served - step.rejected;
  const traces = [
    bars("Served", COLOURS.served, (step) => step.served),
    bars("Rejected", COLOURS.rejected, (step) => step.rejected),
    ...(others(whole) ? [bars("Other", COLOURS.other, others)] : []),
  ];
  plot("requests", traces, { xaxis: timeAxis(axis), yaxis: { title: { text: "Requests" } } });
}

// Plots waits or detours twice: as a histogram, and as percentiles over time.
function plotDelays(id, measure, { steps, axis, histograms }) {
  if (!histograms[measure]) {
    byId(`${id}-over-time`).hidden = true;
    return plotNothing(id, "There is no ride to measure.");
  }
  const { rides, width_s, last_bar } = histograms[measure];
  const width = width_s / 60;
  const histogram = {
    type: "bar",
    x: rides.map((_, bar) => (bar + 0.5) * width),
    y: rides,
    width: 0.9 * width,
    marker: { color: COLOURS.served },
    customdata: rides.map((_, n) => (n < last_bar ? `${n * width} to ${(n + 1) * width}` : `Over ${n * width}`)),
    hovertemplate: "%{customdata} min: %{y:,} rides<extra></extra>",
  };
  const text = rides.length > last_bar ? "Minutes (the last bar holds all longer ones)" : "Minutes";
  plot(id, [histogram], { xaxis: { title: { text }, rangemode: "tozero" }, yaxis: { title: { text: "Rides" } } });

  const minutesAt = (percentile) => steps.map((step) => (step?.[measure] ? step[measure][percentile] / 60 : null));
  const line = (name, percentile, color) => ({
    ...overTime(name, minutesAt(percentile), "%{y:.1f} min"),
    mode: "lines+markers",
    line: { color },
    marker: { size: 4 },
    cliponaxis: false,
  });
  plot(`${id}-over-time`, [line("Median", 0, COLOURS.served), line("9 in 10 within", 1, COLOURS.ink)], {
    xaxis: { ...timeAxis(axis), title: { text: "Time of request" } },
    yaxis: { title: { text: "Minutes" } },
  });
}

function plotDistance({ with_riders_km, empty_km, alone_km }) {
  if (!with_riders_km && !empty_km) return plotNothing("distance", "No taxi drove in this period.");
  const bar = (name, row, km, color) => ({
    type: "bar",
    orientation: "h",
    name,
    x: [km],
    y: [row],
    text: [kilometres(km)],
    textangle: 0,
    marker: { color },
    hovertemplate: `${name}: %{text}<extra></extra>`,
  });
  const traces = [
    bar("With riders", "Driven", with_riders_km, COLOURS.served),
    bar("Empty", "Driven", empty_km, LOADS[0].colour),
    ...(alone_km ? [bar("Alone", "Alone", alone_km, COLOURS.ink)] : []),
  ];
  plot("distance", traces, {
    xaxis: { showgrid: true, ticksuffix: " km", tickformat: ",", tickangle: 0, nticks: 6 },
    yaxis: { autorange: "reversed", showgrid: false, ticksuffix: " " },
    margin: { ...MARGIN, l: 52, b: 28 },
  });
}
