// STOP: the button, its keys, and the alarm when the PLC does not confirm it.
// Sending it depends on nothing else in the page.

import { $, setText, showText } from "./dom.js";
import { isLive, post, send, sendAction, state } from "./link.js";

const CONFIRM_MS = 1500;
const HEAD_START_MS = 25;
const UNCONFIRMED_KEY = "unconfirmed stop";
let pending = 0;
let presses = 0;
// The first press that the PLC has not confirmed.
let pressedMs = null;
// A loss of balance that was entered with such a press.
let entry = null;

// What stops the platform, if another controller moves it. It holds until another rig is chosen.
let stoppedBy = null;

/** The button must not look as if it could stop a platform that it cannot. */
export function nameTheStop(name) {
  stoppedBy = name;
  document.body.classList.toggle("external", Boolean(name));
  setText("stop-word", name ? "Halt session" : "STOP");
  showText("stopped-by", name ? `perturblab cannot stop this platform. To stop it, use ${name}.` : "");
}

function countPress() {
  presses += 1;
  if (pressedMs !== null) return;
  pressedMs = performance.now();
  setTimeout(showStop, CONFIRM_MS + 10);
}

/** By two routes, neither of which waits for the other's answer. */
async function stop() {
  countPress();
  const sent = send({ type: "stop", press: presses });
  // A request and a repaint keep a small processor busy, so the faster route gets a head start.
  if (sent) await new Promise((go) => setTimeout(go, HEAD_START_MS));
  if (pending > 2) return; // a held key must not use up the browser's connections
  pending += 1;
  $("stop").classList.add("sent");
  // Its answer says that the console heard, and not that the PLC did, so it confirms nothing.
  await post("stop", {}, { keepalive: true, signal: AbortSignal.timeout(CONFIRM_MS) }).catch(() => {});
  pending -= 1;
  setTimeout(() => $("stop").classList.remove("sent"), 250);
}

/** A harness catch or a fall, now. The session stops for it, so it is watched like any stop. */
export function enterLoss(verdict, unsure = false) {
  if (state.session?.stage !== "running") return;
  countPress();
  entry = { type: "correct", run: state.session.number, trial: null, verdict, unsure };
  sendAction({ ...entry, press: presses });
  if (!isLive()) stop();
}

function pressAgain() {
  if (entry) sendAction({ ...entry, press: presses });
  stop();
}

function alarm() {
  if (state.stops_confirmed >= presses) pressedMs = entry = null;
  const isOverdue = pressedMs !== null && performance.now() - pressedMs > CONFIRM_MS;
  if (isOverdue) return stoppedBy ? "Not confirmed. Start no move." : "Not confirmed. Press the emergency stop.";
  if (state.session?.unconfirmed) return "Not confirmed. If it moves, press the emergency stop.";
  return null;
}

export const isField = (node) => node instanceof HTMLInputElement && node.type !== "range";

// No text starts with a space, so in an empty field the space bar still stops.
const isTyping = (event) => {
  const field = document.activeElement;
  return isField(field) && (field.value.trim() !== "" || event?.isComposing);
};

// A Japanese input method hides the key, or sends a wide space.
const isSpace = (event) => event.code === "Space" || [" ", "\u3000"].includes(event.key);

function onKey(event) {
  const escape = event.key === "Escape" || event.code === "Escape";
  if (!escape && !(isSpace(event) && !isTyping(event))) return;
  // On the way up too, which is when a browser lets the space bar click a focused button.
  event.preventDefault();
  event.stopImmediatePropagation();
  if (event.type === "keydown") stop();
}

export function showStop() {
  const deaf = !document.hasFocus();
  let hint = isTyping() ? "Esc, while you type" : "Space or Esc";
  if (deaf) hint = "Keys are off: click the page";
  const failed = alarm();
  setText("stop-hint", failed ?? hint);
  $("stop-hint").classList.toggle("alert", Boolean(failed) || deaf);
}

// A stop outlives a lost connection, and a reload too.
addEventListener("linked", () => pressedMs !== null && pressAgain());
addEventListener("pagehide", () => pressedMs !== null && sessionStorage.setItem(UNCONFIRMED_KEY, JSON.stringify({ entry })));
if (sessionStorage.getItem(UNCONFIRMED_KEY)) {
  ({ entry } = JSON.parse(sessionStorage.getItem(UNCONFIRMED_KEY)));
  stop();
}
sessionStorage.removeItem(UNCONFIRMED_KEY);

addEventListener("keydown", onKey, true);
addEventListener("keyup", onKey, true);
$("stop").addEventListener("pointerdown", stop);
// Enter and assistive tools click with no pointer.
$("stop").addEventListener("click", (event) => event.detail === 0 && stop());
