// The last verdict with its traces, and the series so far.

import { $, activityName, capital, el, fill, fixed, once, setText, showText } from "./dom.js";
import { inControl, sendAction, state } from "./link.js";
import { INK, SITES, axes, blank, marker, reach, surface } from "./plot.js";
import { drawTraces } from "./traces.js";
import { OUTCOMES, STRATEGIES, isSideways, openVerdicts, showFigure, words } from "./verdicts.js";

const SIDEWAYS_VERDICTS = ["in_place", "step"];

let drawn = null;
let figure = null;
let wantsFigure = true;
let fitted = null;
let readingTrial = null;

function showVerdict({ verdict, number: run, stage }) {
  setText("verdict-title", verdict ? `Verdict: trial ${verdict.trial}` : "Last verdict");
  const sideways = isSideways(verdict?.direction);
  const { word: shown, by_eye: byEye, summary, reason, spoiled, advice, flags = [] } = verdict ?? {};
  const { strategy, outcome, near, detail, hip_index: hipIndex } = verdict ?? {};
  const pressed = byEye ? outcome : (strategy ?? outcome);
  const otherwise = spoiled ? "Not counted" : verdict?.hidden ? "Hidden" : summary && !reason ? "Recorded" : "No verdict";
  setText("verdict", verdict ? (shown ? words(shown) : otherwise) : "–");
  $("verdict").classList.toggle("small", !shown || byEye || shown.includes("_"));
  showText("near", near && `Near ${near}: check it`);
  const measured = verdict?.accel_measured_m_s2;
  const sentences = [
    !byEye && summary,
    !shown && !summary?.includes(reason) && reason,
    // Warnings come before the details, since a small screen may have no room for all.
    ...(spoiled ? [] : [...flags, advice]),
    verdict?.corrected_from && `Corrected from ${words(verdict.corrected_from)}`,
    verdict?.blind_verdict && `You said ${words(verdict.blind_verdict)}`,
    verdict?.revealed_m_s2 && `Set ${fixed(verdict.revealed_m_s2, 2)} m/s² ${verdict.direction}`,
    sideways && !verdict.revealed_m_s2 && `Moved ${verdict.direction}`,
    detail,
    typeof hipIndex === "number" && `Hip index ${fixed(hipIndex, 2)}`,
    measured && `Measured ${fixed(measured, 2)} m/s²`,
  ].filter(Boolean);
  // A channel's name, such as ankle_gyr_y_deg_s, keeps its small letter.
  const whole = (text) => text.replace(/^[a-z](?!\w*_)/, capital).replace(/\.?$/, ".");
  setText("verdict-detail", sentences.map(whole).join(" "));

  const trial = verdict?.correctable && stage === "running" ? verdict.trial : null;
  const choice = (name) =>
    el("button", {
      textContent: words(name),
      title: `Correct the verdict to ${words(name)}`,
      ariaPressed: String(name === pressed),
      disabled: !inControl(),
      onclick: once(() => (name === pressed && !near) || sendAction({ type: "correct", run, trial, verdict: name })),
    });
  $("correct").hidden = !trial;
  $("all-verdicts").hidden = !verdict || stage !== "running";
  const names = byEye ? OUTCOMES : sideways ? SIDEWAYS_VERDICTS : STRATEGIES;
  fill("corrections", [run, trial, pressed, near, inControl()], () => (trial ? names.map(choice) : []));
}

/** A long text takes room from the plot. If that is too little, it ends at a whole line, and a click shows all. */
function fitVerdict(trial) {
  const [card, room, text] = [$("last"), $("verdict-text"), $("verdict-detail")];
  const isOpen = readingTrial !== null && readingTrial === trial;
  const key = JSON.stringify([card.querySelector(".words").textContent, $("correct").hidden, $("live").offsetHeight, innerWidth, isOpen]);
  if (key === fitted) return;
  fitted = key;
  card.classList.remove("wordy", "cut", "open");
  const isTooLong = () => text.scrollHeight > room.clientHeight;
  card.classList.toggle("wordy", isTooLong());
  const isCut = isTooLong();
  if (isCut) card.classList.add(isOpen ? "open" : "cut");
  text.style.setProperty("--lines", Math.max(1, Math.floor(room.clientHeight / parseFloat(getComputedStyle(text).lineHeight))));
  showText("read-all", isCut ? (isOpen ? "Show less" : "Read all") : "");
}

/** A walk, a stand or a Timed Up and Go has no traces, and its result takes their place. */
function showHeadline(verdict) {
  const [value, unit] = verdict?.headline ?? [];
  $("result").hidden = !value;
  setText("result-name", value && activityName(verdict.activity));
  setText("result-value", value);
  setText("result-unit", unit);
}

function drawPeaks(series) {
  const sheet = surface($("peaks"));
  if (!series) return blank(sheet, "Trials appear here as they count");
  const { pen } = sheet;
  const { points, step_acc_m_s2: step, multi_step_acc_m_s2: multi, interval_m_s2: interval } = series;
  const right = 1.1 * reach(points.map((point) => point.accel_m_s2), 2);
  const heights = series.basis ? [points.length] : points.flatMap((point) => Object.values(point.peak_deg_s));
  const top = 1.12 * reach(heights, series.basis ? 5 : 20);
  const xTitle = `${series.basis?.includes("set") ? "Set" : "Measured"} acceleration, m/s²`;
  const titles = { xTitle, yTitle: series.basis ? "Trial (filled: step)" : "Peak, °/s (filled: step)" };
  const plot = axes(sheet, [0, sheet.height], [0, right], [0, top], titles);
  if (interval) {
    const [from, to] = [interval[0] ?? 0, Math.min(interval[1] ?? right, right)].map(plot.x);
    pen.fillStyle = "#cc79a730";
    pen.fillRect(from, plot.top, to - from, plot.bottom - plot.top);
  }
  // The key to these lines is beside their numbers, since a small plot has no room for it.
  if (step !== null) plot.line([[step, 0], [step, top]], { colour: INK, dash: [4, 3], width: 1 });
  if (multi) plot.line([[multi, 0], [multi, top]], { colour: INK, dash: [1, 3], width: 1.5 });
  for (const [index, { accel_m_s2: accel, peak_deg_s: peaks, strategy }] of points.entries()) {
    if (series.basis) marker(pen, plot.x(accel), plot.y(index + 1), SITES.back, strategy === "step");
    for (const [site, style] of Object.entries(SITES)) {
      if (typeof peaks[site] !== "number") continue;
      marker(pen, plot.x(accel), plot.y(peaks[site]), style, strategy === "step");
    }
  }
}

function showSeries({ series, error }) {
  setText("step-acc", series?.step_acc[0] ?? "–");
  setText("threshold", series?.fit[0] ?? "–");
  setText("multi-step", series?.multi_step[0] ?? "–");
  $("multi-step").title = series?.multi_step[1] ?? "";
  $("step-acc").title = series?.step_acc[1] ?? "";
  $("threshold").title = series?.fit[1] ?? "";
  const count = series?.points.length;
  const ends = series?.interval_m_s2?.map((end) => (end === null ? "open" : fixed(end, 2)));
  const interval = ends ? `95% interval (shaded): ${ends.join(" to ")}. ` : "";
  const several = series?.multi_fit ? `50% for several steps: ${series.multi_fit[0]}. ` : "";
  $("series-detail").title = series?.multi_fit?.[1] ?? "";
  const basis = series && `${interval}${several}${count} trial${count === 1 ? "" : "s"}, ${series.label}.`;
  setText("series-detail", error ?? basis);
}

/** The stick figure lies over the traces, and one button swaps them. */
function showLastFigure() {
  $("last-figure").hidden = !figure || !wantsFigure;
  showText("swap-figure", figure && (wantsFigure ? "Signals" : "Figure"));
}

export function showResults(session) {
  showVerdict(session);
  showHeadline(session.verdict);
  const trial = session.verdict?.trial;
  if (readingTrial !== trial) readingTrial = null;
  fitVerdict(trial);
  $("last-clip").hidden = !session.video.stored.includes(trial) || Boolean(session.verdict.hidden);
  if (drawn?.results === state.results && drawn.trial === trial) return;
  drawn = { results: state.results, trial };
  const results = state.results ?? {};
  showSeries(results);
  const last = results.last && results.last.trial === trial ? results.last : null;
  drawTraces($("traces"), last);
  if (figure !== (last?.figure ?? null)) {
    figure = last?.figure ?? null;
    showFigure($("last-figure"), figure);
  }
  showLastFigure();
  drawPeaks(results.series);
}

$("swap-figure").onclick = (event) => {
  wantsFigure = !wantsFigure;
  event.target.blur();
  showLastFigure();
};
$("read-all").onclick = once(() => (readingTrial = readingTrial === null ? state.session.verdict.trial : null));
$("last-clip").onclick = () => openVerdicts(state.session.name, state.session.verdict.trial);
$("all-verdicts").onclick = () => openVerdicts(state.session.name);
new ResizeObserver(() => (drawn = null)).observe($("traces"));
