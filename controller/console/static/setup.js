// Before a session: the visit, its plan and the rig's checks.

import { $, acrossReload, activityName, capital, el, fill, fixed, mark, notice, setText, showText } from "./dom.js";
import { inControl, page, post } from "./link.js";
import { dropPerson, isInDoubt, isLookingUp, lookUp, restoreTakenOver, takenOver } from "./person.js";
import { nameTheStop } from "./stop.js";

const GRADES = ["fail", "warn", "ok"];
const CHECK_STATES = {
  unchecked: "Not checked yet. The checks move nothing.",
  outdated: "The rig or its file has changed since the check. Start checks it again.",
  checking: "Checking. Keep the sensors still and upright.",
};
// The rig file may be edited at any time, in another window.
const FINDINGS_MS = 1000;
// The next person must not inherit these.
const OF_THE_VISIT = ["subject", "visit-label", "height", "mass", "age", "group", "sensor-side", "affected-side", "order-row", "protocol", "rig"];
// A reload keeps these. A fault must be chosen again, and doubted details confirmed again.
const KEPT = [...OF_THE_VISIT, "operator", "person", "speed"];
let mock = null;
let plan = null;
let asked = 0;
let busy = false;
let findingsAsked = 0;

const rig = () => (mock ? "mock" : $("rig").value);
const person = () => ({
  subject: $("subject").value,
  height_m: $("height").value,
  age_years: $("age").value,
  order_row: $("order-options").hidden ? "" : $("order-row").value,
});
export const isSimulated = () => Boolean(mock || plan?.simulated);

// It waits here until the lists have their entries.
let draft = acrossReload("set-up form", () => draft ?? {
  values: Object.fromEntries(KEPT.map((id) => [id, $(id).value])),
  calibrate: $("calibrate").checked,
  takenOver: takenOver(),
  mock,
});

function restoreDraft() {
  for (const [id, value] of Object.entries(draft.values)) {
    // A file may have gone since.
    const choices = $(id).options;
    if (choices ? [...choices].some((option) => option.value === value) : !$(id).value) $(id).value = value;
  }
  $("calibrate").checked = draft.calibrate;
  restoreTakenOver(draft.takenOver);
  mock = draft.mock;
  draft = null;
}

function offer(id, entries) {
  const chosen = $(id).value;
  $(id).replaceChildren(...entries.map(([value, text]) => el("option", { value }, text)));
  if (entries.some(([value]) => value === chosen)) $(id).value = chosen;
}

export async function loadLibrary() {
  const own = (name) => name.includes("/");
  const named = (names, remark) =>
    names.map((name) => [name, own(name) ? name.replace(/^(protocols|rigs)\//, "") : `${name} (${remark})`]);
  try {
    const library = await post("library");
    const rigs = library.rigs.filter((name) => name !== "mock");
    // Nothing is chosen for the operator: the first in a list may be the strongest.
    offer("protocol", [["", "Choose a protocol"], ...named(library.protocols, "bundled")]);
    offer("rig", [["", "Choose a rig file"], ...named(rigs, "bundled example")]);
    for (const id of ["person", "fault"]) offer(id, Object.entries(library.mock[id]));
    setText("sessions-folder", library.folder);
    if (draft) restoreDraft();
    await choose(mock ?? !rigs.some(own));
  } catch (error) {
    showText("plan-error", error.message);
  }
}

async function choose(useMock) {
  mock = useMock;
  $("use-mock").ariaPressed = String(mock);
  $("use-lab").ariaPressed = String(!mock);
  $("mock-options").hidden = !mock;
  $("lab-options").hidden = mock;
  loadFindings();
  const mine = ++asked;
  plan = null;
  dropPerson();
  const missing = [!$("protocol").value && "a protocol", !rig() && "a rig"].filter(Boolean);
  showText("no-plan", missing.length ? `Choose ${missing.join(" and ")} to see the plan.` : "");
  if (missing.length) {
    $("plan").hidden = $("plan-error").hidden = true;
    return findPerson();
  }
  const wanted = { ...person(), order_row: $("order-row").value, protocol: $("protocol").value, rig: rig() };
  wanted.affected_side = $("affected-side").value;
  const answer = await post("plan", wanted).catch((e) => e);
  if (mine !== asked) return; // another choice has been made since
  plan = answer instanceof Error ? null : answer;
  showText("plan-error", plan ? "" : answer.message);
  $("plan").hidden = !plan;
  if (plan) showPlan();
  if (plan) nameTheStop(plan.stopped_by);
  findPerson();
}

function findPerson() {
  const planned = plan && { protocol: $("protocol").value, rig: rig(), seed: plan.seed };
  lookUp({ ...person(), ...planned, simulated: isSimulated() });
  showSetup();
}

function showPlan() {
  const { trials } = plan;
  const most = (key) => Math.max(...trials.map((trial) => trial[key]));
  const any = (key) => trials.some((trial) => trial[key]);
  const bound = any("adaptive") ? "≤ " : "";
  setText("plan-name", plan.name);
  setText("plan-description", plan.description);
  setText("plan-files", `Protocol file: ${plan.protocol_file}\nRig file: ${plan.rig_file}`);
  showText("plan-missing", plan.missing.join("\n"));
  $("order-options").hidden = !plan.counterbalanced;
  $("plan-warnings").hidden = !plan.warnings.length;
  $("plan-warnings").replaceChildren(...plan.warnings.map((text) => el("li", {}, mark("warn"), text)));
  const facts = {
    Trials: `${bound}${plan.max_trials}`,
    "Rig time": `${bound}${Math.ceil(plan.duration_s / 60)} min`,
    Strongest: plan.is_example ? "Not known yet" : `${fixed(most("accel_m_s2"), 2)} m/s²`,
    ...(plan.max_added_accel_m_s2 > most("accel_m_s2") && {
      "With added trials": `${fixed(plan.max_added_accel_m_s2, 2)} m/s²`,
    }),
    ...(most("decel_m_s2") > Math.max(1, most("accel_m_s2")) && {
      "Hardest braking": `${fixed(most("decel_m_s2"), 2)} m/s²`,
    }),
    "Longest move": `${fixed(100 * most("travel_m"), 0)} cm`,
    Seed: plan.seed,
  };
  $("plan-facts").replaceChildren(
    ...Object.entries(facts).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))),
  );
  const notes = [
    ...plan.sources,
    any("automatic") && !plan.stopped_by ? "Some trials start by themselves, after the rest." : "Each trial waits for your Go.",
    ...plan.notes,
  ];
  setText("plan-note", notes.join("\n"));
  const strongest = most("accel_m_s2") || 1;
  // Sizes that are not this person's must not be read as theirs.
  const shown = plan.is_example ? [] : trials;
  $("plan-trials").replaceChildren(...shown.map((trial, index) => planRow(trial, index, strongest)));
}

function planRow(trial, index, strongest) {
  const moves = trial.accel_m_s2 > 0;
  const number = (text) => el("td", { className: "n" }, text);
  const bar = el("i");
  bar.style.width = `${(100 * trial.accel_m_s2) / strongest}%`;
  return el(
    "tr",
    { className: trial.practice ? "practice" : "" },
    number(`${index + 1}${trial.adaptive ? "*" : ""}`),
    el("td", {}, trial.block),
    el("td", {}, moves ? capital(trial.direction) : activityName(trial.activity ?? "none (catch)")),
    number(moves && fixed(trial.accel_m_s2, 2)),
    el("td", { className: "bar" }, bar),
    ...["accel_time_s", "cruise_time_s", "decel_m_s2"].map((key) => number(moves && fixed(trial[key], 2))),
    number(moves && fixed(100 * trial.travel_m, 1)),
  );
}

function showFindings({ state, findings = [] }) {
  const graded = (grade) => findings.filter(({ status }) => status === grade);
  const [failed, warned, passed] = GRADES.map((grade) => graded(grade).length);
  let summary = CHECK_STATES[state] ?? `${passed} passed, ${warned} warned, ${failed} failed.`;
  if (state === "failed") summary += " No session starts until the rig passes.";
  setText("doctor-summary", summary);
  const item = ({ name, status, detail }) =>
    el("li", {}, mark(status), el("div", {}, el("b", {}, capital(name)), el("p", { className: "soft" }, detail)));
  fill("findings", findings, () => GRADES.flatMap(graded).map(item));
}

async function loadFindings() {
  if (busy) return;
  const mine = ++findingsAsked;
  let check = { state: "unchecked" };
  // A rig file that cannot be read has no check, and the plan says why.
  if (rig() && inControl()) check = await post("findings", { rig: rig(), page }).catch(() => check);
  if (mine !== findingsAsked || busy) return;
  showFindings(check);
  if ("stopped_by" in check) nameTheStop(check.stopped_by);
}

setInterval(() => document.body.dataset.view === "setup" && loadFindings(), FINDINGS_MS);

$("doctor").onclick = async () => {
  busy = true;
  showText("start-error", "");
  showFindings({ state: "checking" });
  await post("doctor", { rig: rig(), mass_kg: $("mass").value }).catch((error) => notice(error.message));
  busy = false;
  loadFindings();
};

// The form has no submit button, so that Enter in a field starts nothing.
$("start").onclick = async () => {
  if (busy || !plan || isLookingUp() || isInDoubt() || !$("visit").reportValidity()) return;
  busy = true;
  showText("start-error", "");
  const fields = ["operator", "protocol", "person", "speed", "group"];
  const typed = Object.fromEntries(fields.map((id) => [id, $(id).value]));
  const measures = { ...person(), mass_kg: $("mass").value, details_confirmed: $("details-confirmed").checked };
  const labels = { visit: $("visit-label").value, sensor_side: $("sensor-side").value };
  Object.assign(typed, { affected_side: $("affected-side").value, calibrate: $("calibrate").checked });
  if (mock) typed.fault = $("fault").value; // with a lab's rig, that choice is out of view
  try {
    await post("start", { ...typed, ...measures, ...labels, page, rig: rig(), seed: plan.seed, digest: plan.digest });
  } catch (error) {
    showText("start-error", error.message);
    await loadLibrary();
  }
  busy = false;
  loadFindings();
};

/** The next person must not inherit this one's id, measures, protocol, rig, checks or rehearsed fault. */
export function forgetVisit() {
  for (const id of [...OF_THE_VISIT, "fault"]) $(id).value = "";
  draft = null;
  dropPerson();
  plan = null;
  showFindings({ state: "unchecked" });
  $("plan").hidden = $("order-options").hidden = true;
  showText("start-error", "");
}

export function showSetup() {
  $("start").disabled = busy || !plan || plan.missing.length > 0 || isLookingUp() || isInDoubt() || !inControl();
  $("doctor").disabled = busy || !rig() || !inControl();
  setText("start", isSimulated() ? "Start a simulated session" : "Start the session");
}

$("use-mock").onclick = () => choose(true);
$("use-lab").onclick = () => choose(false);
$("protocol").onchange = $("rig").onchange = () => choose(mock);
// With no plan, one is on its way or was refused, and either may be for what was typed before.
$("height").oninput = () => (!plan || plan.scaled ? choose(mock) : findPerson());
$("age").oninput = $("affected-side").onchange = () => choose(mock);
$("details-confirmed").onchange = showSetup;
$("subject").oninput = $("order-row").oninput = () => {
  dropPerson();
  if (!plan || plan.counterbalanced || plan.personal) choose(mock);
  else findPerson();
};
$("reread").onclick = loadLibrary;
