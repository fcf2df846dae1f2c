// The button and the slider of a stick figure. analysis/report/replay.py draws and animates it.

const SPEED = 0.5;
const THUMB_PX = 16;

const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** Mark lift-off and contact above the slider. Their names point away from each other. */
function marks({ start, end, liftOff, contact }) {
  const row = make("div", { className: "marks" });
  row.style.cssText = `position: relative; height: 14px; margin: 0 ${THUMB_PX / 2}px; font-size: 11px; line-height: 14px`;
  for (const [name, time, side] of [["lift-off", liftOff, "right"], ["contact", contact, "left"]]) {
    if (time === undefined) continue;
    const share = (time - start) / (end - start);
    const mark = make("span", { textContent: name });
    const place = 100 * (side === "left" ? share : 1 - share);
    mark.style.cssText = `position: absolute; ${side}: ${place}%; padding: 0 2px; border-${side}: 1px solid; white-space: nowrap`;
    row.append(mark);
  }
  return row;
}

/** Wrap a figure's SVG in its controls. The result has a `play` method. */
export function player(svg) {
  const [start, end] = [svg.dataset.start, svg.dataset.end].map(Number);
  const slider = make("input", { type: "range", min: start, max: end, step: 0.01, value: 0, ariaLabel: "Time from onset, s" });
  const button = make("button", { type: "button", textContent: "Play", title: "At half speed" });
  const clock = make("output");
  const box = make("div", { className: "replay" });
  let frame = null;

  function show(time) {
    slider.value = time;
    clock.value = `${Number(slider.value).toFixed(2).replace("-", "−")} s`;
    svg.pauseAnimations();
    svg.setCurrentTime(time - start);
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    button.textContent = "Play";
  }

  box.play = () => {
    pause();
    const from = Number(slider.value) >= end ? start : Number(slider.value);
    let began = null;
    const advance = (now) => {
      began ??= now;
      const time = Math.min(from + (SPEED * (now - began)) / 1000, end);
      show(time);
      if (time < end && box.isConnected) frame = requestAnimationFrame(advance);
      else pause();
    };
    frame = requestAnimationFrame(advance);
    button.textContent = "Pause";
  };
  button.onclick = () => (frame === null ? box.play() : pause());
  slider.oninput = () => {
    pause();
    show(Number(slider.value));
  };
  box.append(svg, marks(svg.dataset), slider, button, clock);
  // An SVG has no clock until it is in the page.
  requestAnimationFrame(() => show(Number(slider.value)));
  return box;
}

// In a report. Without this script, only the still poses are seen.
for (const template of document.querySelectorAll("template.replay")) {
  template.replaceWith(player(document.importNode(template.content.firstElementChild, true)));
}
