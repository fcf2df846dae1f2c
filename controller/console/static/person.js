// What earlier sessions say of the subject who is being set up.

import { $, el, mark, setText, showText } from "./dom.js";
import { post } from "./link.js";
import { resultList } from "./sessions.js";

// Long enough that S1 is not looked up on the way to S12.
const TYPING_MS = 250;
const DETAILS = {
  height_m: ["height", (value) => `${value} m`],
  mass_kg: ["mass", (value) => `${value} kg`],
  age_years: ["age", (value) => `${value} years by now`],
  group: ["group", (value) => `group ${value}`],
  sensor_side: ["sensor-side", (value) => `sensors on the ${value}`],
  affected_side: ["affected-side", (value) => `${value} side affected`],
};
let asked = 0;
let waiting = false;
let shownFor = "";
// What was taken over from an earlier visit, by field.
let taken = {};

/** It outlives a reload, so that another id still gives back what was taken over. */
export const takenOver = () => ({ shownFor, taken });

export function restoreTakenOver(before) {
  ({ shownFor, taken } = before);
}

/** A session must not start before its warnings could be seen. */
export const isLookingUp = () => waiting;

/** Details that do not fit an earlier visit must be changed, or confirmed. */
export const isInDoubt = () => !$("doubts").hidden && !$("details-confirmed").checked;

function showDoubts(doubts) {
  const text = doubts.join("\n");
  if (text === $("doubts-text").textContent) return;
  $("details-confirmed").checked = false;
  setText("doubts-text", text);
  $("doubts").hidden = !text;
}

function type(id, value) {
  $(id).value = value;
  $(id).dispatchEvent(new Event("input"));
}

/** Hide what was found, which is out of date. Another id also gives back what was taken over. */
export function dropPerson() {
  asked += 1;
  waiting = false;
  $("cautions").hidden = true;
  if (shownFor === $("subject").value.trim()) return;
  $("person-card").hidden = true;
  showDoubts([]);
  const fields = Object.entries(taken);
  taken = {};
  for (const [id, value] of fields) if ($(id).value === value) type(id, "");
}

export async function lookUp(wanted) {
  const mine = ++asked;
  waiting = Boolean(wanted.subject.trim());
  if (!waiting) return;
  await new Promise((go) => setTimeout(go, TYPING_MS));
  if (mine !== asked) return;
  const failed = (error) => ({ remarks: [`Earlier sessions could not be read. ${error.message}`] });
  const found = await post("person", wanted).catch(failed);
  if (mine !== asked) return;
  [waiting, shownFor] = [false, wanted.subject.trim()];
  show(found, wanted.simulated);
}

function show({ visits = [], details = {}, similar_ids: similar = [], remarks, cautions = [], doubts = [] }, simulated) {
  showDoubts(doubts);
  $("person-card").hidden = !visits.length && !remarks.length;
  setText("person-title", `Earlier ${simulated ? "simulated " : ""}sessions of ${shownFor}: ${visits.length || "none"}`);
  $("person-visits").replaceChildren(
    ...visits.map(({ title, results }) => el("li", {}, el("b", {}, title), resultList(results))),
  );
  showText("person-remarks", remarks.join("\n"));
  const known = Object.entries(details).map(([name, value]) => [...DETAILS[name], String(value)]);
  const reuse = () => {
    for (const [id, , value] of known) if (!$(id).value.trim()) type(id, (taken[id] = value));
  };
  const offers = [
    ...similar.map((id) => el("button", { onclick: () => type("subject", id) }, `Use the id ${id}`)),
    known.length && el("button", { id: "reuse", title: "Fills the fields that are empty", onclick: reuse }, "Use the last details"),
    known.length && el("span", { className: "soft" }, known.map(([, words, value]) => words(value)).join(" · ")),
  ];
  $("person-offers").replaceChildren(...offers.filter(Boolean));
  $("cautions").hidden = !cautions.length;
  $("cautions").replaceChildren(...cautions.map((text) => el("li", {}, mark("warn"), text)));
}
