// The play button, the time slider, the clock and each run's totals.

import { button, html } from "contraflow/dom.js";

/** @import { Scene } from "contraflow/scene.js" */

const FRAME_MILLISECONDS = 140;

/** @type {Record<string, string>} */
const PHASES = { "setting-up": "crews set up", clearing: "lanes are cleared", open: "lanes open", closed: "closed" };

/** For each reversed road, a bar of its phases and what holds now. @param {Scene} scene */
function timelineRows({ data, frame }) {
  const frames = data.steps.length;
  return data.timeline.flatMap(({ label, phases }) => {
    const bars = phases.map(({ phase, frame: start }, index) => {
      const bar = html("i", { class: phase, title: PHASES[phase] }, PHASES[phase]);
      bar.style.flexGrow = `${(phases[index + 1]?.frame ?? frames) - start}`;
      return bar;
    });
    const now = html("b", {});
    now.style.left = `${(100 * frame) / Math.max(frames - 1, 1)}%`;
    const { phase } = phases.findLast((own) => own.frame <= frame) ?? phases[0];
    return [
      html("span", {}, label),
      html("div", { "aria-hidden": "true" }, ...bars, now),
      html("span", {}, PHASES[phase]),
    ];
  });
}

export class Player {
  timer = 0;
  play = button("Play", "", () => this.toggle());
  slider = html("input", { type: "range", min: "0", autocomplete: "off", "aria-label": "Time" });
  clock = html("span", { class: "map-clock" });
  totals = html("div", { class: "map-totals" });
  timeline = html("div", { class: "map-timeline" });
  element = html(
    "div",
    { class: "map-player", hidden: "" },
    ...[this.play, this.slider, this.clock, this.totals, this.timeline],
  );

  /** @param {(frame: number) => void} onFrame @param {() => boolean} isBusy Whether the last frame is not yet drawn. */
  constructor(onFrame, isBusy) {
    this.onFrame = onFrame;
    this.isBusy = isBusy;
    this.slider.addEventListener("input", () => {
      this.pause();
      onFrame(this.slider.valueAsNumber);
    });
  }

  /** @param {Scene | null} scene */
  show(scene) {
    this.element.hidden = !scene?.played;
    if (!scene?.played) return this.pause();
    const { frame, played, data } = scene;
    this.slider.max = String(data.steps.length - 1);
    this.slider.valueAsNumber = frame;
    this.slider.setAttribute("aria-valuetext", data.times[frame]);
    this.clock.textContent = data.times[frame];
    const lines = data.runs.flatMap((run) =>
      run.queues
        ? [
            html(
              "div",
              { class: run === played ? "current" : "" },
              html("span", {}, `${run.label}: `),
              html("span", {}, run.queues.totals[frame]),
            ),
          ]
        : [],
    );
    this.totals.replaceChildren(...lines);
    this.timeline.replaceChildren(...(scene.view.withPlan ? timelineRows(scene) : []));
  }

  get isOver() {
    return this.slider.value === this.slider.max;
  }

  toggle() {
    if (this.timer) return this.pause();
    if (this.isOver) this.onFrame(0);
    this.play.textContent = "Pause";
    this.timer = window.setInterval(() => {
      if (!this.isOver && !this.isBusy()) this.onFrame(this.slider.valueAsNumber + 1);
      if (this.isOver) this.pause();
    }, FRAME_MILLISECONDS);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = 0;
    this.play.textContent = "Play";
  }
}
