// The view that plays a scenario. Whatever the user does to it becomes a step at the present
// moment, and the whole scenario is run again. So the link and the saved file replay exactly.

import {
  type Action,
  type Side,
  type Step,
  dialects,
  parseJson,
  readHex,
  simulate,
} from "hailwire";

import { Diagram } from "./diagram.js";
import { notes } from "./dialects.js";
import { addOptions, find, html, showError } from "./dom.js";
import { End } from "./end.js";
import * as format from "./format.js";
import { inspect } from "./inspector.js";
import { Player } from "./player.js";
import * as setups from "./setup.js";
import { type Flight, Timeline } from "./timeline.js";

export class Simulator {
  readonly #dialect = find("dialect", HTMLSelectElement);
  readonly #scenario = find("scenario", HTMLSelectElement);
  readonly #seed = find("seed", HTMLInputElement);
  readonly #method = find("method", HTMLInputElement);
  readonly #params = find("params", HTMLInputElement);
  readonly #notice = find("notice", HTMLElement);

  #setup = setups.DEFAULT;
  /** The scenario's and the user's, in the order that they are taken. */
  #steps: Step[] = [];
  #timeline = new Timeline([], 1);
  #shown: Flight | undefined;

  readonly #diagram = new Diagram(find("diagram", HTMLElement), (flight) => this.#pick(flight));
  readonly #player = new Player(this.#timeline, (y) => this.#onMove(y));
  readonly #ends = {
    client: new End("client", (action) => this.#add("client", action)),
    server: new End("server", (action) => this.#add("server", action)),
  };

  constructor() {
    addOptions(this.#dialect, dialects);
    addOptions(this.#scenario, setups.scenarioNames);
    for (const control of [this.#dialect, this.#scenario, this.#seed]) {
      control.addEventListener("change", () => this.#onChoice(control === this.#seed));
    }
    find("save", HTMLButtonElement).addEventListener("click", () => setups.save(this.#setup));
    find("call", HTMLFormElement).addEventListener("submit", (event) => {
      event.preventDefault();
      this.#onCall();
    });
    addEventListener("hashchange", () => this.#followLink());
    this.#followLink();
  }

  /** Gives the inspector up to the other view. */
  hide(): void {
    this.#player.pause();
  }

  show(): void {
    this.#inspect(this.#shown);
  }

  sentBy(side: Side): Uint8Array {
    const own = this.#timeline.flights.filter(({ sent }) => sent.end === side);
    return readHex(own.map(({ sent }) => sent.hex).join(""));
  }

  #followLink(): void {
    try {
      this.#run(setups.fromHash(location.hash));
    } catch (error) {
      this.#run(setups.DEFAULT);
      showError(
        this.#notice,
        new Error(`That link could not be followed: ${(error as Error).message}`),
      );
    }
  }

  #onChoice(keepSteps: boolean): void {
    try {
      this.#run({
        dialect: setups.pick("dialect", dialects, this.#dialect.value),
        scenario: setups.pick("scenario", setups.scenarioNames, this.#scenario.value),
        seed: setups.readSeed(this.#seed.value.trim()),
        steps: keepSteps ? this.#setup.steps : [],
      });
    } catch (error) {
      showError(this.#notice, error);
    }
  }

  #onCall(): void {
    const place = find("call-error", HTMLElement);
    try {
      const params = parseJson(this.#params.value.trim() || "null");
      const caller = find("caller", HTMLSelectElement).value as Side;
      this.#add(caller, { do: "call", method: this.#method.value, params });
      showError(place);
    } catch (error) {
      showError(place, new Error(`The parameters must be JSON: ${(error as Error).message}`));
    }
  }

  /** A step after the connection's end would do nothing, so it goes just before that instead. */
  #add(end: Side, action: Action): void {
    const present = Math.floor(this.#timeline.microsAt(this.#player.position) / 1000) + 1;
    const last = Math.ceil(this.#timeline.closesAt / 1000) - 1;
    const at_ms = Math.max(Math.min(present, last), 0);
    this.#run({ ...this.#setup, steps: [...this.#setup.steps, { at_ms, end, ...action }] }, at_ms);
  }

  #run(setup: setups.Setup, fromMillis = 0): void {
    const scenario = setups.toScenario(setup);
    this.#timeline = new Timeline(simulate(scenario).entries, this.#diagram.columns);
    this.#steps = (scenario.steps ?? []).toSorted((a, b) => a.at_ms - b.at_ms);

    const { about, method = "echo", params = '{"text": "hello"}' } = notes[setup.dialect];
    if (setup.dialect !== this.#setup.dialect || !this.#method.value) {
      [this.#method.value, this.#params.value] = [method, params];
    }
    this.#setup = setup;
    this.#dialect.value = setup.dialect;
    this.#scenario.value = setup.scenario;
    this.#seed.value = `${setup.seed}`;
    find("about-dialect", HTMLElement).textContent = about;
    find("about-scenario", HTMLElement).textContent = scenario.description ?? "";
    this.#listSteps();
    showError(this.#notice);
    history.replaceState(null, "", setups.toHash(setup));

    this.#inspect(undefined);
    this.#diagram.load(this.#timeline);
    this.#player.load(this.#timeline, this.#timeline.before(fromMillis * 1000));
  }

  #listSteps(): void {
    const { steps } = this.#setup;
    const chips = steps.map((step) => {
      const words = `${step.end} ${step.do.replace("_", " ")} at ${format.time(step.at_ms * 1000)}`;
      const chip = html("button", { "aria-label": `Remove: ${words}` }, words, html("b", {}, "×"));
      chip.addEventListener("click", () => {
        this.#run({ ...this.#setup, steps: steps.filter((other) => other !== step) }, step.at_ms);
        find("play", HTMLButtonElement).focus({ preventScroll: true });
      });
      return html("li", {}, chip);
    });
    const hint =
      "What you do happens at the line in the diagram, or just before the connection ends.";
    find("steps", HTMLUListElement).replaceChildren(
      ...(chips.length > 0 ? chips : [html("li", { class: "hint" }, hint)]),
    );
  }

  #onMove(y: number): void {
    const timeline = this.#timeline;
    const micros = timeline.microsAt(y);
    const status = timeline.rows[timeline.indexAt(y)]?.status;
    // The step that would be added now counts too, so that a control shows as on once pressed.
    const taken = this.#steps.filter((step) => step.at_ms * 1000 <= micros + 1000);
    this.#ends.client.show(status?.client, micros, taken);
    this.#ends.server.show(status?.server, micros, taken);
    this.#diagram.seek(y);

    const latest = timeline.flights.findLast(({ from }) => from <= y) ?? timeline.flights[0];
    if (latest !== this.#shown) this.#inspect(latest);
  }

  #pick(flight: Flight): void {
    this.#player.pause();
    this.#inspect(flight);
  }

  #inspect(flight: Flight | undefined): void {
    this.#shown = flight;
    this.#diagram.select(flight);
    if (!flight) return inspect(undefined);
    const { sent, received } = flight;
    const fate = received
      ? `arrived ${received.damaged ? "damaged " : ""}at ${format.time(received.at_us)}`
      : "never arrived";
    const place = `sent at ${format.time(sent.at_us)}, ${fate}`.replace(/ (?=m?s\b)/g, "\u00a0");
    inspect({ ...sent, from: sent.end, bytes: readHex(sent.hex), place });
  }
}
