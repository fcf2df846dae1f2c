// A trial's clip, with its signals and its stick figure. The picture on show sets the time of both.
// The video has none of the browser's controls, since its full screen would hide STOP and take Esc.

import { $, fixed, notice, setText } from "./dom.js";
import { address } from "./link.js";
import { drawTraces } from "./traces.js";

const SPEED = 0.5;
const FRAME_S = 1 / 30;
// The wait for a move can take minutes, so the slider leaves most of it out.
const BEFORE_MOVE_S = 3;
const PLAYED_BEFORE_S = 0.5;
const [video, slider] = [$("clip-video"), $("clip-time")];
let shown = null;
let frameRequest = null;

export const toSvg = (drawing) => document.importNode(new DOMParser().parseFromString(drawing, "image/svg+xml").documentElement, true);

/** All times here count from the plot's zero, which is the move's onset if that was measured. */
function seek(timeS) {
  video.currentTime = Math.min(Math.max(timeS, shown.fromS), shown.toS) - shown.startS;
}

function showTime(timeS) {
  shown.timeS = timeS;
  if (!video.paused) slider.value = timeS;
  setText("clip-clock", `${fixed(timeS, 2)} s`);
  $("clip-cursor").hidden = !shown.x;
  if (shown.x) $("clip-cursor").style.left = `${shown.x(timeS)}px`;
  const { figure } = shown;
  if (!figure) return;
  const [startS, endS] = [figure.dataset.start, figure.dataset.end].map(Number);
  figure.pauseAnimations();
  figure.setCurrentTime(Math.min(Math.max(timeS, startS), endS) - startS);
  figure.classList.toggle("outside", timeS < startS || timeS > endS);
}

function followPictures() {
  frameRequest = video.requestVideoFrameCallback((_, { mediaTime }) => {
    showTime(mediaTime + shown.startS);
    followPictures();
  });
}

function draw() {
  if (!shown) return;
  shown.x = drawTraces($("clip-traces"), shown.replay, [shown.fromS, shown.toS]);
  showTime(shown.timeS);
}

// A pause or another clip may overtake it, and a clip that cannot be played has its own message.
const play = () => video.play().catch(() => {});

/** `replay` and `timing` are the console's, and both count from the trial's start. */
export function openClip(name, trial, replay, timing) {
  closeClip();
  const startS = timing.offset_s - replay.zero_s;
  const toS = startS + timing.duration_s;
  // A clip that ends before its move is shown whole.
  const fromS = toS > 0 ? Math.max(startS, -BEFORE_MOVE_S) : startS;
  const figure = replay.figure && toSvg(replay.figure);
  shown = { replay, figure, startS, fromS, toS, timeS: fromS };
  const timed = `timed to within ${fixed(Math.ceil(100 * timing.uncertainty_s) / 100, 2)} s`;
  // As after a move that nobody asked for. A step may be over before the first picture.
  const late = replay.zero === "onset" && startS > 0 && `starts ${fixed(startS, 2)} s after the onset`;
  setText("clip-title", [`Trial ${trial}`, late, timed].filter(Boolean).join(" · "));
  Object.assign(slider, { min: fromS, max: toS, value: fromS });
  $("clip").hidden = false;
  $("clip-figure").hidden = !figure;
  $("clip-figure").replaceChildren(figure || "");
  video.src = address(`/sessions/${encodeURIComponent(name)}/video/${trial}`);
  video.playbackRate = SPEED;
  seek(toS > 0 ? -PLAYED_BEFORE_S : fromS);
  draw();
  followPictures();
  play();
}

/** It lets go of the file too, which Windows could not delete otherwise. */
export function closeClip() {
  if (!shown) return;
  shown = null;
  video.cancelVideoFrameCallback(frameRequest);
  video.removeAttribute("src");
  video.load();
  $("clip").hidden = true;
}

function goTo(timeS) {
  video.pause();
  slider.value = timeS;
  seek(timeS);
}

const step = (frames) => goTo(video.currentTime + shown.startS + frames * FRAME_S);

$("clip-play").onclick = () => {
  if (!video.paused) return video.pause();
  if (video.ended) seek(shown.fromS);
  play();
};
$("clip-back").onclick = () => step(-1);
$("clip-on").onclick = () => step(1);
slider.oninput = () => goTo(Number(slider.value));
video.onplay = video.onpause = video.onemptied = () => setText("clip-play", video.paused ? "Play" : "Pause");
video.onerror = () => shown && notice("This clip cannot be played. Its file may be damaged.");
video.oncontextmenu = (event) => event.preventDefault();
// The keys belong to the session: Space must stop, and Enter must not press these buttons.
$("clip").addEventListener("focusin", (event) => event.target.blur());
new ResizeObserver(draw).observe($("clip-traces"));
