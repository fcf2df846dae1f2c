// The buttons that answer the session's prompts. One press gives one answer, to the prompt
// that was in view when the press began.

import { $, el, fill, mark, once } from "./dom.js";
import { inControl, send, sendAction, state } from "./link.js";
import { enterLoss, isField } from "./stop.js";
import { GOES_ON, choiceLabel } from "./wording.js";

// A prompt takes no answer until it has been in view for this long, which outlasts a double click.
const SETTLE_MS = 600;
// An Enter that ends some typing was meant for the note, even if the note did not have the focus.
const TYPING_MS = 1500;
// Longer than a keyboard waits before it repeats a held key.
const REPEAT_MS = 700;

// These must be chosen, and never come from the habit of pressing Enter or of clicking on Go.
const NO_DEFAULT = ["outcome", "checklist", "rating", "activity", "loss", "calibrating"];
const ENDS_WITH_DONE = ["activity", "calibrating"];
// An exception to a safeguard, or the word on a stance, takes a click.
const CLICK_ONLY = ["allow", "overrule", "confirm", "keep", "without", "noted", "again", "quit"];
const LOSS_KEYS = { h: "harness", f: "fall" };
const OUTCOME_KEYS = { i: "in_place", s: "one_step", m: "several_steps", g: "grab" };
// "No loss" has no key: N is the habit for a note, and must not withdraw a fall.
const CHOICE_KEYS = { ...LOSS_KEYS, ...OUTCOME_KEYS, d: "done" };
// A letter that another follows within this time began a word, and was meant for a note.
const ALONE_MS = 600;

let open = null;
let enterMs = -Infinity;
let typedMs = -Infinity;
let letterTimer;

const isArmed = (asked) =>
  asked === open && inControl() && performance.now() > asked.readyMs && !document.hidden;

function answer(asked, choice) {
  if (!isArmed(asked)) return;
  // If the answer is refused or lost, the prompt stays and can be answered again.
  asked.readyMs = performance.now() + 2 * SETTLE_MS;
  sendAction({ type: "answer", run: asked.run, prompt: asked.number, choice });
  document.activeElement.blur();
  showPrompt(state.session);
}

/** End asks first. The page alone knows of that question, so STOP and the session go on as ever. */
function askToEnd(asked, isAsking) {
  if (!isArmed(asked)) return;
  Object.assign(asked, { ending: isAsking, readyMs: performance.now() + SETTLE_MS });
  document.activeElement.blur();
  showPrompt(state.session);
}

export const isEnding = (session) => Boolean(open?.ending) && open.number === session.prompt?.number;

/** No is where End was, so that a second click there ends nothing. */
function endButtons(asked) {
  const yes = el("button", { onclick: once(() => answer(asked, "quit")) }, "Yes, end the session");
  const no = el("button", { onclick: once(() => askToEnd(asked, false)) }, "No, go back");
  Object.assign(yes.dataset, { kind: "end", choice: "yes" });
  Object.assign(no.dataset, { kind: "end", choice: "no" });
  return [yes, no];
}

function button(asked, choice) {
  const first = choice === asked.ahead;
  const act = () => (choice === "quit" ? askToEnd(asked, true) : answer(asked, choice));
  const letter = Object.keys(CHOICE_KEYS).find((key) => CHOICE_KEYS[key] === choice);
  const node = el(
    "button",
    { className: first || ["done", "confirm"].includes(choice) ? "primary" : "", onclick: once(act) },
    ["allow", "overrule"].includes(choice) && mark("warn"),
    choiceLabel(asked.kind, choice),
    first && el("kbd", {}, "Enter"),
    [...ENDS_WITH_DONE, "loss"].includes(asked.kind) && letter && el("kbd", {}, letter.toUpperCase()),
  );
  node.dataset.choice = choice;
  node.dataset.kind = asked.kind;
  return node;
}

export function showPrompt(session) {
  const prompt = session.stage === "running" ? session.prompt : null;
  if (!prompt) open = null;
  else if (open?.run !== session.number || open.number !== prompt.number) {
    const shownMs = performance.now();
    const ahead = NO_DEFAULT.includes(prompt.kind) || CLICK_ONLY.includes(prompt.choices[0]) ? null : prompt.choices[0];
    open = { ...prompt, ahead, run: session.number, shownMs, readyMs: shownMs + SETTLE_MS };
  }
  const key = open && [open.run, open.number, open.shownMs, open.ending];
  const idle = () => el("button", { className: "primary", disabled: true }, "Go");
  fill("go-slot", key, () => [open?.ahead && !open.ending ? button(open, open.ahead) : idle()]);
  const others = () => open?.choices.filter((one) => one !== open.ahead).map((one) => button(open, one)) ?? [];
  fill("choices", key, () => (open?.ending ? endButtons(open) : others()));
  for (const node of $("actions").querySelectorAll("[data-choice]")) node.disabled = !isArmed(open);
  const waits = prompt && !GOES_ON.includes(prompt.kind);
  $("pause").disabled = !inControl() || session.stage !== "running" || session.pausing || waits;
  $("loss-buttons").hidden = session.stage !== "running" || prompt?.kind === "loss";
}

let strayMs = -Infinity;

/** A letter that is pressed outside any field. `typing` says that others came just before it. */
function onLetter(event, typing) {
  const isInWord = event.timeStamp - strayMs < TYPING_MS; // what was typed into a field does not count
  if (event.key.trim().length === 1) strayMs = event.timeStamp;
  const letter = event.key.toLowerCase();
  const [asked, { number: run, stage }] = [open, state.session];
  const whenAlone = (act) => {
    if (!typing) letterTimer = setTimeout(act, ALONE_MS);
  };
  if (letter === "p") $("pause").click();
  else if (letter === "d" && ENDS_WITH_DONE.includes(asked?.kind) && !typing) answer(asked, "done");
  else if (letter === "n") {
    event.preventDefault();
    $("note").focus();
  } else if (Object.hasOwn(LOSS_KEYS, letter)) {
    // It stops the platform and counts at once. Unless the key stands alone, the operator is asked.
    enterLoss(LOSS_KEYS[letter], true);
    if (!isInWord) letterTimer = setTimeout(() => enterLoss(LOSS_KEYS[letter]), ALONE_MS);
  } else if (Object.hasOwn(OUTCOME_KEYS, letter) && stage === "running") {
    whenAlone(() => sendAction({ type: "correct", run, trial: null, verdict: OUTCOME_KEYS[letter] }));
  }
}

addEventListener("keydown", (event) => {
  const typing = event.timeStamp - typedMs < TYPING_MS;
  if (event.key.length === 1 && !event.repeat) clearTimeout(letterTimer);
  if (event.key.trim().length === 1) typedMs = event.timeStamp;
  if (event.key === "Enter") {
    const hasty = event.repeat || event.timeStamp - enterMs < REPEAT_MS;
    enterMs = event.timeStamp;
    if (event.target === $("stop") || event.isComposing) return;
    // Those take a click, even if their button has the focus.
    if (hasty || CLICK_ONLY.includes(event.target.dataset?.choice)) event.preventDefault();
    else if (event.target === document.body && open?.ahead && !open.ending && !typing) answer(open, open.ahead);
  } else if (!isField(event.target) && !event.ctrlKey && !event.metaKey && !event.altKey && !event.repeat && state.session) {
    onLetter(event, typing);
  }
});

// A button that was clicked must not keep the focus, or Enter would press it again instead of Go.
addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
$("harness").onclick = once(() => enterLoss("harness"));
$("fall").onclick = once(() => enterLoss("fall"));
$("pause").onclick = () => send({ type: "pause" });
