// Earlier sessions, and what can be done with any stored one.

import { $, el, notice, once, showText } from "./dom.js";
import { address, page, post } from "./link.js";
import { openNotes } from "./notes.js";
import { openVerdicts } from "./verdicts.js";

const FORMATS = { csv: "CSV", mat: "MAT", bids: "BIDS" };
const PAGE = 30;
const TYPING_MS = 200;
let most = PAGE;
let listing = 0;
let searchTimer;

const fileAddress = (name, file) => address(`/sessions/${encodeURIComponent(name)}/${file}`);

/** A button that rests while its work is being done, and says if that fails. */
function task(text, title, work) {
  const button = el("button", { title }, text);
  button.onclick = once(async () => {
    button.disabled = true;
    await work().catch((error) => notice(error.message));
    button.disabled = false;
  });
  return button;
}

/** A link to each result that is up to date, or else a button that writes them. */
function resultLinks({ name, reported, files }, reportStyle) {
  const link = (file, text, more) =>
    el("a", { className: "button", href: fileAddress(name, file), hidden: true, ...more }, text);
  const newTab = { target: "_blank", rel: "noopener" };
  const links = {
    "report.html": link("report.html", "Report", { ...newTab, className: `button ${reportStyle}`, hidden: !reported }),
    "summary.html": link("summary.html", "Summary", { ...newTab, title: "One page, with the earlier visits" }),
    "results.csv": link("results.csv", "Results", { download: "", title: "One row for each trial" }),
    "assessments.csv": link("assessments.csv", "Assessments", { download: "", title: "Walks, stands and Timed Up and Go" }),
  };
  const show = (present) => {
    for (const [file, node] of Object.entries(links)) node.hidden = !present.includes(file);
    write.hidden = present.includes("summary.html");
    write.textContent = present.includes("report.html") ? "Write summary" : "Write report";
  };
  const ask = async () => show(await post("files", { name }));
  const write = task("Write report", "Writes the report, the summary and the tables", async () => {
    const remarks = await post("report", { name });
    if (remarks) notice(remarks.join(" "));
    await ask();
  });
  write.hidden = reported;
  if (reported && files) show(files);
  else if (reported) ask().catch((error) => notice(error.message));
  return [...Object.values(links), write];
}

export function tools(entry, reportStyle = "") {
  const { name, finished } = entry;
  const exports = Object.entries(FORMATS).map(([format, text]) =>
    task(text, `Export every trial's samples as ${text}`, async () => {
      const file = await post("export", { name, format });
      el("a", { href: fileAddress(name, file), download: "" }).click();
    }),
  );
  const resume = task("Resume", "Go on where it ended", () => post("resume", { name, page }));
  const verdicts = el("button", { title: "Correct any trial's verdict", onclick: () => openVerdicts(name) }, "Verdicts");
  const notes = el("button", { title: "Correct the details, and read, add or correct notes", onclick: () => openNotes(name) }, "Details and notes");
  return [...(finished ? [] : [resume]), ...resultLinks(entry, reportStyle), verdicts, notes, ...exports];
}

export const resultList = (lines) =>
  el("ul", { className: "results" }, ...lines.map((text) => el("li", { className: text.startsWith("Balance lost") ? "lost" : "" }, text)));

function row(entry) {
  const cell = (...children) => el("td", {}, ...children);
  const soft = (text) => text && el("p", { className: "soft" }, text);
  const who = entry.subject === undefined ? [cell(), cell(entry.name)] : [
    cell(entry.day, soft(entry.time)),
    cell(
      el("b", {}, entry.subject),
      entry.simulated && el("span", { className: "tag" }, "SIMULATED"),
      soft([entry.visit, entry.group].filter(Boolean).join(" · ")),
    ),
  ];
  if (entry.error) return el("tr", {}, ...who, el("td", { colSpan: 3, className: "soft" }, `Damaged. ${entry.error}`));
  const node = el(
    "tr",
    {},
    ...who,
    cell(entry.protocol, soft(`${entry.finished ? "Complete" : "Unfinished"}, ${entry.done} ${entry.done === 1 ? "trial" : "trials"}`)),
    el("td", { className: "found" }, soft("Reading…")),
    cell(el("div", { className: "tools" }, ...tools(entry))),
  );
  node.dataset.name = entry.name;
  return node;
}

/** Work out a listed session's results, which takes a while the first time. */
async function showResultsOf(name) {
  const node = [...$("session-rows").children].find((one) => one.dataset.name === name);
  if (!node || document.body.dataset.view !== "sessions") return;
  const lines = await post("results", { name }).catch((error) => [error.message]);
  node.querySelector(".found").replaceChildren(resultList(lines));
}

export async function listSessions() {
  const [mine, words] = [++listing, $("search").value];
  try {
    const entries = await post("sessions", { words, most: most + 1 });
    if (mine !== listing) return;
    $("more-sessions").hidden = entries.splice(most).length === 0;
    $("session-rows").replaceChildren(...entries.map(row));
    const none = words.trim() ? "No session has all of these words." : "There are no sessions in this folder yet.";
    showText("no-sessions", entries.length ? "" : none);
    // One at a time, so that the browser keeps a connection free for STOP.
    for (const { name } of entries) if (mine === listing) await showResultsOf(name);
  } catch (error) {
    notice(error.message);
  }
}

$("search").oninput = () => {
  most = PAGE;
  clearTimeout(searchTimer);
  searchTimer = setTimeout(listSessions, TYPING_MS);
};
$("more-sessions").onclick = () => {
  most += PAGE;
  listSessions();
};
addEventListener("corrected", () => document.body.dataset.view === "sessions" && listSessions());
