// The last ten seconds of the sensors, their health, and where the platform is.

import { $, capital, el, fill, fixed, mark, setText, showText } from "./dom.js";
import { PLATFORM, SITES, axes, label, marker, reach, stroke, surface } from "./plot.js";

const WINDOW_S = 10;
const GAP_S = 0.15;
const STALE_S = 1;
const REDRAW_MS = 80; // the page shares its processor with the control loop
const LANES = 4;
const GRADES = { ok: "ok", gaps: "warn", clipped: "warn", silent: "fail" };
const INPUTS = { estop: "E-stop pressed", harness: "Harness", limit: "Limit switch", drive: "Drive fault" };

let bins = {};
let latest = null;
let seenMs = 0;
let dirty = true;
let drawnMs = 0;
let firstLane = 0;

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

/** The declared channels beyond the papers' four, a page at a time, each in a lane with its own scale. */
function drawOthers() {
  const all = latest?.channels ?? [];
  for (const part of document.querySelectorAll(".others")) part.hidden = !all.length;
  if (!all.length) return;
  if (firstLane >= all.length) firstLane = 0;
  const page = all.slice(firstLane, firstLane + LANES);
  showText("other-page", all.length > LANES ? `${firstLane + 1}–${firstLane + page.length} of ${all.length} ›` : "");
  const { pen, width, height } = surface($("others"));
  const lane = height / page.length;
  const x = (time) => 34 + (1 + time / WINDOW_S) * (width - 42);
  page.forEach(({ label: key, name, unit }, index) => {
    const most = reach((bins[key] ?? []).map(([, low, high]) => Math.max(-low, high)), 0) || 1;
    const power = 10 ** Math.floor(Math.log10(most));
    const top = Number((power * ([1, 2, 5].find((factor) => factor * power >= most) ?? 10)).toPrecision(1));
    const half = (lane - 14) / 2;
    const middle = index * lane + 13 + half;
    stroke(pen, [[x(-WINDOW_S), middle], [x(0), middle]], { colour: "#b8c1cb", width: 1 });
    for (const points of stretches(key, (2 * top) / half)) {
      const inside = points.filter(([time]) => time >= -WINDOW_S);
      stroke(pen, inside.map(([time, value]) => [x(time), middle - (half * value) / top]), { ...PLATFORM, width: 1 });
    }
    label(pen, `${name}, ±${top} ${unit}`, x(-WINDOW_S), index * lane + 7);
  });
}

function drawLegend() {
  const legend = document.querySelector(".legend");
  legend.replaceChildren();
  for (const [site, style] of Object.entries(SITES)) {
    const canvas = el("canvas");
    legend.append(el("span", {}, canvas, site));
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

function showHealth(stale) {
  const rows = (latest?.sensors ?? []).map(({ site, health, rate_hz: rate }) => [
    capital(site),
    GRADES[health],
    health === "ok" ? `${rate} Hz` : capital(health),
  ]);
  rows.push(latest ? linkRow(latest.plc) : ["PLC"]);
  // A long list scrolls, and must not hide what is wrong.
  if (rows.length > 6) rows.sort((a, b) => (a[1] === "ok") - (b[1] === "ok"));
  fill("devices", stale ? rows.map(([name]) => [name, "unknown", "no data"]) : rows, (shown) =>
    shown.map(([name, grade, text]) => {
      const calm = grade === "ok" || grade === "unknown";
      return el("li", {}, mark(grade), name, calm ? el("span", { className: "soft" }, text) : el("b", {}, text));
    }),
  );
  const known = !stale && !latest.plc.lost;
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
  showText("no-data", stale ? why : "");
  showHealth(stale);
  if (!dirty || performance.now() - drawnMs < REDRAW_MS) return;
  [dirty, drawnMs] = [false, performance.now()];
  drawOthers(); // first, since showing it changes the size of the rest
  draw("rates", SITES, [20, 50, 100, 200, 400]);
  draw("accel", { platform: PLATFORM }, [2, 4, 6, 10], { xTitle: "Time, s" });
}

// Not a drop-down list, which would take the keys that stop the platform while it is open.
$("other-page").addEventListener("click", () => {
  [firstLane, dirty] = [firstLane + LANES, true];
});

new ResizeObserver(() => {
  dirty = true;
  drawLegend();
}).observe($("live"));
