// STOP: the button and its keys. It depends on nothing else in the page.

import { $, setText } from "./dom.js";
import { post, send } from "./link.js";

const CONFIRM_MS = 1500;
const HEAD_START_MS = 25;
let failed = false;
let pending = 0;

/** By two routes, neither of which waits for the other's answer. */
async function stop() {
  // A request and a repaint keep a small processor busy, so the faster route gets a head start.
  if (send({ type: "stop" })) await new Promise((go) => setTimeout(go, HEAD_START_MS));
  if (pending > 2) return; // a held key must not use up the browser's connections
  pending += 1;
  $("stop").classList.add("sent");
  try {
    await post("stop", {}, { keepalive: true, signal: AbortSignal.timeout(CONFIRM_MS) });
    failed = false;
  } catch {
    failed = true;
    setTimeout(() => (failed = false), 15000);
  }
  pending -= 1;
  setTimeout(() => $("stop").classList.remove("sent"), 250);
  showStop();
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
  if (failed) hint = "Not confirmed. Press the emergency stop.";
  setText("stop-hint", hint);
  $("stop-hint").classList.toggle("alert", failed || deaf);
}

addEventListener("keydown", onKey, true);
addEventListener("keyup", onKey, true);
$("stop").addEventListener("pointerdown", stop);
// Enter and assistive tools click with no pointer.
$("stop").addEventListener("click", (event) => event.detail === 0 && stop());
