// The card beside the diagram for one end: what it is doing, and what can be done to it.

import type { Action, Side, StatusEntry, Step, Timer } from "hailwire";

import { find, html } from "./dom.js";
import * as format from "./format.js";

interface Control {
  label: string;
  hint: string;
  on: Action;
  /** For a control that stays on. */
  off?: Action;
}

const END: Control[] = [
  { label: "Ping", hint: "Ping the peer", on: { do: "ping" } },
  { label: "Cancel", hint: "Cancel its newest call", on: { do: "cancel" } },
  {
    label: "Freeze",
    hint: "Stop it dead, as a laptop in sleep",
    on: { do: "freeze" },
    off: { do: "wake" },
  },
  { label: "Close", hint: "Close gracefully", on: { do: "close" } },
];

const LINK: Control[] = [
  {
    label: "Latency",
    hint: "Delay its bytes by 2 s",
    on: { do: "latency", ms: 2000 },
    off: { do: "latency", ms: 20 },
  },
  {
    label: "Split",
    hint: "Deliver its bytes 3 at a time",
    on: { do: "split", bytes: 3 },
    off: { do: "split", bytes: 0 },
  },
  { label: "Stall", hint: "Hold its bytes up", on: { do: "stall" }, off: { do: "resume" } },
  { label: "Corrupt", hint: "Flip the next byte that it sends", on: { do: "corrupt" } },
  {
    label: "Print",
    hint: "Slip a stray log line into its bytes",
    on: { do: "inject", text: "Listening on port 4000\n" },
  },
  { label: "Cut", hint: "Break the link 5 bytes into its next frame", on: { do: "cut", after: 5 } },
];

const TIMERS: Record<Timer, string> = {
  handshake: "handshake limit",
  call: "call timeout",
  peer_call: "caller's deadline",
  silence: "give up on peer",
  ping: "next ping",
  stall: "stall limit",
  idle: "idle limit",
  close: "close limit",
  trim: "trim buffers",
};

/** How many calls are listed each way. */
const LISTED = 3;

export class End {
  readonly #state = html("span");
  readonly #calls = html("ul", { class: "facts calls" });
  readonly #timers = html("ul", { class: "facts timers" });
  readonly #toggles = new Map<Control, HTMLButtonElement>();

  constructor(
    private readonly side: Side,
    private readonly onAction: (action: Action) => void,
  ) {
    const buttons = (name: string, controls: Control[]) => [
      html("h3", {}, name),
      html("div", { class: "buttons" }, ...controls.map((control) => this.#button(control))),
    ];
    find(side, HTMLElement).append(
      html("h2", {}, side, this.#state),
      html(
        "div",
        { class: "status" },
        html("h3", {}, "Pending calls"),
        this.#calls,
        html("h3", {}, "Timers"),
        this.#timers,
      ),
      ...buttons("Actions", END),
      ...buttons("Faults in its bytes", LINK),
    );
  }

  /** `steps` are those that have been taken by `micros`, oldest first. */
  show(status: StatusEntry | undefined, micros: number, steps: Step[]): void {
    const state = status?.frozen ? "frozen" : (status?.state ?? "opening");
    this.#state.className = `state ${state}`;
    this.#state.textContent = state;

    list(this.#calls, status ? calls(status) : []);
    const timers = (status?.timers ?? []).toSorted((a, b) => a.at_us - b.at_us);
    const due = (at: number) => (at < micros ? "overdue" : format.countdown(at - micros));
    list(
      this.#timers,
      timers
        .filter(({ name }) => name !== "trim")
        .map(({ name, at_us }) => [TIMERS[name], due(at_us)]),
    );

    const own = steps.filter(({ end }) => end === this.side || end === "both");
    for (const [{ on, off }, button] of this.#toggles) {
      const last = own.findLast((step) => step.do === on.do || step.do === off?.do);
      button.ariaPressed = `${last !== undefined && isSame(last, on)}`;
    }
  }

  #button(control: Control): HTMLButtonElement {
    const button = html("button", { title: control.hint }, control.label);
    if (control.off) this.#toggles.set(control, button);
    button.addEventListener("click", () => {
      this.onAction(button.ariaPressed === "true" && control.off ? control.off : control.on);
    });
    return button;
  }
}

function isSame(step: Step, action: Action): boolean {
  const members: Record<string, unknown> = { ...step };
  return Object.entries(action).every(([name, value]) => members[name] === value);
}

function calls({ outgoing, incoming, ...status }: StatusEntry): [string, string][] {
  const some = (names: string[], total: number, role: string): [string, string][] => [
    ...names.slice(0, LISTED).map((name): [string, string] => [format.visible(name), role]),
    ...(total > LISTED ? [[`and ${total - LISTED} more`, role] as [string, string]] : []),
  ];
  return [
    ...some(
      outgoing.map(({ id, method }) => `#${id} ${method}`),
      status.outgoing_calls,
      "awaited",
    ),
    ...some(
      incoming.map(({ method }) => method),
      status.incoming_calls,
      "to answer",
    ),
    ...some(status.unsent > 0 ? [format.count(status.unsent, "byte")] : [], 1, "unsent"),
  ];
}

function list(place: HTMLElement, facts: [string, string][]): void {
  const items = facts.map(([name, value]) =>
    html("li", {}, html("span", {}, name), html("span", {}, value)),
  );
  place.replaceChildren(...(items.length > 0 ? items : [html("li", { class: "none" }, "none")]));
}
