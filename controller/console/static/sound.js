// The cue. A browser allows sound only after a click or a key press in the page.

import { $, setText } from "./dom.js";

let audio;
let heard = null;

function unlock() {
  audio ??= new AudioContext({ latencyHint: "interactive" });
  if (audio.state !== "running") audio.resume();
}

function tone() {
  const oscillator = new OscillatorNode(audio, { frequency: 880 });
  const gain = new GainNode(audio, { gain: 0 });
  const now = audio.currentTime;
  gain.gain.setTargetAtTime(0.5, now, 0.003);
  gain.gain.setTargetAtTime(0, now + 0.2, 0.01);
  oscillator.connect(gain).connect(audio.destination);
  oscillator.start(now);
  oscillator.stop(now + 0.3);
}

const isOn = () => audio?.state === "running";

/** Only a cue that has just been given sounds: a late one would mislead the person. */
export function cue(session, wanted) {
  const isNew = session && heard?.number === session.number && session.cues > heard.cues;
  heard = session;
  const timely = isNew && ["cue", "delay", "perturb", "record"].includes(session.phase);
  if (timely && wanted && isOn()) tone();
}

export function showSound() {
  setText("sound", isOn() ? "Cue sound on · test" : "Cue sound is OFF · turn on");
  $("sound").classList.toggle("alert", !isOn());
}

addEventListener("click", unlock, true);
addEventListener("keyup", unlock);
$("sound").onclick = () => audio.resume().then(tone);
