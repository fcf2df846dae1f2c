// Writing a note, and the details and notes of a session that has ended. Like the verdicts, they leave STOP within reach.

import { $, el, notice, setText } from "./dom.js";
import { inControl, page, post } from "./link.js";

let open = null;
// For each note field, the session that its text is about.
const owners = new Map();

const draftKey = (name) => `unsent note of ${name}`;

function keepDraft(name, text) {
  const earlier = sessionStorage.getItem(draftKey(name));
  sessionStorage.setItem(draftKey(name), [earlier, text].filter(Boolean).join(" "));
  notice(`A note for ${name} is not saved. To add it, open that session's Notes.`);
}

/** Give a field to a session, or to none. Unsent text stays with the session that it was typed for. */
export function lendField(field, name) {
  const owner = owners.get(field);
  if (owner?.name === name) return;
  if (owner && field.value.trim() && !field.readOnly) keepDraft(owner.name, field.value.trim());
  Object.assign(field, { value: "", readOnly: false });
  owners.set(field, { name });
  if (name === null) return;
  field.value = sessionStorage.getItem(draftKey(name)) ?? "";
  sessionStorage.removeItem(draftKey(name));
}

/** Whether the field now holds nothing unsaved. The text stays in it until the console has it. */
export async function addNote(field) {
  const owner = owners.get(field);
  const text = field.value.trim();
  if (!text) return true;
  if (field.readOnly) return false;
  field.readOnly = true;
  let isSaved = false;
  try {
    const remarks = await post("note", { name: owner.name, page, text });
    isSaved = true;
    if (remarks) notice(["The note is saved, and the report is written again.", ...remarks].join(" "));
  } catch (error) {
    notice(`The note is not saved. ${error.message}`);
  }
  if (owners.get(field) === owner) {
    field.readOnly = false;
    if (isSaved) field.value = "";
  } else if (!isSaved) {
    keepDraft(owner.name, text);
  }
  return isSaved;
}

/** Whether the correction was saved. */
async function correct(list, action, correction) {
  list.busy = true;
  try {
    const remarks = await post(action, { name: list.name, page, ...correction });
    notice(["The correction is saved, and the report is written again.", ...remarks].join(" "));
    return true;
  } catch (error) {
    notice(error.message);
    return false;
  } finally {
    list.busy = false;
  }
}

const detailField = (name) => $("details-form").elements[name];

async function loadDetails(list) {
  const details = await post("details", { name: list.name });
  if (list !== open) return;
  list.details = {};
  for (const [name, value] of Object.entries(details)) {
    detailField(name).value = value ?? "";
    list.details[name] = detailField(name).value;
  }
}

/** Only these are sent, so that a correction that was made elsewhere meanwhile is not undone. */
function changedDetails() {
  const changed = Object.entries(open.details ?? {}).filter(([name, shown]) => detailField(name).value !== shown);
  return Object.fromEntries(changed.map(([name]) => [name, detailField(name).value]));
}

function noteEditor(list, number, message) {
  const field = el("input", { value: message ?? "", maxLength: 2000, ariaLabel: `Note ${number}`, placeholder: "Leave it empty to withdraw the note" });
  const form = el("form", { autocomplete: "off" }, field, el("button", {}, "Save"));
  form.onsubmit = async (event) => {
    event.preventDefault();
    const isDone = field.value === (message ?? "") || (await correct(list, "correct_note", { number, text: field.value }));
    if (isDone) await load(list).catch((error) => notice(error.message));
  };
  return form;
}

function noteLine(list, number, { utc, message }) {
  const when = new Date(utc).toLocaleString([], { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });
  const time = el("time", { className: "soft" }, when);
  const edit = el("button", { className: "link" }, "Correct");
  const line = el("li", {}, time, message ?? el("i", { className: "soft" }, "Withdrawn"), edit);
  edit.onclick = () => {
    line.replaceChildren(time, noteEditor(list, number, message));
    line.querySelector("input").focus();
  };
  return line;
}

async function load(list) {
  const notes = await post("notes", { name: list.name });
  if (list !== open) return;
  const lines = notes.map((note, index) => noteLine(list, index + 1, note));
  $("stored-notes").replaceChildren(...(lines.length ? lines.reverse() : [el("li", { className: "soft" }, "No notes yet.")]));
}

export function openNotes(name) {
  $("close-verdicts").click();
  open = { name, view: document.body.dataset.view };
  $("stored-notes").replaceChildren();
  $("details-form").reset();
  showNotes();
  $("late-note").focus();
  Promise.all([loadDetails(open), load(open)]).catch((error) => notice(error.message));
}

export function showNotes(isRunning = false) {
  if (open && (open.view !== document.body.dataset.view || isRunning || !$("verdicts").hidden)) open = null;
  $("notes").hidden = !open;
  lendField($("late-note"), open?.name ?? null);
  if (!open) return;
  const busy = $("late-note").readOnly || open.busy;
  setText("notes-title", `Details and notes of ${open.name}${busy ? ": writing the report" : ""}`);
  for (const button of $("notes").querySelectorAll("form button")) button.disabled = busy || !inControl();
  $("correct-details").disabled ||= Object.keys(changedDetails()).length === 0;
}

$("details-form").onsubmit = async (event) => {
  event.preventDefault();
  const list = open;
  if (await correct(list, "correct_details", { details: changedDetails() })) {
    dispatchEvent(new Event("corrected"));
    await loadDetails(list).catch((error) => notice(error.message));
  }
};

$("late-note-form").onsubmit = async (event) => {
  event.preventDefault();
  const list = open;
  await addNote($("late-note"));
  await load(list).catch((error) => notice(error.message));
};

$("close-notes").onclick = () => {
  open = null;
  showNotes();
};

addEventListener("pagehide", () => {
  for (const field of owners.keys()) lendField(field, null);
});
