// The sequence diagram. Only what is near the viewport is in the page, since a trace can be long.

import { find, html, svg } from "./dom.js";
import * as format from "./format.js";
import type { Flight, Note, Row, Timeline } from "./timeline.js";

/** How far beyond the viewport rows are drawn. */
const MARGIN = 600;

/** How far across a frame gets that never arrives. */
const LOST_AT = 0.62;

export class Diagram {
  readonly #view: HTMLElement;
  readonly #arrows = svg("svg", { class: "arrows", "aria-hidden": "true" });
  readonly #labels = html("div", { class: "labels" });
  readonly #future = html("div", { class: "future" });
  readonly #dots = svg("svg", { class: "arrows", "aria-hidden": "true" });
  readonly #sheet = html(
    "div",
    { class: "sheet" },
    this.#arrows,
    this.#labels,
    this.#future,
    this.#dots,
  );
  #timeline: Timeline | undefined;
  #drawn = { top: 0, bottom: -1 };
  #selected: Flight | undefined;
  #position = 0;

  constructor(
    view: HTMLElement,
    private readonly onPick: (flight: Flight) => void,
  ) {
    this.#view = view;
    view.append(this.#sheet);
    view.addEventListener("scroll", () => this.#drawIfNeeded());
    view.addEventListener("keydown", (event) => this.#onKey(event));
    new ResizeObserver(() => this.#draw()).observe(view);
  }

  /** About how many characters of a note fit on a line. */
  get columns(): number {
    return Math.max((this.#arrows.clientWidth - 30) / 5.9, 20);
  }

  load(timeline: Timeline): void {
    this.#timeline = timeline;
    this.#sheet.style.height = `${timeline.end + 24}px`;
    this.#draw();
  }

  /** Moves the line between what has happened and what will. */
  seek(y: number): void {
    this.#position = y;
    this.#future.style.top = `${y}px`;
    this.#future.hidden = y >= (this.#timeline?.end ?? 0);
    this.#reveal(y);
    this.#drawDots();
  }

  select(flight: Flight | undefined): void {
    this.#selected = flight;
    for (const element of this.#sheet.querySelectorAll("[data-frame]")) {
      const isSelected = element.getAttribute("data-frame") === `${flight?.sent.frame}`;
      element.classList.toggle("selected", isSelected);
      if (element.role === "option") element.ariaSelected = `${isSelected}`;
    }
    this.#view.setAttribute("aria-activedescendant", flight ? `frame-${flight.sent.frame}` : "");
  }

  #onClick(flight: Flight): void {
    this.onPick(flight);
    // On a narrow screen the inspector is below everything else.
    find("inspector", HTMLElement).scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  #onKey(event: KeyboardEvent): void {
    const flights = this.#timeline?.flights ?? [];
    const at = this.#selected ? flights.indexOf(this.#selected) : -1;
    const moves = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: flights.length - 1 };
    if (!Object.hasOwn(moves, event.key)) return;
    event.preventDefault();
    const flight = flights[moves[event.key as keyof typeof moves]];
    if (!flight) return;
    this.#reveal(flight.from);
    this.onPick(flight);
  }

  #reveal(y: number): void {
    const { scrollTop, clientHeight } = this.#view;
    this.#view.scrollTop = Math.min(
      Math.max(scrollTop, y - clientHeight * 0.75),
      y - clientHeight * 0.3,
    );
    this.#drawIfNeeded();
  }

  #drawIfNeeded(): void {
    const { scrollTop, clientHeight } = this.#view;
    if (scrollTop < this.#drawn.top || scrollTop + clientHeight > this.#drawn.bottom) this.#draw();
  }

  #draw(): void {
    const { rows = [], flights = [] } = this.#timeline ?? {};
    const top = this.#view.scrollTop - MARGIN;
    const bottom = top + this.#view.clientHeight + 2 * MARGIN;
    this.#drawn = { top, bottom };

    const labels = [];
    let stamped = -1;
    for (const row of rows.filter(({ y }) => y >= top && y <= bottom)) {
      if (row.type === "received") continue;
      labels.push(...this.#label(row).map((label) => at(row.y, label)));
      if (row.type === "gap" || row.micros === stamped) continue;
      stamped = row.micros;
      labels.push(at(row.y, html("span", { class: "stamp" }, format.time(row.micros))));
    }
    this.#labels.replaceChildren(...labels);
    const near = flights.filter(({ from, to = from }) => from <= bottom && to >= top);
    this.#arrows.replaceChildren(...near.slice(-200).map((flight) => this.#arrow(flight)));
    this.select(this.#selected);
    this.#drawDots();
  }

  #label(row: Row): HTMLElement[] {
    switch (row.type) {
      case "received":
        return [];
      case "note":
        return row.notes.map(note);
      case "gap":
      case "stop":
        return [html("span", { class: row.type }, row.text)];
      case "sent": {
        const { sent } = row.flight;
        const attributes = {
          id: `frame-${sent.frame}`,
          role: "option",
          class: `frame ${sent.end} ${sent.meaning ?? "other"}`,
          "data-frame": sent.frame,
          "aria-label": `${format.title(sent)}, from the ${sent.end}`,
        };
        const label = html("span", attributes, format.title(sent));
        label.addEventListener("click", () => this.#onClick(row.flight));
        return [label];
      }
    }
  }

  /** The frame's two ends, in pixels. */
  #course({ sent, from, to }: Flight) {
    const width = this.#arrows.clientWidth;
    const [x1, across] = sent.end === "client" ? [0, width] : [width, -width];
    return { x1, y1: from, x2: x1 + across * (to ? 1 : LOST_AT), y2: to ?? from + 8 };
  }

  #arrow(flight: Flight): SVGElement {
    const { sent, received } = flight;
    const course = this.#course(flight);
    const { x1, y1, x2, y2 } = course;
    const angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
    const fate = received ? (received.damaged ? "damaged" : "whole") : "lost";
    const arrow = svg(
      "g",
      { class: `arrow ${sent.end} ${sent.meaning ?? "other"} ${fate}`, "data-frame": sent.frame },
      svg("line", { ...course, class: "target" }),
      svg("line", course),
      svg("path", {
        d: received ? "M-1 0l-8-3.5v7z" : "M-4-4l8 8m0-8l-8 8",
        transform: `translate(${x2} ${y2}) rotate(${angle})`,
      }),
    );
    arrow.addEventListener("click", () => this.#onClick(flight));
    return arrow;
  }

  #drawDots(): void {
    const y = this.#position;
    const moving = this.#timeline?.flights.filter(({ from, to = 0 }) => from <= y && y < to) ?? [];
    const dots = moving.slice(0, 32).map((flight) => {
      const { x1, y1, x2, y2 } = this.#course(flight);
      const cx = x1 + ((x2 - x1) * (y - y1)) / (y2 - y1);
      return svg("circle", { class: flight.sent.end, cx, cy: y, r: 4.5 });
    });
    this.#dots.replaceChildren(...dots);
  }
}

function note({ end, text, tone, lines }: Note): HTMLElement {
  const element = html("span", { class: `note ${end} ${tone}`, title: text }, text);
  element.style.setProperty("--lines", `${lines}`);
  return element;
}

function at(y: number, element: HTMLElement): HTMLElement {
  element.style.top = `${y}px`;
  return element;
}
