// STOP: the button, its keys, and the alarm when the PLC does not confirm it.
// Sending it depends on nothing else in the page.

import { $, setText } from "./dom.js";
import { isLive, post, send, state } from "./link.js";

const CONFIRM_MS = 1500;
const HEAD_START_MS = 25;
const HALTED = ["stopped", "off"];
let pending = 0;
// The first press that the PLC has not confirmed, and when the PLC was last seen to obey.
let pressedMs = null;
let obeyedMs = -Infinity;
let halted = false;

/** By two routes, neither of which waits for the other's answer. */
async function stop() {
  const sent = send({ type: "stop" });
  if (pressedMs === null && (!isLive() || state.session?.stage === "running")) {
    pressedMs = performance.now();
    setTimeout(showStop, CONFIRM_MS + 10);
  }
  // A request and a repaint keep a small processor busy, so the faster route gets a head start.
  if (sent) await new Promise((go) => setTimeout(go, HEAD_START_MS));
  if (pending > 2) return; // a held key must not use up the browser's connections
  pending += 1;
  $("stop").classList.add("sent");
  // Its answer says that the console heard, and not that the PLC did, so only the frames count.
  await post("stop", {}, { keepalive: true, signal: AbortSignal.timeout(CONFIRM_MS) }).catch(() => {});
  pending -= 1;
  setTimeout(() => $("stop").classList.remove("sent"), 250);
}

/** Takes each update's frames, which hold the PLC's own word. */
export function hearPlc(frames) {
  const { session } = state;
  const now = performance.now();
  const plc = frames.at(-1)?.plc;
  if (plc) halted = !plc.lost && HALTED.includes(plc.state);
  if (plc) obeyedMs = halted || (!plc.lost && plc.state === "stopping") ? now : -Infinity;
  if (pressedMs === null) return;
  // A platform that is still off just after the press may be about to be switched on.
  const settled = ["stopped", "fault"].includes(session?.phase) || now - pressedMs > CONFIRM_MS;
  const idle = !session || session.finished || (session.stage !== "running" && (halted || !session.opened));
  if (idle || (settled && obeyedMs >= pressedMs)) pressedMs = null;
}

function alarm() {
  const late = pressedMs !== null && performance.now() - pressedMs > CONFIRM_MS;
  if (late && obeyedMs < pressedMs) return "Not confirmed. Press the emergency stop.";
  if (state.session?.unconfirmed && !halted) return "Not confirmed. If it moves, press the emergency stop.";
  return null;
}

export const isField = (node) => node instanceof HTMLInputElement;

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

addEventListener("keydown", onKey, true);
addEventListener("keyup", onKey, true);
$("stop").addEventListener("pointerdown", stop);
// Enter and assistive tools click with no pointer.
$("stop").addEventListener("click", (event) => event.detail === 0 && stop());
