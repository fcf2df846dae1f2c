// The view during a session and just after it.

import { askAboutUnsent } from "./camera.js";
import { $, activityName, capital, el, fill, fixed, once, setText } from "./dom.js";
import { inControl, isLive, send, state } from "./link.js";
import { showLive } from "./live.js";
import { addNote } from "./notes.js";
import { isEnding, showPrompt } from "./prompts.js";
import { showResults } from "./results.js";
import { tools } from "./sessions.js";
import { openVerdicts } from "./verdicts.js";
import { LOST, describe, ending, lossInWords } from "./wording.js";

const UNDER_WAY = ["arm", "baseline", "cue", "delay", "perturb", "record"];

function showNext(session) {
  const { phase, prompt, done, stage, block } = session;
  const current = UNDER_WAY.includes(phase) || prompt?.kind === "activity";
  // Until a trial is announced it is not known: the last verdict may change it.
  const known = stage === "running" && (current || ["posture", "stronger", "stance"].includes(prompt?.kind));
  const trial = known ? session.upcoming : null;
  const moves = trial?.accel_m_s2 > 0;
  const over = session.finished || prompt?.kind === "finish";
  setText("next-title", trial ? `${current ? "Now" : "Next"}: trial ${trial.number}` : "Next");
  const name = trial ? activityName(trial.activity ?? "catch trial") : over ? "Nothing left" : "–";
  setText("next-value", moves ? fixed(trial.accel_m_s2, 2) : name);
  $("next-value").classList.toggle("words", !moves);
  setText("next-unit", moves ? `m/s²${trial.at_most ? " or less" : ""}` : "");
  const details = trial && [
    trial.at_most && "Size hidden",
    moves && capital(trial.direction),
    trial.stance && `stands ${trial.stance}`,
    trial.hard_braking_m_s2 && `brakes at ${fixed(trial.hard_braking_m_s2, 2)} m/s²`,
    moves && trial.travel_m && `${trial.at_most ? "up to " : ""}${Number((100 * trial.travel_m).toPrecision(3))} cm`,
    block?.block,
    trial.practice && block?.block !== "practice" && "practice",
    trial.training && block?.block !== "training" && "training",
    trial.condition ?? block?.condition,
    trial.repeats && `repeats trial ${trial.repeats}`,
  ];
  setText("next-detail", details?.filter(Boolean).join(" · "));
  const total = over ? done : session.upcoming && session.upcoming.done + session.upcoming.left;
  $("progress").value = total ? done / total : 0;
  setText("progress-text", total && !over ? `${done} done, of at most ${total}` : `${done} done`);
}

function logLine({ event, utc, message }) {
  const time = new Date(utc).toLocaleTimeString([], { timeStyle: "short", hourCycle: "h23" });
  return el("li", { className: event }, el("time", {}, time), message);
}

function showAfterwards({ stage, name, finished, reported, done }) {
  const ended = stage === "ended";
  $("actions").hidden = ended;
  $("afterwards").hidden = !ended;
  fill("afterwards", [ended, name, finished, reported, done, inControl()], () => {
    if (!ended) return [];
    const onclick = once(async () => !askAboutUnsent() && (await addNote($("note"))) && send({ type: "dismiss" }));
    const close = el("button", { id: "dismiss", onclick, disabled: !inControl() }, "New session");
    return [...tools({ name, finished, reported }, "primary"), close];
  });
}

export function showSession(session) {
  const isRunning = session.stage === "running";
  const lost = !isLive() && session.stage !== "ended";
  const { headline, tone, lead, detail } = lost ? LOST : isEnding(session) ? ending(session) : describe(session);
  setText("subject-shown", session.subject);
  setText("pairing", `${session.protocol} · ${session.rig}`);
  setText("headline", headline);
  setText("lead", lead);
  setText("detail", detail);
  $("state").dataset.tone = tone;
  $("state").classList.toggle("timing", Boolean(session.timer) && !lost);
  $("balance-lost").hidden = !session.losses.length;
  setText("losses", session.losses.map(lossInWords).reverse().join(" "));
  showNext(session);
  showPrompt(session);
  showAfterwards(session);
  showLive(isRunning, isLive());
  showResults(session);
  fill("log", session.log, (log) => log.map(logLine).reverse());
  // Not for a moment's staleness: the field would lose the focus, and its Enter would mean Go.
  $("note").disabled = !(isRunning || session.stage === "ended") || state.control !== "mine";
}

$("withdraw").onclick = () => openVerdicts(state.session.name);

$("note-form").onsubmit = (event) => {
  event.preventDefault();
  addNote($("note"));
  $("note").blur(); // so that the space bar stops again
};
