// Writing a note, and the notes of a session that has ended. Like the verdicts, they leave STOP within reach.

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

async function load(list) {
  const notes = await post("notes", { name: list.name });
  if (list !== open) return;
  const when = (utc) => new Date(utc).toLocaleString([], { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });
  const lines = notes.map(({ utc, message }) => el("li", {}, el("time", { className: "soft" }, when(utc)), message));
  $("stored-notes").replaceChildren(...(lines.length ? lines.reverse() : [el("li", { className: "soft" }, "No notes yet.")]));
}

export function openNotes(name) {
  $("close-verdicts").click();
  open = { name, view: document.body.dataset.view };
  $("stored-notes").replaceChildren();
  showNotes();
  $("late-note").focus();
  load(open).catch((error) => notice(error.message));
}

export function showNotes(isRunning = false) {
  if (open && (open.view !== document.body.dataset.view || isRunning || !$("verdicts").hidden)) open = null;
  $("notes").hidden = !open;
  lendField($("late-note"), open?.name ?? null);
  if (!open) return;
  const busy = $("late-note").readOnly;
  setText("notes-title", `Notes of ${open.name}${busy ? ": writing the report" : ""}`);
  $("add-note").disabled = busy || !inControl();
}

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
