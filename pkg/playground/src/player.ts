// Playing, stepping and scrubbing.

import { find } from "./dom.js";
import * as format from "./format.js";
import type { Timeline } from "./timeline.js";

/** Pixels a second. A long trace goes faster, so that none takes over `LONGEST` seconds. */
const SPEED = 90;
const LONGEST = 30;

export class Player {
  readonly #button = find("play", HTMLButtonElement);
  readonly #scrub = find("scrub", HTMLInputElement);
  readonly #clock = find("clock", HTMLElement);
  #timeline: Timeline;
  #position = 0;
  #animation: number | undefined;

  constructor(
    timeline: Timeline,
    private readonly onMove: (y: number) => void,
  ) {
    this.#timeline = timeline;
    this.#button.addEventListener("click", () => this.#toggle());
    find("back", HTMLButtonElement).addEventListener("click", () => this.#step(-1));
    find("forward", HTMLButtonElement).addEventListener("click", () => this.#step(1));
    this.#scrub.addEventListener("input", () => this.stopAt(this.#scrub.valueAsNumber));
    document.addEventListener("keydown", (event) => this.#onKey(event));
  }

  get position(): number {
    return this.#position;
  }

  /** Plays from `y`. Someone who has asked for less motion is shown the outcome instead. */
  load(timeline: Timeline, y: number): void {
    this.#timeline = timeline;
    this.#scrub.max = `${timeline.end}`;
    const isStill = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.stopAt(isStill ? timeline.end : y);
    if (!isStill) this.#play();
  }

  stopAt(y: number): void {
    this.pause();
    this.#move(y);
  }

  pause(): void {
    cancelAnimationFrame(this.#animation ?? 0);
    this.#animation = undefined;
    this.#button.ariaLabel = "Play";
  }

  #play(): void {
    const { end } = this.#timeline;
    let last = performance.now();
    const tick = () => {
      // A hidden tab gets no frames, and should not jump ahead when it is shown again.
      const elapsed = Math.min(performance.now() - last, 100);
      last = performance.now();
      this.#move(this.#position + (Math.max(SPEED, end / LONGEST) * elapsed) / 1000);
      if (this.#position < end) this.#animation = requestAnimationFrame(tick);
      else this.pause();
    };
    this.#button.ariaLabel = "Pause";
    this.#animation = requestAnimationFrame(tick);
  }

  #toggle(): void {
    if (this.#animation !== undefined) return this.pause();
    if (this.#position >= this.#timeline.end) this.#move(0);
    this.#play();
  }

  #step(direction: 1 | -1): void {
    const stops = this.#timeline.rows.filter((row) => row.type !== "gap").map((row) => row.y);
    const from = this.#position;
    this.stopAt(
      (direction > 0 ? stops.find((y) => y > from) : (stops.findLast((y) => y < from) ?? 0)) ??
        from,
    );
  }

  #move(y: number): void {
    this.#position = Math.min(y, this.#timeline.end);
    this.#scrub.valueAsNumber = this.#position;
    const time = format.time(this.#timeline.microsAt(this.#position));
    this.#clock.textContent = this.#scrub.ariaValueText = time;
    this.onMove(this.#position);
  }

  #onKey(event: KeyboardEvent): void {
    const target = event.target as Element;
    const isTyping = target !== this.#scrub && target.matches("input, select, textarea");
    const hasModifier = event.altKey || event.ctrlKey || event.metaKey;
    if (isTyping || hasModifier || !this.#button.checkVisibility()) return;

    if (event.key === "ArrowLeft") this.#step(-1);
    else if (event.key === "ArrowRight") this.#step(1);
    else if (event.key === " " && !target.matches("button")) this.#toggle();
    else return;
    event.preventDefault();
  }
}
