// The button and the slider of a stick figure. analysis/report/replay.py draws and animates it.

const SPEED = 0.5;

/** Wrap a figure's SVG in its controls. The result has a `play` method. */
export function player(svg) {
  const [start, end] = [svg.dataset.start, svg.dataset.end].map(Number);
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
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
  box.append(svg, slider, button, clock);
  // An SVG has no clock until it is in the page.
  requestAnimationFrame(() => show(Number(slider.value)));
  return box;
}

// In a report. Without this script, only the still poses are seen.
for (const template of document.querySelectorAll("template.replay")) {
  template.replaceWith(player(document.importNode(template.content.firstElementChild, true)));
}
