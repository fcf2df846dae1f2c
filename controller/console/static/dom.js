// Whatever a user typed reaches the page only through these, as text.

export const $ = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export function setText(id, text) {
  if ($(id).textContent !== (text ?? "")) $(id).textContent = text ?? "";
}

/** Show the text, or hide the element if there is none. */
export function showText(id, text) {
  setText(id, text);
  $(id).hidden = !text;
}

const filled = new Map();

/** Rebuild only on a change, since a button that is replaced under the pointer loses its click. */
export function fill(id, data, build) {
  const key = JSON.stringify(data);
  if (filled.get(id) === key) return;
  filled.set(id, key);
  $(id).replaceChildren(...build(data).filter(Boolean));
}

/** A handler that ignores the second click of a double click. */
export const once = (act) => (event) => event.detail > 1 || act(event);

export const activityName = (name) =>
  name === "tug" ? "Timed Up and Go" : capital(name.replaceAll("-", " "));
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1).replaceAll("_", " ");
export const fixed = (value, digits) =>
  (Number(value.toFixed(digits)) || 0).toFixed(digits).replace("-", "−");

const MARKS = { ok: "✓", warn: "!", fail: "✕", unknown: "?" };
export const mark = (grade) => el("i", { className: `mark ${grade}`, title: grade }, MARKS[grade]);

// A reload is over within this time. A tab that is opened again later may be for another person.
const RELOAD_MS = 30_000;

/** Keep what `now` gives when the page is reloaded. Returns what was kept before, or null. */
export function acrossReload(key, now) {
  const kept = JSON.parse(sessionStorage.getItem(key));
  sessionStorage.removeItem(key);
  addEventListener("pagehide", () => sessionStorage.setItem(key, JSON.stringify({ leftMs: Date.now(), value: now() })));
  return kept && Date.now() - kept.leftMs < RELOAD_MS ? kept.value : null;
}

let noticeTimer;

export function notice(text) {
  showText("notice", text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => showText("notice", ""), 8000);
}
