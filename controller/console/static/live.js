// The last ten seconds of the sensors, their health, and where the platform is.

import { $, capital, el, fill, fixed, mark, setText, showText } from "./dom.js";
import { PLATFORM, SITES, axes, label, marker, reach, stroke, surface } from "./plot.js";

const WINDOW_S = 10;
const GAP_S = 0.15;
const STALE_S = 1;
const REDRAW_MS = 80; // the page shares its processor with the control loop
const FEW_LANES = 4; // more than these go side by side
const [ROWS, COLUMNS] = [6, 3];
const LEAST_LANE_PX = 26;
const LEAST_TITLED_PX = 76; // a lower plot has no room for its time axis
const FEW_DEVICES = 6;
const AMISS = { colour: "#c1170c", width: 1 };
const GRADES = { ok: "ok", gaps: "warn", clipped: "warn", flat: "warn", silent: "fail" };
const INPUTS = { estop: "E-stop pressed", harness: "Harness", limit: "Limit switch", drive: "Drive fault" };
// A right leg looks as a leg with no side does. The left has a colour and a dash of its own.
const RATES = {
  ankle: SITES.ankle,
  ankle_left: { ...SITES.ankle, colour: "#56b4e9", dash: [10, 2] },
  ankle_right: SITES.ankle,
  thigh: SITES.thigh,
  thigh_left: { ...SITES.thigh, colour: "#b0559a", dash: [5, 2, 1, 2] },
  thigh_right: SITES.thigh,
  back: SITES.back,
};

let bins = {};
let latest = null;
let seenMs = 0;
let dirty = true;
let drawnMs = 0;
let firstLane = 0;
let nextLane = 0;
let inLegend = Object.keys(SITES);

export function resetLive() {
  [bins, latest, dirty] = [{}, null, true];
}

export function takeFrames(frames) {
  for (const frame of frames) {
    if (latest && frame.now_s < latest.now_s - 1) bins = {}; // a new connection has a new clock
    for (const site of Object.keys({ ...bins, ...frame.bins })) {
      const all = [...(bins[site] ?? []), ...(frame.bins[site] ?? [])];
      bins[site] = all.filter(([time]) => time > frame.now_s - WINDOW_S);
    }
    [latest, seenMs, dirty] = [frame, performance.now() - 1000 * frame.age_s, true];
  }
}

/** One line for each stretch of data, so that a gap shows as a gap. A bin thinner than `unseen` is a point. */
function stretches(site, unseen) {
  const found = [];
  let [before, level] = [-Infinity, 0];
  for (const [time, low, high] of bins[site] ?? []) {
    if (time - before > GAP_S) found.push([]);
    const ends = low + high > 2 * level ? [low, high] : [high, low];
    const at = Math.min(time - latest.now_s, 0);
    if (high - low < unseen) found.at(-1).push([at, (low + high) / 2]);
    else found.at(-1).push([at, ends[0]], [at, ends[1]]);
    [before, level] = [time, (low + high) / 2];
  }
  return found;
}

function draw(id, styles, scales, options) {
  if ($(id).parentElement.hidden) return;
  const sheet = surface($(id));
  const all = Object.keys(styles).flatMap((site) => bins[site] ?? []);
  const most = reach(all.map(([, low, high]) => Math.max(-low, high)), 0);
  // A few fixed scales, so that the plot does not breathe.
  const top = scales.find((scale) => scale >= most) ?? most;
  const plot = axes(sheet, [0, sheet.height], [-WINDOW_S, 0], [-top, top], options);
  for (const [site, style] of Object.entries(styles)) {
    const lines = stretches(site, (4 * top) / sheet.height);
    for (const points of lines) plot.line(points, { ...style, width: 1.4 });
  }
}

/** The declared channels beyond the four of a verdict, a page at a time, each in a lane with its own scale. */
function drawOthers() {
  const all = latest?.channels ?? [];
  for (const part of document.querySelectorAll(".others")) part.hidden = !all.length;
  if (!all.length) return;
  if (firstLane >= all.length) firstLane = 0;
  $("others").parentElement.classList.toggle("many", all.length > 2 * FEW_LANES);
  const mostRows = Math.min(Math.max(Math.floor($("others").clientHeight / LEAST_LANE_PX), 1), ROWS);
  const page = all.slice(firstLane, firstLane + mostRows * COLUMNS);
  nextLane = firstLane + page.length;
  showText("other-page", page.length < all.length ? `${firstLane + 1}–${nextLane} of ${all.length} ›` : "");
  const columns = Math.max(page.length > FEW_LANES ? 2 : 1, Math.ceil(page.length / mostRows));
  const rows = Math.ceil(page.length / columns);
  const { pen, width, height } = surface($("others"));
  const [lane, margin] = [height / rows, columns > 1 ? 0 : 34];
  const span = (width - margin) / columns;
  const amiss = new Set(latest.sensors.flatMap(({ channels }) => channels ?? []));
  page.forEach(({ label: key, name, unit }, index) => {
    const [left, y] = [margin + span * Math.floor(index / rows), lane * (index % rows)];
    const x = (time) => left + (1 + time / WINDOW_S) * (span - 8);
    const most = reach((bins[key] ?? []).map(([, low, high]) => Math.max(-low, high)), 0) || 1;
    const power = 10 ** Math.floor(Math.log10(most));
    const top = Number((power * ([1, 2, 5].find((factor) => factor * power >= most) ?? 10)).toPrecision(1));
    const half = (lane - 14) / 2;
    const middle = y + 13 + half;
    const style = amiss.has(key) ? AMISS : { ...PLATFORM, width: 1 };
    stroke(pen, [[x(-WINDOW_S), middle], [x(0), middle]], { colour: "#b8c1cb", width: 1 });
    for (const points of stretches(key, (2 * top) / half)) {
      const inside = points.filter(([time]) => time >= -WINDOW_S);
      stroke(pen, thinned(inside.map(([time, value]) => [x(time), middle - (half * value) / top])), style);
    }
    const scale = `±${top} ${unit}`;
    label(pen, scale, x(0), y + 7, "right");
    label(pen, fitted(pen, shortName(name), span - 14 - pen.measureText(scale).width), left, y + 7);
  });
}

/** The two extremes of each column of pixels, which look the same and are far quicker to draw. */
function thinned(points) {
  const kept = [];
  for (const [x, y] of points) {
    const column = Math.round(x);
    if (kept.at(-1)?.[0] !== column) kept.push([column, y], [column, y]);
    kept.at(-2)[1] = Math.min(kept.at(-2)[1], y);
    kept.at(-1)[1] = Math.max(kept.at(-1)[1], y);
  }
  return kept;
}

function shortName(name) {
  return name.replace(/_(emg|force_z)$/, "").replaceAll("_", " ").replace(/\b(left|right)$/, (side) => side[0].toUpperCase());
}

/** The longest word gives way first, since any word may be what tells two muscles apart. */
function fitted(pen, text, room) {
  const words = text.split(" ");
  while (pen.measureText(words.join(" ")).width > room) {
    const longest = words.reduce((best, word, index) => (word.length > words[best].length ? index : best), 0);
    if (words[longest].length <= 2) break;
    words[longest] = words[longest].slice(0, -1);
  }
  return words.join(" ");
}

/** Only those for which the rig has a sensor. */
function showPlots() {
  const sites = latest?.sites ?? ["platform", "back"];
  for (const [id, site] of [["rates", "back"], ["accel", "platform"]]) {
    const plot = $(id).parentElement;
    plot.hidden = plot.previousElementSibling.hidden = !sites.includes(site);
  }
  const drawn = latest ? Object.keys(RATES).filter((site) => sites.includes(site)) : inLegend;
  if (drawn.join() !== inLegend.join()) {
    inLegend = drawn;
    drawLegend();
  }
  $("no-sensors").hidden = !latest || latest.sensors.length > 0;
}

function drawLegend() {
  const legend = document.querySelector(".legend");
  legend.replaceChildren();
  for (const site of inLegend) {
    const [canvas, style] = [el("canvas"), RATES[site]];
    legend.append(el("span", {}, canvas, site.replace("_left", " L").replace("_right", " R")));
    const { pen } = surface(canvas);
    stroke(pen, [[0, 5], [22, 5]], style);
    marker(pen, 27, 5.5, style, false);
  }
}

function linkRow({ lost, inputs, bad_replies: bad, state }) {
  if (lost) return ["PLC", "fail", "Link lost"];
  if (inputs.length) return ["PLC", "fail", INPUTS[inputs[0]] ?? inputs[0]];
  return bad ? ["PLC", "warn", `${state}, ${bad} bad replies`] : ["PLC", "ok", state];
}

function sensorRow({ site, health, rate_hz: rate, channels = [], loads_n: loads }) {
  const row = (text) => [capital(site.replaceAll("_", " ")).replace(/\bemg\b/i, "EMG"), GRADES[health], text];
  if (health !== "ok") {
    const lanes = latest.channels.filter((one) => channels.includes(one.label));
    const more = lanes.length > 1 ? ` +${lanes.length - 1}` : "";
    return row(capital(health) + (lanes.length ? `: ${shortName(lanes[0].name)}${more}` : ""));
  }
  if (!loads) return row(`${Math.round(rate)} Hz`);
  // In tens, so that the number stands still.
  return row(Object.values(loads).map((load) => (load === null ? "no load" : `${10 * Math.round(load / 10)} N`)).join(", "));
}

function showHealth(stale) {
  const rows = (latest?.sensors ?? []).map(sensorRow);
  if (latest?.plc) rows.unshift(linkRow(latest.plc));
  // A long list scrolls, and must not hide what is wrong.
  rows.sort((a, b) => (a[1] === "ok") - (b[1] === "ok"));
  $("devices").classList.toggle("many", rows.length > FEW_DEVICES);
  fill("devices", stale ? rows.map(([name]) => [name, "unknown", "no data"]) : rows, (shown) =>
    shown.map(([name, grade, text]) => {
      const calm = grade === "ok" || grade === "unknown";
      // A low screen leaves out the rate of a sensor that is well.
      const brief = grade === "ok" && text.endsWith(" Hz") ? { className: "brief", title: `${name}: ${text}` } : {};
      return el("li", brief, mark(grade), name, calm ? el("span", { className: "soft" }, text) : el("b", {}, text));
    }),
  );
  const known = !stale && Boolean(latest.plc) && !latest.plc.lost && !latest.blind;
  setText("position", known ? `${fixed(100 * latest.plc.position_m, 1)} cm` : "–");
  $("carriage").hidden = !known;
  if (known) {
    const { position_m: at, travel_m: [low, high] } = latest.plc;
    $("carriage").style.left = `${100 * Math.min(Math.max((at - low) / (high - low), 0), 1)}%`;
  }
}

export function showLive(running, connected) {
  const age = (performance.now() - seenMs) / 1000;
  const stale = !latest || !running || !connected || age > STALE_S;
  for (const card of document.querySelectorAll(".ages")) card.classList.toggle("stale", stale);
  const why = latest && running ? `No data for ${age.toFixed(0)} s` : "No live data";
  showText("no-data", stale ? why : latest.blind ? "Hidden in a blind trial" : "");
  showHealth(stale);
  if (!dirty || performance.now() - drawnMs < REDRAW_MS) return;
  [dirty, drawnMs] = [false, performance.now()];
  showPlots();
  drawOthers(); // first, since showing it changes the size of the rest
  draw("rates", RATES, [20, 50, 100, 200, 400]);
  const hasRoom = $("accel").clientHeight >= LEAST_TITLED_PX;
  showText("live-span", hasRoom ? "" : `last ${WINDOW_S} s`);
  draw("accel", { platform: PLATFORM }, [2, 4, 6, 10], { xTitle: hasRoom && "Time, s" });
}

// Not a drop-down list, which would take the keys that stop the platform while it is open.
$("other-page").addEventListener("click", () => {
  [firstLane, dirty] = [nextLane, true];
});

new ResizeObserver(() => {
  dirty = true;
  drawLegend();
}).observe($("live"));
