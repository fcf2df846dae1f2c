// Chooses the view, and keeps the header true.

import { nameTheStop, showStop } from "./stop.js";
import { followSession } from "./camera.js";
import { $, notice, once, setText, showText } from "./dom.js";
import { connect, hasHeard, inControl, isLive, send, state } from "./link.js";
import { resetLive, takeFrames } from "./live.js";
import { lendField, showNotes } from "./notes.js";
import { showSession } from "./session.js";
import { listSessions } from "./sessions.js";
import { forgetVisit, isSimulated, loadLibrary, showSetup } from "./setup.js";
import { cue, showSound } from "./sound.js";
import { showVerdicts } from "./verdicts.js";

const CONTROL = {
  mine: "This page has control",
  other: "Another page has control",
  nobody: "No page has control",
};
let tab = "setup";
let view = null;
let run = null;
let failed = null;

function enter(next) {
  view = document.body.dataset.view = next;
  for (const name of ["setup", "sessions"]) $(`tab-${name}`).ariaPressed = String(name === next);
  if (next === "session") document.activeElement.blur();
  if (next === "setup") loadLibrary();
  if (next === "sessions") listSessions();
}

function show() {
  const { session } = state;
  // One that failed before it had a folder leaves nothing to look at but its error.
  const shown = session && (session.stage !== "ended" || session.opened) ? session : null;
  if (shown && shown.number !== run) resetLive();
  if (shown?.opened) forgetVisit();
  if (session && !shown && session.number !== failed) {
    [failed, tab] = [session.number, "setup"];
    showText("start-error", session.error);
  }
  if (shown) [run, tab] = [shown.number, "setup"];
  const next = shown ? "session" : tab;
  if (next !== view) enter(next);

  const simulated = shown ? shown.simulated : view === "setup" && isSimulated();
  document.body.classList.toggle("simulated", simulated);
  $("simulated").hidden = !simulated;
  const title = simulated ? "SIMULATED · perturblab" : "perturblab";
  if (document.title !== title) document.title = title;
  document.body.classList.toggle("lost", !isLive());
  setText("control", isLive() ? CONTROL[state.control] : "No connection");
  $("control").classList.toggle("alert", !isLive());
  $("take").hidden = !isLive() || inControl();
  if (shown?.opened) nameTheStop(shown.stopped_by);
  showStop();
  showSound();
  lendField($("note"), shown?.name ?? null);
  if (shown) showSession(shown);
  else showSetup();
  showVerdicts();
  showNotes(Boolean(shown) && shown.stage !== "ended");
}

connect((frames, refusal) => {
  cue(state.session, inControl());
  if (refusal) notice(refusal);
  followSession();
  takeFrames(frames);
  show();
});
// Time passes with no news too: data goes stale, and a new prompt becomes answerable.
setInterval(() => hasHeard() && show(), 100);

$("take").onclick = once(() => send({ type: "take" }));
$("tab-setup").onclick = () => (tab = "setup");
$("tab-sessions").onclick = () => (tab = "sessions");
