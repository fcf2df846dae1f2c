// Every trial of a session with its verdict, which can be corrected during the session or after it.
// It is no modal dialog, since STOP must stay within reach.

import { closeClip, openClip, toSvg } from "./clip.js";
import { $, activityName, capital, el, fill, fixed, notice, once, setText } from "./dom.js";
import { takesOf } from "./filming.js";
import { inControl, page, post, sendAction, state } from "./link.js";
import { player } from "./replay.js";

export const STRATEGIES = ["ankle", "mixed", "hip", "step"];
export const OUTCOMES = ["in_place", "one_step", "several_steps", "harness", "grab"];
export const words = (name) => name.replace("_", " ");

export const isSideways = (direction) => ["left", "right"].includes(direction);

/** Show a stick figure in this element, and play it once. With no drawing, empty the element. */
export function showFigure(home, drawing) {
  home.replaceChildren();
  if (!drawing) return;
  const box = player(toSvg(drawing));
  // The keys belong to the session: Space must stop, and Enter must not press this button.
  box.addEventListener("focusin", (event) => event.target.blur());
  home.append(box);
  box.play();
}

const LOSSES = ["harness", "fall"];
// How long a button that deletes waits for its second click.
const SURE_MS = 5000;

let open = null;

const running = () => (state.session?.name === open.name && state.session.stage === "running" ? state.session : null);

async function load(list) {
  const turn = (list.turn += 1);
  try {
    const rows = await post("verdicts", { name: list.name });
    const filmed = await post("clips", { name: list.name });
    if (turn === list.turn) Object.assign(list, { rows, filmed });
  } catch (error) {
    notice(error.message);
  }
}

function give(trial, verdict) {
  const session = running();
  if (session) return sendAction({ type: "correct", run: session.number, trial, verdict });
  return correctStored("correct", trial, { verdict });
}

async function correctStored(action, trial, correction) {
  const list = open;
  list.busy = true;
  showVerdicts();
  try {
    const notes = await post(action, { name: list.name, page, trial, ...correction });
    notice([`Trial ${trial} is corrected, and the report is written again.`, ...notes].join(" "));
  } catch (error) {
    notice(error.message);
  }
  dispatchEvent(new Event("corrected"));
  await load(list);
  list.busy = false;
}

function stopWatching() {
  closeClip();
  $("watched").hidden = true;
  showFigure($("watched-figure"), null);
  if (open) Object.assign(open, { watched: null, clipTrial: null, sureUntilMs: 0 });
}

/** Play a trial's stick figure beside the list, or its clip above its own row. */
async function watch(trial, wantsClip = false) {
  const [list, wanted] = [open, { name: open.name, trial }];
  list.watched = wanted;
  try {
    const replay = await post("replay", wanted);
    const timing = wantsClip && (await post("clip_timing", wanted));
    if (list !== open || list.watched !== wanted) return;
    stopWatching();
    if (timing) {
      list.clipTrial = trial;
      showVerdicts();
      openClip(list.name, trial, replay, timing);
    } else {
      setText("watched-title", replay.figure ? `Trial ${trial}` : `Trial ${trial} has no figure.`);
      $("watched").hidden = false;
      showFigure($("watched-figure"), replay.figure);
    }
  } catch (error) {
    notice(error.message);
  }
}

const isSure = () => performance.now() < open.sureUntilMs;

/** The clip on show, or else all. It asks in the button, since a dialog would block STOP. */
async function deleteClips() {
  const [list, trial] = [open, open.clipTrial];
  if (!isSure()) {
    list.sureUntilMs = performance.now() + SURE_MS;
    return showVerdicts();
  }
  stopWatching();
  try {
    await post("delete_clips", { name: list.name, page, trial });
    for (const take of takesOf(list.name, trial)) take.discard();
    notice(trial === null ? "All clips of this session are deleted." : `The clip of trial ${trial} is deleted.`);
  } catch (error) {
    notice(error.message);
  }
  await load(list);
}

function showClipTools() {
  const which = open.clipTrial === null ? "all clips" : "this clip";
  setText("delete-clips", isSure() ? `Yes, delete ${which} for good` : `Delete ${which}`);
  $("delete-clips").classList.toggle("sure", isSure());
  $("delete-clips").hidden = !open.filmed.length && !takesOf(open.name).some((take) => take.isUnsent);
  $("delete-clips").disabled = !inControl();
  $("close-clip").hidden = open.clipTrial === null;
}

function moveCell(entry) {
  const text = moveInWords(entry);
  if (!entry.moved || entry.accel_m_s2 === null) return text;
  return el("button", { className: "link", title: "Replay the response", onclick: once(() => watch(entry.trial)) }, `▸ ${text}`);
}

function moveInWords({ trial, moved, activity, accel_m_s2: accel, direction }) {
  if (trial === null) return "Before the first trial";
  if (accel === null && !activity) return "Hidden";
  if (!moved) return activityName(activity ?? "no move");
  return `${fixed(accel, 2)} m/s² ${direction}`;
}

/** A line under the buttons, since more columns would push those for a loss of balance out of view. */
function factsRow(entry) {
  const { trial, block, condition, practice, training, automatic, rating_points: points } = entry;
  const facts = [block, condition, practice && "practice", training && "training", automatic && `automatic verdict: ${words(automatic)}`];
  const rating = points.length > 0 && el("label", {}, " · rating: ", ratingChoice(entry));
  const hasClip = open.filmed.includes(trial) && open.clipTrial === null;
  const clip = hasClip && el("button", { className: "link", onclick: once(() => watch(trial, true)) }, "▸ Video");
  const node = el("tr", { className: "about" }, el("td"), el("td", { colSpan: 5, className: "soft" }, facts.filter(Boolean).join(" · "), rating, clip));
  node.dataset.trial = trial;
  return node;
}

function ratingChoice(entry) {
  const { trial, rating, rating_points: points } = entry;
  // While the session runs, its keys must not change a rating.
  if (running()) return rating ?? "–";
  const options = [["no_answer", "–"], ...points.map((point) => [point, String(point)])];
  const choice = el(
    "select",
    { ariaLabel: `Rating of trial ${trial}`, disabled: !inControl() || open.busy },
    ...options.map(([value, text]) => el("option", { value }, text)),
  );
  choice.value = rating ?? "no_answer";
  choice.onchange = () => correctStored("correct_rating", trial, { rating: choice.value });
  return choice;
}

function row(entry) {
  const { trial, strategy, outcome, near, by_operator: byOperator, spoiled, loss, takes } = entry;
  const given = spoiled ? [loss] : [strategy, outcome, loss];
  const button = (name, properties) =>
    el("button", {
      textContent: words(name),
      ariaPressed: String(given.includes(name)),
      disabled: !inControl() || open.busy || !takes.includes(name) || (trial === null && !running()),
      onclick: once(() => give(trial, name)),
      ...properties,
    });
  const uncounted = strategy === "step" && !outcome && "Steps not counted";
  let remark = spoiled ? "Does not count" : uncounted || (byOperator && "By the operator");
  if (near && !spoiled) remark = el("b", { className: "near" }, capital(`${strategy ?? words(entry.word)}, near ${near}`));
  if (loss) remark = button("no_loss", { textContent: "Withdraw", ariaPressed: null, title: "Balance was not lost" });
  const strategies = isSideways(entry.direction) ? ["step"] : STRATEGIES;
  const groups = [strategies, OUTCOMES.filter((name) => !LOSSES.includes(name)), LOSSES];
  const node = el(
    "tr",
    {},
    el("td", { className: "n" }, trial),
    el("td", {}, moveCell(entry)),
    ...groups.map((names) => el("td", {}, el("div", { className: "segments" }, ...names.map((name) => button(name))))),
    el("td", { className: "soft", title: spoiled ?? "" }, remark),
  );
  node.dataset.trial = trial;
  return node;
}

/** Given a trial, it opens on that trial's clip. */
export function openVerdicts(name, trial = null) {
  open = { name, view: document.body.dataset.view, rows: [], filmed: [], turn: 0, news: null, busy: false };
  stopWatching();
  showVerdicts();
  if (trial !== null) watch(trial, true);
}

export function showVerdicts() {
  if (open && open.view !== document.body.dataset.view) open = null;
  $("verdicts").hidden = !open;
  if (!open) return closeClip();
  const session = state.session?.name === open.name ? state.session : null;
  // The main panel grows with what it has to say, and must stay in view.
  $("verdicts").style.top = open.view === "session" ? `${$("state").getBoundingClientRect().bottom + 6}px` : "";
  const news = JSON.stringify([session?.verdict, session?.log.at(-1), session?.video.stored]);
  if (news !== open.news) {
    open.news = news;
    load(open);
  }
  setText("verdicts-title", `Verdicts of ${open.name}${open.busy ? ": writing the report" : ""}`);
  showClipTools();
  const rows = open.rows.filter(({ trial }) => open.clipTrial === null || trial === open.clipTrial);
  // Oldest first, so that a new trial moves no button from under the pointer.
  fill("verdict-rows", [open.name, rows, open.filmed, open.clipTrial, open.busy, inControl(), Boolean(running())], () =>
    rows.flatMap((entry) => [row(entry), entry.trial !== null && factsRow(entry)]),
  );
}

$("delete-clips").onclick = once(deleteClips);
$("close-clip").onclick = stopWatching;
$("close-verdicts").onclick = () => {
  open = null;
  showVerdicts();
};
