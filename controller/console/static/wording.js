// The session's state in words. A phase, prompt or choice that is not listed shows as itself.

import { capital } from "./dom.js";

const PHASES = {
  connect: ["Connecting", "calm", "Opening the PLC and the sensors."],
  confirm: ["Switch on?", "ask"],
  home: ["Going home", "motion", "Tell the person: the floor may slide to the start, slowly."],
  posture: ["Ready", "ask"],
  calibrate: ["Calibration", "ask", "The platform does not move."],
  arm: ["Stand still", "motion", "The platform is armed."],
  baseline: ["Stand still", "motion", "Recording quiet standing. The cue comes next."],
  cue: ["Cue", "motion", "The platform is about to move."],
  delay: ["Cue", "motion", "The platform is about to move."],
  perturb: ["Perturbation", "motion", "Watch the person."],
  record: ["Perturbation", "motion", "Watch the person. The response is being recorded."],
  return: ["Returning", "motion", "Tell the person: the floor slides back to the start, slowly."],
  rest: ["Rest", "calm", "To cut it short, pause and go on."],
  paused: ["Paused", "held"],
  stopped: ["Stopped", "halt", "Bringing the platform to rest and saving the trial."],
  fault: ["Fault", "halt", "Bringing the platform to rest and saving the trial."],
};
// In their place, where another controller moves the platform.
const EXTERNAL_PHASES = {
  connect: ["Connecting", "calm", "Opening the sensors."],
  confirm: ["Begin?", "ask"],
  home: ["Ready", "calm"],
  calibrate: ["Calibration", "ask", "Start no move."],
  arm: ["Stand still", "motion", "Waiting for the platform to rest. Do not start the move yet."],
  baseline: ["Stand still", "motion", "Recording quiet standing. Do not start the move yet."],
  cue: ["Cue", "motion", "Do not start the move yet."],
  delay: ["Cue", "motion", "Do not start the move yet."],
  perturb: ["Cue", "motion", "Do not start the move yet."],
  return: ["Rest", "calm"],
  stopped: ["Halted", "halt", "Start no move. The trial is being saved."],
  fault: ["Fault", "halt", "Start no move. The trial is being saved."],
};
const START_THE_MOVE = ["Start the move", "start", "Start it now, on the platform's own panel."];
const BY_PROMPT = {
  move: "Not as asked",
  outdated: "Sizes out of date",
  checklist: "Checklist",
  finish: "All trials done",
  activity: "Recording",
  stronger: "Too strong?",
  more_trials: "More trials?",
  outcome: "Outcome?",
  rating: "Rating?",
  loss: "Balance lost?",
  calibrating: "Recording",
  calibration_failed: "Not calibrated",
  calibration_notes: "Calibrated",
  straps: "Check the straps",
  stance: "Stance",
};
const CHOICES = {
  quit: "End session",
  redo: "Redo last",
  skip: "Skip next",
  unskip: "Undo skip",
  omit: "Leave out all such moves",
  allow: "Allow this one move",
  unseen: "I did not see",
  cannot: "The person cannot",
  without: "Go on without",
  more: "Add the trials",
  keep: "They sit as before",
  confirm: "I see it",
  check: "Check",
  overrule: "Overrule sensors",
  noted: "I have read it",
  again: "Give it again",
  count: "Count it",
  same: "Use these sizes",
};
const LOSS_CHOICES = { no_loss: "No loss of balance", harness: "Harness caught", fall: "Fall" };
const GO = { confirm: "Switch on", begin: "Begin", paused: "Go on" };

// After these the session may go on by itself, so Pause must work while they are open.
export const GOES_ON = ["activity", "outcome", "rating"];

export const LOST = {
  headline: "No connection",
  tone: "lost",
  lead: "This page is out of date, and its buttons may not work.",
  detail: "Use the emergency stop if the platform must stop. Trying to connect again.",
};

/** What the prompt said stays in view, since it may tell what ending would lose. */
export function ending(session) {
  const more = session.phase === "stopped" || session.phase === "fault" ? session.prompt.text : "";
  return { headline: "End the session?", tone: "held", lead: "You can resume it later.", detail: more };
}

export function lossInWords({ cause, trial, in_trial: inTrial, unsure }) {
  const what = cause === "fall" ? "Fall" : "Harness catch";
  const when = trial === null ? "before the first trial" : `${inTrial ? "in" : "after"} trial ${trial}`;
  return `${what} ${when}${unsure ? " (not confirmed)" : ""}.`;
}

export function choiceLabel(kind, choice) {
  if (kind === "loss") return LOSS_CHOICES[choice] ?? capital(choice);
  if (kind === "calibration_notes" && choice === "calibrate") return "Calibrate again";
  return (choice === "go" ? GO[kind] : CHOICES[choice]) ?? capital(choice.replace("_", " "));
}

export function describe(session) {
  const { stage, phase, prompt, upcoming } = session;
  if (stage === "starting") {
    return { headline: "Connecting", tone: "calm", detail: "Opening the rig." };
  }
  if (stage === "saving") {
    return { headline: "Saving", tone: "calm", lead: session.unsaved, detail: "The report is being written." };
  }
  if (stage === "ended") return ended(session);

  const phases = session.stopped_by ? { ...PHASES, ...EXTERNAL_PHASES } : PHASES;
  let [headline, tone, detail] = session.awaits_move ? START_THE_MOVE : phases[phase] ?? [capital(phase), "calm"];
  let lead = "";
  if (upcoming && !upcoming.accel_m_s2 && tone === "motion" && !["home", "return"].includes(phase)) {
    detail = session.stopped_by ? "Start no move in this trial." : "The platform does not move in this trial.";
    if (headline === "Perturbation") headline = "Recording";
  }
  if (phase === "rest" && session.rest_left_s) headline = `Rest ${session.rest_left_s} s`;
  if (prompt) [headline, detail] = [BY_PROMPT[prompt.kind] ?? headline, prompt.text];
  if (["stronger", "calibration_failed", "straps", "move", "outdated"].includes(prompt?.kind) || prompt?.choices.includes("overrule")) tone = "held";
  if (["outcome", "rating", "more_trials"].includes(prompt?.kind)) tone = "ask";
  if (prompt?.kind === "loss" && tone !== "halt") tone = "held";
  if (session.timer) headline = `${session.timer.s} s`;
  if (tone === "halt") {
    const [what, ...check] = (session.trouble ?? "").split(/(?<=\.) /);
    [lead, detail] = [what, [...check, detail].join(" ")];
  } else if (phase === "paused") {
    [lead, detail] = [session.held, detail?.replace("Paused. ", "")];
  } else if (prompt?.kind === "posture" && session.block_is_new) {
    const { condition, instructions } = session.block;
    lead = [condition && `Condition: ${condition}.`, instructions].filter(Boolean).join(" ");
  } else if (session.pausing && (!prompt || GOES_ON.includes(prompt.kind))) {
    lead = `${session.held ?? ""} Pausing before the next perturbation.`;
  }
  return { headline, tone, lead, detail };
}

function ended({ finished, error, unsaved, remarks, name }) {
  const more = finished ? "" : " It can be resumed.";
  return {
    headline: unsaved ? "Not all was saved" : finished ? "Session complete" : "Session ended early",
    tone: error || unsaved ? "halt" : finished ? "ask" : "held",
    lead: [unsaved, error, ...remarks].filter(Boolean).join(" "),
    detail: `${unsaved ? "The rest" : "It"} is saved in sessions/${name}.${more}`,
  };
}
