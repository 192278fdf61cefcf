// Fills index.html in from status.json, once a second. Names come from users' files, so they only
// ever reach the page as text.
"use strict";

const REFRESH_MS = 1000;
const FETCH_TIMEOUT_MS = 5000;
const COLOURS = ["#0072b2", "#56b4e9", "#009e73", "#e69f00", "#cc79a7", "#5d3a9b", "#8c510a"];
const OTHERS = "#b8c2cc";
const INK = "#1f2933";
const MARGIN = { left: 56, right: 24, top: 8, bottom: 20 };
// Beyond this many sites, their names would overlap in the graph.
const MOST_NAMED = 60;
// Seconds that a change may wait for its set-points before the page calls them stale.
const STALE_SECONDS = 10;
// What the units could not match, by the sign of the shortfall.
const IMBALANCES = [
  { sign: 1, name: "not met", kind: "unmet", colour: "#f7dfcc" },
  { sign: -1, name: "surplus", kind: "surplus", colour: "#f0e442" },
];

// The bytes of each link at the last refresh, which show who is sending.
let bytesBefore = new Map();

// Elements and numbers.

function byId(id) {
  return document.getElementById(id);
}

function html(tag, children, className = "") {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function figure(value, digits = 5) {
  if (value === null || value === undefined) return "–";
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

function size(bytes) {
  for (const [unit, scale] of [["GB", 1e9], ["MB", 1e6], ["kB", 1e3]]) {
    if (bytes >= scale) return `${figure(bytes / scale, 3)} ${unit}`;
  }
  return `${figure(bytes, 3)} B`;
}

function clock(time) {
  const date = new Date(time);
  const text = date.toLocaleTimeString("en-GB");
  if (date.toDateString() === new Date().toDateString()) return text;
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${text}`;
}

// The headline, the tiles and the tables.

function headline(status) {
  if (status.stale) return ["bad", "The coordinator is not responding."];
  if (status.phase === "halted") return ["bad", "Halted. The recent events say why."];
  if (status.phase === "starting") return ["busy", "The coordinator is starting."];
  const [kind, text] = progress(status);
  const notes = [text];
  const isStale = status.waiting_seconds > STALE_SECONDS;
  if (isStale) notes.unshift(`Set-points are stale: ${longestWait(status)}.`);
  const dead = status.links.filter((link) => link.state === "dead");
  const names = dead.map((link) => `${link.from} → ${link.to}`);
  if (dead.length > 0) notes.push(`Dead link${dead.length > 1 ? "s" : ""}: ${some(names)}.`);
  if (status.folder_fault) notes.push(`Not recorded: ${status.folder_fault}`);
  if (isStale) return ["bad", notes.join(" ")];
  return [kind === "good" && notes.length > 1 ? "busy" : kind, notes.join(" ")];
}

function progress(status) {
  const latest = status.latest;
  const missing = status.sites.filter((site) => site.state !== "up").length;
  if (status.stall) return ["busy", `Held up: ${status.stall}.`];
  if (status.phase === "gathering") return ["busy", "Waiting for sites."];
  if (latest && !latest.verified) return ["bad", `Interval ${latest.number}: ${latest.message}`];
  const state = status.phase === "resting" ? "Settled and verified" : "Settling";
  if (missing === 0) return ["good", `${state}.`];
  return ["busy", `${state}, without ${missing} of the ${status.sites.length} sites.`];
}

function longestWait(status) {
  const late = status.sites.filter((site) => site.waiting_seconds > STALE_SECONDS);
  const isLocal = late.length > 0 && late.length < status.sites.length;
  const where = isLocal ? ` at site ${some(late.map((site) => site.id))}` : "";
  return `a change has waited ${Math.round(status.waiting_seconds)} s${where}`;
}

function some(names, most = 6) {
  const rest = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + rest;
}

function showState(kind, text) {
  byId("state").className = kind;
  byId("state").textContent = text;
}

function showTiles(status) {
  const latest = status.latest;
  const up = status.sites.filter((site) => site.state === "up").length;
  const tiles = [["Sites up", `${up} of ${status.sites.length}`]];
  if (latest) {
    const power = (value) => `${figure(value)} ${status.power_unit}`;
    const shortfall = latest.shortfall[0];
    tiles.push(["Demand", power(latest.demand[0])]);
    if (shortfall) tiles.push([shortfall > 0 ? "Not met" : "Surplus", power(Math.abs(shortfall))]);
    tiles.push(
      ["Price", figure(latest.price[0])],
      [`Interval ${figure(latest.number, 12)}`, clock(latest.time)],
      ["Its rounds", figure(latest.rounds, 12)],
    );
  }
  tiles.push(["Sent in all", size(status.bytes)]);
  byId("tiles").replaceChildren(
    ...tiles.map(([name, value]) => html("div", [html("dt", [name]), html("dd", [value])])),
  );
}

function showSites(status) {
  const outputs = new Map(Object.entries(status.latest ? status.latest.allocation : {}));
  const missing = status.sites.filter((site) => site.state !== "up");
  const present = status.sites.filter((site) => site.state === "up");
  const rows = [...missing, ...present].map((site) => {
    const output = (outputs.get(site.id) ?? [null]).map((value) => figure(value)).join(", ");
    const heard = site.silent_seconds === null ? "–" : `${Math.round(site.silent_seconds)} s ago`;
    return html("tr", [
      html("td", [site.id]),
      html("td", [site.state], site.state),
      html("td", [heard]),
      html("td", [output]),
    ]);
  });
  byId("output-heading").textContent = inUnit("Output", status);
  byId("sites").replaceChildren(...rows);
}

function showEvents(status) {
  const rows = status.events.map((event) =>
    html("tr", [html("td", [clock(event.time)]), html("td", [event.text])]),
  );
  byId("events").replaceChildren(...rows.reverse());
}

function inUnit(name, status) {
  return status.power_unit ? `${name} (${status.power_unit})` : name;
}

// The graph: sites on a circle, and each link as an arrow that bends to its right.

function showGraph(status) {
  const count = status.sites.length;
  const dot = Math.max(1.5, Math.min(8, 400 / count));
  const angles = new Map(status.sites.map((site, k) => [site.id, (2 * Math.PI * k) / count]));
  const place = (id, radius = 165) => ({
    x: 220 + radius * Math.sin(angles.get(id)),
    y: 200 - radius * Math.cos(angles.get(id)),
  });
  const head = svg("path", { d: "M0,0 L7,3 L0,6 z", fill: "#7b8794" });
  const marker = { id: "head", markerUnits: "userSpaceOnUse", orient: "auto", refY: 3 };
  const parts = [svg("marker", { ...marker, refX: 7 + dot, markerWidth: 7, markerHeight: 6 }, head)];

  const most = status.links.reduce((largest, link) => Math.max(largest, link.bytes), 1);
  const bytesNow = new Map();
  // Those in trouble come last, and so lie on top.
  const isFaulty = (link) => link.state === "dead" || link.state === "silent";
  for (const link of [...status.links].sort((one, other) => isFaulty(one) - isFaulty(other))) {
    const key = JSON.stringify([link.from, link.to]);
    bytesNow.set(key, link.bytes);
    let kind = "";
    if (!link.up) kind = link.state;
    else if (link.bridge) kind = "bridge";
    else if (link.bytes > bytesBefore.get(key)) kind = "sending";
    const attributes = {
      d: arc(place(link.from), place(link.to)),
      class: `link ${kind}`,
      "stroke-width": isFaulty(link) ? 2.5 : (dot / 8) * (0.6 + (2.4 * link.bytes) / most),
      "marker-end": count <= MOST_NAMED && link.state !== "idle" ? "url(#head)" : "none",
    };
    const title = svg("title", {}, `${link.from} → ${link.to}: ${link.state}, ${size(link.bytes)}`);
    parts.push(svg("path", attributes, title));
  }
  bytesBefore = bytesNow;

  for (const site of status.sites) {
    const { x, y } = place(site.id);
    const title = svg("title", {}, `${site.id}: ${site.state}`);
    parts.push(svg("circle", { cx: x, cy: y, r: dot, class: site.state }, title));
    if (count <= MOST_NAMED) {
      const spot = place(site.id, 185);
      const name = site.id.length > 10 ? `${site.id.slice(0, 9)}…` : site.id;
      parts.push(svg("text", { x: spot.x, y: spot.y + 4, "text-anchor": "middle" }, name));
    }
  }
  byId("graph").replaceChildren(...parts);
}

function arc(from, to) {
  const bend = 0.1;
  const x = (from.x + to.x) / 2 - bend * (to.y - from.y);
  const y = (from.y + to.y) / 2 + bend * (to.x - from.x);
  return `M${from.x},${from.y} Q${x},${y} ${to.x},${to.y}`;
}

// The charts. Value k of a series stands from edge k to edge k + 1, and null leaves a gap.

// Clears a chart, draws its axes for these edges and values, and returns its scales.
function drawAxes(chart, edges, values, label = figure) {
  const { width, height } = chart.viewBox.baseVal;
  const ticks = roundTicks(values.filter((value) => value !== null), height > 150 ? 4 : 2);
  const x = scale(edges[0], edges.at(-1), MARGIN.left, width - MARGIN.right);
  const y = scale(ticks[0], ticks.at(-1), height - MARGIN.bottom, MARGIN.top);
  chart.replaceChildren();
  for (const tick of ticks) {
    const ends = { x1: MARGIN.left, x2: width - MARGIN.right, y1: y(tick), y2: y(tick) };
    const spot = { x: MARGIN.left - 6, y: y(tick) + 4, "text-anchor": "end" };
    chart.append(svg("line", { ...ends, class: "rule" }), svg("text", spot, label(tick)));
  }
  for (const [share, anchor] of [[0, "start"], [1 / 3, "middle"], [2 / 3, "middle"], [1, "end"]]) {
    const time = edges[0] + share * (edges.at(-1) - edges[0]);
    chart.append(svg("text", { x: x(time), y: height - 4, "text-anchor": anchor }, clock(time)));
  }
  return { x, y };
}

function scale(low, high, start, end) {
  return (value) => start + ((end - start) * (value - low)) / (high - low || 1);
}

// About `steps` round steps that cover the values.
function roundTicks(values, steps) {
  if (values.length === 0) return [0, 1];
  const low = Math.min(...values);
  const high = Math.max(...values);
  const rough = Math.max(high - low, Math.abs(high) / 100) / steps || 1;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.floor(low / step);
  const last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step);
}

function stairs({ x, y }, edges, values) {
  let path = "";
  values.forEach((value, k) => {
    if (value === null) return;
    const joined = k > 0 && values[k - 1] !== null;
    path += `${joined ? "L" : "M"}${x(edges[k])},${y(value)} H${x(edges[k + 1])} `;
  });
  return svg("path", { d: path, class: "line" });
}

// A box for each [bottom, top] that is given.
function boxes({ x, y }, edges, spans, attributes) {
  let path = "";
  spans.forEach((span, k) => {
    if (span) path += `M${x(edges[k])},${y(span[0])} V${y(span[1])} H${x(edges[k + 1])} V${y(span[0])} z `;
  });
  return svg("path", { d: path, ...attributes });
}

function showOutputs(status, edges) {
  const history = status.history;
  const named = status.sites.filter((site) => Object.hasOwn(history[0].outputs, site.id));
  const layers = named.map((site, k) => ({
    name: site.id,
    colour: COLOURS[k],
    values: history.map((point) => point.outputs[site.id]),
  }));
  if (history.some((point) => point.others !== 0)) {
    layers.push({ name: "others", colour: OTHERS, values: history.map((point) => point.others) });
  }
  // Positive outputs pile up from the axis, and negative ones down from it.
  const above = history.map(() => 0);
  const below = history.map(() => 0);
  for (const layer of layers) {
    layer.spans = layer.values.map((value, k) => {
      const pile = value < 0 ? below : above;
      pile[k] += value;
      return [pile[k] - value, pile[k]];
    });
  }
  // One wild reading would flatten all else, so a demand far beyond the outputs runs off the chart.
  const reach = 4 * Math.max(...above, ...below.map(Math.abs)) || Infinity;
  const clamp = (value) => value && Math.min(Math.max(value, -3 * reach), 3 * reach);
  const demand = history.map((point) => clamp(point.demand));
  const chart = byId("outputs");
  const tame = demand.filter((value) => Math.abs(value) <= reach);
  const scales = drawAxes(chart, edges, [0, ...above, ...below, ...tame]);
  const keys = [...layers, { name: "demand", colour: INK }];
  chart.append(...layers.map((layer) => boxes(scales, edges, layer.spans, { fill: layer.colour })));
  for (const imbalance of IMBALANCES) {
    const spans = history.map((point, k) => {
      const supply = point.demand - point.shortfall;
      return point.shortfall * imbalance.sign > 0 && [supply, demand[k]];
    });
    chart.append(boxes(scales, edges, spans, { class: imbalance.kind }));
    if (spans.some(Boolean)) keys.push(imbalance);
  }
  chart.append(stairs(scales, edges, demand));
  byId("legend").replaceChildren(...keys.map(legendEntry));
  const resources = status.latest.demand.length;
  const title = resources > 1 ? `Outputs of the first of ${resources} resources` : "Outputs";
  byId("outputs-title").textContent = inUnit(title, status);
}

function legendEntry({ name, colour }) {
  const swatch = html("i", []);
  swatch.style.background = colour;
  return html("span", [swatch, name]);
}

function showPrice(status, edges) {
  const prices = status.history.map((point) => point.price);
  const chart = byId("price");
  chart.append(stairs(drawAxes(chart, edges, prices), edges, prices));
}

function showBytes(status) {
  const samples = status.traffic;
  const edges = samples.map((sample) => Date.parse(sample.time));
  const rates = samples.slice(1).map((sample, k) => {
    const seconds = (edges[k + 1] - edges[k]) / 1000;
    return Math.max(sample.bytes - samples[k].bytes, 0) / seconds;
  });
  const chart = byId("bytes");
  const scales = drawAxes(chart, edges, [0, ...rates], size);
  chart.append(boxes(scales, edges, rates.map((rate) => [0, rate]), { fill: "#7b8794" }));
}

// The loop.

function show(status) {
  byId("case").textContent = status.case || "etdgt";
  document.title = `${status.case} – etdgt`;
  showState(...headline(status));
  showTiles(status);
  showGraph(status);
  showSites(status);
  showEvents(status);
  if (status.history.length > 0) {
    const edges = [...status.history.map((point) => point.time), status.time].map(Date.parse);
    showOutputs(status, edges);
    showPrice(status, edges);
  }
  if (status.traffic.length > 1) showBytes(status);
}

async function fetchStatus() {
  try {
    const answer = await fetch("status.json", { signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
    return await answer.json();
  } catch {
    return null;
  }
}

async function refresh() {
  const status = await fetchStatus();
  setTimeout(refresh, REFRESH_MS);
  document.querySelector("main").classList.toggle("outdated", !status || status.stale);
  if (status) show(status);
  else showState("bad", "No answer from the coordinator. What is shown is out of date.");
}

refresh();
