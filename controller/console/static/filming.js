// One trial's clip, from its first picture until the console has stored it.

import { post, upload } from "./link.js";

const FORMAT = { mimeType: "video/webm;codecs=vp8", videoBitsPerSecond: 1_200_000, videoKeyFrameIntervalDuration: 1000 };
// At that bit rate, this stays under the size that the console takes.
const LONGEST_MIN = 15;
// How the person recovers, or takes a stop, belongs in the clip.
const AFTERMATH_MS = 2000;
const MOST_MISSING_S = 1;
const CLOCK_READINGS = 5;
const PATIENCE_MS = 120_000;

const inHand = new Set();
// One at a time, so that the browser keeps a connection free for STOP.
let sending = Promise.resolve();

/** Those that the console does not have yet. */
export const takesInHand = () => [...inHand];

/** The clips of a session that the page holds: those of one trial, or with null, all. */
export const takesOf = (name, trial = null) => takesInHand().filter((one) => one.name === name && [null, one.trial].includes(trial));

/** How far the console's clock is ahead of the page's, by the quickest of a few round trips. */
async function compareClocks(signal) {
  let best = { uncertaintyS: Infinity };
  for (let reading = 0; reading < CLOCK_READINGS; reading++) {
    const askedS = performance.now() / 1000;
    const consoleS = await post("clock", {}, { signal });
    const uncertaintyS = (performance.now() / 1000 - askedS) / 2;
    if (uncertaintyS < best.uncertaintyS) best = { aheadS: consoleS - askedS - uncertaintyS, uncertaintyS };
  }
  return best;
}

/** Zero if the clip has no picture, and Infinity if the browser did not write its length. */
async function lengthOf(blob) {
  const video = Object.assign(document.createElement("video"), { preload: "metadata", src: URL.createObjectURL(blob) });
  const lengthS = await new Promise((done) => {
    video.onloadedmetadata = () => done(video.duration);
    video.onerror = () => done(0);
  });
  URL.revokeObjectURL(video.src);
  return lengthS;
}

/** Tell when the camera's next picture is here. The recorder tells only once it has encoded one. */
async function onNextPicture(track, tell) {
  if (!window.MediaStreamTrackProcessor) return;
  const reader = new MediaStreamTrackProcessor({ track }).readable.getReader();
  const { value: picture } = await reader.read();
  if (!picture) return;
  tell(performance.now());
  picture.close();
  await reader.cancel();
}

export class Take {
  isUnsent = false;
  #recorder;
  #tell;
  #frameS;
  #askedMs;
  #firstPictureMs = Infinity;
  #stoppedMs = null;
  #limit;
  #blob;
  #times = null;

  static isPossible = () =>
    Boolean(navigator.mediaDevices && window.MediaRecorder?.isTypeSupported(FORMAT.mimeType)) &&
    "requestVideoFrameCallback" in HTMLVideoElement.prototype;

  /** It starts at once. `tell` gets whatever the operator must know. */
  constructor(stream, name, trial, tell) {
    Object.assign(this, { name, trial });
    this.#tell = tell;
    const [track] = stream.getVideoTracks();
    const notePicture = (byMs) => (this.#firstPictureMs = Math.min(this.#firstPictureMs, byMs));
    this.#frameS = 1 / (track.getSettings().frameRate || 15);
    this.#recorder = new MediaRecorder(stream, FORMAT);
    this.#recorder.onstart = (event) => notePicture(event.timeStamp);
    // This comes once: after a stop, an error, or the loss of the camera.
    this.#recorder.ondataavailable = (event) => {
      clearTimeout(this.#limit);
      this.#stoppedMs ??= event.timeStamp;
      this.#blob = event.data;
      this.send();
    };
    this.#askedMs = performance.now();
    this.#recorder.start();
    onNextPicture(track, notePicture);
    this.#limit = setTimeout(() => {
      tell(`Only the first ${LONGEST_MIN} minutes of trial ${trial} were filmed.`);
      this.stop();
    }, 60_000 * LONGEST_MIN);
    inHand.add(this);
  }

  get isFilming() {
    return this.#recorder.state === "recording";
  }

  endSoon() {
    setTimeout(() => this.stop(), AFTERMATH_MS);
  }

  stop() {
    if (!this.isFilming) return;
    this.#stoppedMs = performance.now();
    this.#recorder.stop();
  }

  /** If it fails, the clip stays in the page, and can be sent again. */
  send() {
    this.isUnsent = false;
    sending = sending.then(() => this.#store()).catch((error) => {
      if (!inHand.has(this)) return;
      this.isUnsent = true;
      this.#tell(`The clip of trial ${this.trial} is not saved. ${error.message} To try again, click the video sign, and then Save again.`);
    });
  }

  discard() {
    this.stop();
    inHand.delete(this);
  }

  async #store() {
    if (!inHand.has(this)) return;
    const signal = AbortSignal.timeout(PATIENCE_MS);
    // Only once, since the clocks may part while a clip waits.
    this.#times ??= await this.#measure(signal);
    const remark = this.#times
      ? await upload("store_clip", { name: this.name, trial: this.trial, ...this.#times }, this.#blob, signal)
      : `The camera gave no picture of trial ${this.trial}, so nothing was saved.`;
    if (remark) this.#tell(remark);
    inHand.delete(this);
  }

  async #measure(signal) {
    const filmedS = (this.#stoppedMs - this.#askedMs) / 1000;
    const lengthS = await lengthOf(this.#blob);
    if (!(lengthS > 0)) return null;
    const isKnown = Number.isFinite(lengthS);
    const missingS = isKnown ? filmedS - lengthS : Infinity;
    if (isKnown && missingS > MOST_MISSING_S) {
      this.#tell(`The clip of trial ${this.trial} lacks ${missingS.toFixed(1)} s, since the camera or the computer was too slow. Close other programs.`);
    }
    // A clip starts within a frame of the request, unless the camera is late. That delay can
    // be no longer than a picture took to come, nor than the time that the clip lacks.
    const lateS = Math.min((this.#firstPictureMs - this.#askedMs) / 1000, missingS, filmedS);
    const { aheadS, uncertaintyS } = await compareClocks(signal);
    return {
      began_s: this.#askedMs / 1000 + aheadS,
      uncertainty_s: Math.max(this.#frameS, lateS) + uncertaintyS,
      duration_s: isKnown ? lengthS : filmedS,
    };
  }
}
