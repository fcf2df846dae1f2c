// The camera: its switch, its preview and its sign. It is off until the operator turns it on.
// Nothing in the session waits for anything here.

import { $, acrossReload, notice, once, setText, showText } from "./dom.js";
import { Take, takesInHand } from "./filming.js";
import { hasHeard, inControl, isLive, state } from "./link.js";

// Enough to see a step, and light enough for a processor that also runs the platform.
const PICTURE = { width: { ideal: 640 }, height: { ideal: 480 }, frameRate: { ideal: 30 } };
const WATCH_MS = 250;
const MOST_SILENT_WATCHES = 12;
const MOST_UNLINKED_WATCHES = 20;
const IN_USE = "The camera cannot be started. Close other programs that use it, then turn the video on again.";
const CAUSES = {
  NotAllowedError: "This page may not use the camera. Allow it beside the browser's address, and in the computer's privacy settings. Then turn the video on again.",
  NotFoundError: "No camera was found. Plug one in, then turn the video on again.",
  OverconstrainedError: "That camera is gone. Plug it in, then turn the video on again.",
};
const preview = $("preview");
let stream = null;
let cameras = [];
let isOpening = false;
let hasFailed = false;
let endsWithSession = false;
let wasRunning = false;
let take = null;
let silentWatches = 0;
let unlinkedWatches = 0;
let troubles = [];
// It changes whenever the camera is turned off, so that one which opens after that is closed again.
let turn = 0;
// The id of the person who has agreed. It may still be typed after the video was turned on.
let person = "";
let isPersonSettled = false;

const track = () => stream?.getVideoTracks()[0];
const cameraId = () => track()?.getSettings().deviceId;
const isFilming = () => takesInHand().some((one) => one.isFilming);
const unsent = () => takesInHand().filter((one) => one.isUnsent);
const isOn = () => Boolean(stream) || isOpening;
const isStalled = () => Boolean(stream) && silentWatches >= MOST_SILENT_WATCHES;

/** The sign keeps its warning until the operator has read it in the camera's panel. */
function tell(text) {
  troubles = [...troubles.filter((earlier) => earlier !== text), text];
  notice(text);
}

function turnOff() {
  for (const part of stream?.getTracks() ?? []) part.stop();
  take?.stop();
  stream = preview.srcObject = take = null;
  hasFailed = endsWithSession = isOpening = false;
  turn += 1;
}

function turnOffBecause(reason) {
  turnOff();
  tell(`The video is now off, because ${reason}`);
}

function fail(text) {
  turnOff();
  hasFailed = true;
  tell(`${text} Until then, trials go on with no video.`);
}

async function turnOn(deviceId) {
  turnOff();
  if (!Take.isPossible()) return fail("This browser cannot film. Open the console in Chrome or Edge.");
  const mine = turn;
  isOpening = true;
  try {
    const video = deviceId ? { ...PICTURE, deviceId: { exact: deviceId } } : PICTURE;
    const opened = await navigator.mediaDevices.getUserMedia({ video, audio: false });
    if (mine !== turn) return opened.getTracks().forEach((part) => part.stop());
    stream = preview.srcObject = opened;
    silentWatches = 0;
    track().onended = () => fail("The camera was unplugged or switched off. Plug it in, then turn the video on again.");
    preview.play().catch(() => {}); // with no picture, the watch below tells of it
    const devices = await navigator.mediaDevices.enumerateDevices();
    cameras = devices.filter(({ kind }) => kind === "videoinput").map((device) => device.deviceId);
  } catch (error) {
    if (mine === turn) fail(CAUSES[error.name] ?? IN_USE);
  }
  if (mine === turn) isOpening = false;
}

function notePicture() {
  silentWatches = 0;
  preview.requestVideoFrameCallback(notePicture);
}

function watch() {
  if (stream && !document.hidden && ++silentWatches === MOST_SILENT_WATCHES) {
    tell("The camera sends no picture. Check its cable, then turn the video off and on. The trials go on.");
  }
  // A page that hears nothing would not learn that the trial has ended, or that it has lost control.
  unlinkedWatches = isLive() ? 0 : unlinkedWatches + 1;
  if (isOn() && unlinkedWatches >= MOST_UNLINKED_WATCHES) turnOffBecause("this page has no connection. Turn it on again when the connection is back.");
  followSession();
  showCamera();
}

/** The id of the session on show, or else the one in the set-up form. */
function presentPerson() {
  const { session } = state;
  const isShown = session && (session.stage !== "ended" || session.opened);
  return (isShown ? session.subject : $("subject").value).trim();
}

/** One person's consent is not another's. */
function followPerson() {
  const id = presentPerson();
  if (!isOn() || !id) return;
  const isStillTyped = !isPersonSettled && (id.startsWith(person) || person.startsWith(id));
  if (id !== person && !isStillTyped) return turnOffBecause("the subject's id has changed. Ask this person, then turn it on again.");
  person = id;
  isPersonSettled ||= document.activeElement !== $("subject");
}

/** Film whichever trial the console names, if this page has control. */
export function followSession() {
  const { session } = state;
  if (isOn() && state.control !== "mine") turnOffBecause("this page has lost control. Turn it on in the page that has control.");
  followPerson();
  const trial = session?.video.trial ?? null;
  if (take && (take.trial !== trial || take.name !== session.name)) {
    take.endSoon();
    take = null;
  }
  if (stream && trial !== null && !take) {
    try {
      take = new Take(stream, session.name, trial, tell);
    } catch {
      fail(IN_USE);
    }
  }
  // The next person may not have agreed to be filmed.
  const isRunning = session?.stage === "running";
  if (wasRunning && !isRunning) endsWithSession = true;
  wasRunning = isRunning;
  if (endsWithSession && !isOpening && !isFilming()) turnOff();
}

function signText() {
  if (hasFailed) return "! No video";
  if (isStalled()) return "! Video on: no picture";
  if (isFilming()) return "● FILMING";
  // No warning may hide whether the camera is on.
  const text = stream ? "Video on" : "Video off";
  return troubles.length || unsent().length ? `! ${text}: check it` : text;
}

/** Whether a clip waits in the page. If so, the operator is asked to save or discard it. */
export function askAboutUnsent() {
  if (!unsent().length) return false;
  notice("A clip is not saved. Click Save again or Discard, and then New session.");
  openCamera();
  return true;
}

function openCamera() {
  $("camera").hidden = false;
  showCamera();
}

function showCamera() {
  const text = signText();
  setText("video-sign", text);
  $("video-sign").classList.toggle("alert", text.startsWith("!"));
  $("video-sign").classList.toggle("filming", text.startsWith("●"));
  $("video-sign").classList.toggle("on", text === "Video on");
  if ($("camera").hidden) return;
  // The main panel grows with what it has to say, and must stay in view.
  $("camera").style.maxHeight = `${innerHeight - $("state").getBoundingClientRect().bottom - 16}px`;
  setText("camera-name", isOpening ? "Waiting for the camera" : (track()?.label ?? "The camera is off"));
  setText("camera-switch", stream ? "Turn video off" : "Turn video on");
  $("camera-switch").disabled = isOpening || !(stream || inControl());
  $("next-camera").hidden = !stream || cameras.length < 2;
  $("next-camera").disabled = isOpening || isFilming();
  $("unsent").hidden = !unsent().length;
  preview.hidden = !stream;
  const waiting = unsent().map((one) => `Not saved: trial ${one.trial} of ${one.name}.`);
  showText("camera-trouble", [...troubles, ...waiting].join("\n"));
}

$("video-sign").onclick = openCamera;
for (const type of ["input", "blur"]) $("subject").addEventListener(type, followPerson);
$("close-camera").onclick = () => {
  $("camera").hidden = true;
  troubles = [];
};
$("camera-switch").onclick = once(() => {
  troubles = [];
  if (stream) return turnOff();
  person = presentPerson();
  isPersonSettled = Boolean(person);
  turnOn();
});
// Not a drop-down list, which would take the keys that stop the platform while it is open.
$("next-camera").onclick = once(() => turnOn(cameras[(cameras.indexOf(cameraId()) + 1) % cameras.length]));
$("send-again").onclick = once(() => {
  troubles = [];
  for (const one of unsent()) one.send();
});
$("discard-unsent").onclick = once(() => {
  troubles = [];
  for (const one of unsent()) one.discard();
});

const beforeReload = acrossReload("camera", () => ({
  isOn: Boolean(stream) && !endsWithSession,
  deviceId: cameraId(),
  wasRunning,
  person,
  lostTrials: takesInHand().map((one) => one.trial),
}));
if (beforeReload?.isOn) {
  ({ wasRunning, person } = beforeReload);
  isPersonSettled = Boolean(person);
  turnOn(beforeReload.deviceId);
}
for (const trial of beforeReload?.lostTrials ?? []) {
  tell(`The page was reloaded, so what it had filmed of trial ${trial} may be lost. The signals are not affected.`);
}
if (Take.isPossible()) preview.requestVideoFrameCallback(notePicture);
setInterval(() => hasHeard() && watch(), WATCH_MS);
