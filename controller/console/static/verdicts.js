// Every move of a session with its verdict, which can be corrected during the session or after it.
// It is no modal dialog, since STOP must stay within reach.

import { $, capital, el, fill, fixed, notice, once, setText } from "./dom.js";
import { inControl, page, post, sendAction, state } from "./link.js";

export const STRATEGIES = ["ankle", "mixed", "hip", "step"];
export const OUTCOMES = ["in_place", "one_step", "several_steps", "harness", "grab"];
export const words = (name) => name.replace("_", " ");

let open = null;

const running = () => (state.session?.name === open.name && state.session.stage === "running" ? state.session : null);

async function load(list) {
  const turn = (list.turn += 1);
  try {
    const rows = await post("verdicts", { name: list.name });
    if (turn === list.turn) list.rows = rows;
  } catch (error) {
    notice(error.message);
  }
}

async function give(trial, verdict) {
  const [list, session] = [open, running()];
  if (session) return sendAction({ type: "correct", run: session.number, trial, strategy: verdict });
  list.busy = true;
  showVerdicts();
  try {
    const notes = await post("correct", { name: list.name, page, trial, verdict });
    notice([`Trial ${trial} is corrected, and the report is written again.`, ...notes].join(" "));
  } catch (error) {
    notice(error.message);
  }
  dispatchEvent(new CustomEvent("corrected", { detail: list.name }));
  await load(list);
  list.busy = false;
}

function row({ trial, accel_m_s2: accel, direction, strategy, outcome, near, by_operator: byOperator, spoiled }) {
  const button = (name) =>
    el("button", {
      textContent: words(name),
      ariaPressed: String(!spoiled && [strategy, outcome].includes(name)),
      // A catch by the harness limits later moves, even in a trial that does not count.
      disabled: !inControl() || open.busy || (Boolean(spoiled) && name !== "harness"),
      onclick: once(() => give(trial, name)),
    });
  const uncounted = strategy === "step" && !outcome && "Steps not counted";
  const remark = spoiled ? "Does not count" : uncounted || (byOperator && "By the operator");
  const node = el(
    "tr",
    {},
    el("td", { className: "n" }, trial),
    el("td", {}, accel === null ? "Hidden" : `${fixed(accel, 2)} m/s² ${direction}`),
    ...[STRATEGIES, OUTCOMES].map((names) => el("td", {}, el("div", { className: "segments" }, ...names.map(button)))),
    el("td", { className: "soft", title: spoiled ?? "" }, near && !spoiled ? el("b", { className: "near" }, capital(`${strategy}, near ${near}`)) : remark),
  );
  node.dataset.trial = trial;
  return node;
}

export function openVerdicts(name) {
  open = { name, view: document.body.dataset.view, rows: [], turn: 0, news: null, busy: false };
  showVerdicts();
}

export function showVerdicts() {
  if (open && open.view !== document.body.dataset.view) open = null;
  $("verdicts").hidden = !open;
  if (!open) return;
  const session = state.session?.name === open.name ? state.session : null;
  const news = JSON.stringify([session?.verdict, session?.log.at(-1)]);
  if (news !== open.news) {
    open.news = news;
    load(open);
  }
  setText("verdicts-title", `Verdicts of ${open.name}${open.busy ? ": writing the report" : ""}`);
  // Oldest first, so that a new trial moves no button from under the pointer.
  fill("verdict-rows", [open.name, open.rows, open.busy, inControl()], () => open.rows.map(row));
}

$("close-verdicts").onclick = () => {
  open = null;
  showVerdicts();
};
