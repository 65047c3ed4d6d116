import * as check from "./check.js";
import { attempt } from "./errors.js";
import { parse } from "./json.js";
import type { Dialect } from "./options.js";
import type { Scenario, ScenarioName } from "./scenario.js";
import type { TraceEntry } from "./trace.js";
import { bindings, load } from "./wasm.js";

/** What replaces a scenario's own. */
export interface SimulateOptions {
  dialect?: Dialect | undefined;
  seed?: number | bigint | undefined;
}

/** What happened in a run. Each rendering is what `hailwire simulate` prints in that format. */
export interface Trace {
  readonly entries: TraceEntry[];
  /** Whether a limit stopped the run. The last entry says which. */
  readonly truncated: boolean;
  toText(): string;
  toJsonLines(): string;
  toMermaid(): string;
}

/** Runs a scenario on a virtual clock. The same scenario and seed give the same trace everywhere. */
export function simulate(scenario: Scenario | ScenarioName, options: SimulateOptions = {}): Trace {
  const given = typeof scenario === "string" ? readyScenario(scenario) : scenario;
  check.options(options, { dialect: true, seed: true });
  const { dialect, seed } = options;
  const text = check.plainJson({
    ...given,
    ...(dialect && { dialect }),
    ...(seed !== undefined && { seed }),
  });
  load();
  // Running it again for each rendering is cheap, and leaves nothing in the module to be freed.
  const run = (format: string) => attempt(() => bindings.simulate(text, format));
  const lines = run("json");
  const entries = lines.trimEnd().split("\n").map(parse) as TraceEntry[];
  const last = entries.at(-1);
  return {
    entries,
    truncated: last?.type === "stop" && last.truncated,
    toText: () => run("text"),
    toJsonLines: () => lines,
    toMermaid: () => run("mermaid"),
  };
}

/** A ready scenario, to change or add steps to. */
export function readyScenario(name: ScenarioName): Scenario {
  load();
  return parse(attempt(() => bindings.ready_scenario(check.text("name", name)))) as Scenario;
}

/** Reads and checks a scenario file. */
export function parseScenario(text: string): Scenario {
  return parse(reformat(check.text("text", text))) as Scenario;
}

/** Checks a scenario, and gives the file that `hailwire simulate` replays. */
export function formatScenario(scenario: Scenario): string {
  return reformat(check.plainJson(scenario));
}

function reformat(text: string): string {
  load();
  return attempt(() => bindings.format_scenario(text));
}
