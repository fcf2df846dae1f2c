// Axes, lines and markers on a canvas.

import { fixed } from "./dom.js";

export const INK = "#1f2933";
const SOFT = "#56626f";
const GRID = "#e8ecef";
const LABEL_PX = 13;

// The report's colours and markers. The dashes tell the lines apart without colour.
export const SITES = {
  ankle: { colour: "#0072b2", dash: [], corners: 4 },
  thigh: { colour: "#009e73", dash: [2, 2], corners: 3 },
  back: { colour: "#d55e00", dash: [7, 3], corners: 24 },
};
export const PLATFORM = { colour: INK, dash: [] };

/** A cleared context that draws in CSS pixels. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  pen.textBaseline = "middle";
  pen.lineJoin = "bevel";
  return { pen, width, height };
}

export function marker(pen, x, y, { colour, corners }, filled) {
  const radius = corners > 4 ? 3.6 : 4.7;
  const start = corners === 3 ? -Math.PI / 2 : Math.PI / 4;
  pen.beginPath();
  for (let corner = 0; corner < corners; corner++) {
    const angle = start + (2 * Math.PI * corner) / corners;
    pen.lineTo(x + radius * Math.cos(angle), y + radius * Math.sin(angle));
  }
  pen.closePath();
  pen.setLineDash([]);
  Object.assign(pen, { strokeStyle: colour, fillStyle: filled ? colour : "#fff", lineWidth: 1.4 });
  pen.fill();
  pen.stroke();
}

export function stroke(pen, points, { colour, dash = [], width = 1.6 }) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.setLineDash(dash);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

export function label(pen, text, x, y, align = "left") {
  Object.assign(pen, { fillStyle: SOFT, textAlign: align });
  pen.fillText(text, x, y);
}

/** In place of a plot. */
export function blank({ pen, width, height }, text) {
  pen.font = pen.font.replace("11px", "13px");
  label(pen, text, width / 2, height / 2, "center");
}

function ticks([low, high], most) {
  const rough = (high - low) / Math.max(most, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.999 * rough);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high + 1e-9; n++) {
    found.push([n * step, fixed(n * step, digits)]);
  }
  // One tick shows no scale, so look for finer ones unless there is no room for two.
  return found.length > 1 || most < 1.4 ? found : ticks([low, high], most + 1);
}

/** Axes between two heights of a surface. With no `xTitle`, x has no labels. */
export function axes({ pen, width }, [top, bottom], xRange, yRange, { xTitle, yTitle } = {}) {
  const [left, right] = [34, width - 8];
  top += yTitle ? 20 : 6;
  bottom -= xTitle ? 32 : 6;
  const x = (value) => left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (right - left);
  const y = (value) => bottom - ((value - yRange[0]) / (yRange[1] - yRange[0])) * (bottom - top);
  const rule = (points, colour) => stroke(pen, points, { colour, width: 1 });
  let labelledAt = Infinity;
  for (const [value, text] of ticks(yRange, (bottom - top) / 24)) {
    const at = Math.round(y(value)) + 0.5;
    rule([[left, at], [right, at]], value ? GRID : "#b8c1cb");
    if (labelledAt - at < LABEL_PX) continue;
    label(pen, text, left - 6, at, "right");
    labelledAt = at;
  }
  for (const [value, text] of ticks(xRange, (right - left) / 50)) {
    const at = Math.round(x(value)) + 0.5;
    rule([[at, top], [at, bottom]], GRID);
    if (xTitle) label(pen, text, at, bottom + LABEL_PX, "center");
  }
  if (xTitle) label(pen, xTitle, (left + right) / 2, bottom + 2 * LABEL_PX, "center");
  if (yTitle) label(pen, yTitle, left, top - 12);
  const line = (points, style) => stroke(pen, points.map(([a, b]) => [x(a), y(b)]), style);
  return { x, y, line, top, bottom, right };
}

/** The largest size among the values, and at least `least`. */
export const reach = (values, least) => values.reduce((a, b) => Math.max(a, Math.abs(b)), least);
