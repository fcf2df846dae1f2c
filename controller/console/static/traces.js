// One trial's signals, as its verdict saw them.

import { PLATFORM, SITES, axes, blank, label, reach, surface } from "./plot.js";

const LEAD_S = 0.3;

/** The plot covers at least these times. Returns where it puts a time, or null with no signals. */
export function drawTraces(canvas, trial, [fromS, toS] = [0, 1]) {
  const traces = trial?.traces ?? {};
  const sheet = surface(canvas);
  if (!Object.keys(traces).length) {
    blank(sheet, "No traces to show");
    return null;
  }
  const times = [Math.min(fromS, -LEAD_S), reach(Object.values(traces).map((points) => points.at(-1)[0]), toS)];
  const range = (sites, least) => {
    const values = sites.flatMap((site) => (traces[site] ?? []).map(([, value]) => value));
    return [1.08 * Math.min(-least, ...values), 1.08 * Math.max(least, ...values)];
  };
  const roomy = sheet.height > 140 && "platform" in traces;
  const split = roomy ? 0.66 * (sheet.height - 10) : sheet.height;
  const xTitle = `From ${trial.zero}, s`;
  const titles = { yTitle: trial.is_fore_aft ? "Pitch rate, °/s" : "Rate along the move, °/s", xTitle: !roomy && xTitle };
  const rates = axes(sheet, [0, split], times, range(Object.keys(SITES), 5), titles);
  for (const [site, style] of Object.entries(SITES)) rates.line(traces[site] ?? [], style);
  if (roomy) {
    const floor = axes(sheet, [split, sheet.height], times, range(["platform"], 0.5), { xTitle });
    floor.line(traces.platform, { ...PLATFORM, width: 1.3 });
    label(sheet.pen, "Platform, m/s²", floor.right, floor.bottom - 4, "right");
  }
  return rates.x;
}
