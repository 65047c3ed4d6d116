// What the user has chosen. A run is a pure function of it, so it is all that the URL needs.

import {
  type Dialect,
  type Scenario,
  type Step,
  dialects,
  formatScenario,
  parseJson,
  parseScenario,
  readyScenario,
  scenarios,
  stringifyJson,
} from "hailwire";

export const scenarioNames = [...scenarios, "free-play"] as const;

export interface Setup {
  dialect: Dialect;
  scenario: (typeof scenarioNames)[number];
  seed: bigint;
  /** The user's own, which follow the scenario's. */
  steps: Step[];
}

export const DEFAULT: Setup = { dialect: "hail", scenario: "happy-path", seed: 0n, steps: [] };

const FREE_PLAY: Scenario = {
  version: 1,
  description: "One call, and then it is up to you.",
  linger_ms: 40_000,
  steps: [
    { at_ms: 0, end: "both", do: "latency", ms: 20 },
    { at_ms: 0, end: "client", do: "call", text: "hello" },
  ],
};

export function toScenario({ dialect, scenario, seed, steps }: Setup): Scenario {
  const base = scenario === "free-play" ? FREE_PLAY : readyScenario(scenario);
  return { ...base, dialect, seed, steps: [...(base.steps ?? []), ...steps] };
}

export function readSeed(text: string): bigint {
  if (/^\d{1,20}$/.test(text) && BigInt(text) < 2n ** 64n) return BigInt(text);
  throw new Error("a seed is a whole number below 2^64");
}

export function pick<T extends string>(what: string, names: readonly T[], name: string): T {
  const found = names.find((known) => known === name);
  if (found) return found;
  throw new Error(`the ${what}s are ${names.join(", ")}`);
}

export function toHash({ dialect, scenario, seed, steps }: Setup): string {
  const query = new URLSearchParams({ dialect, scenario, seed: `${seed}` });
  if (steps.length > 0) query.set("steps", stringifyJson(steps));
  return `#${query.toString()}`;
}

/** Throws if the link is not one of ours. */
export function fromHash(hash: string): Setup {
  const query = new URLSearchParams(hash.slice(1));
  const steps = parseJson(query.get("steps") ?? "[]");
  return {
    dialect: pick("dialect", dialects, query.get("dialect") ?? DEFAULT.dialect),
    scenario: pick("scenario", scenarioNames, query.get("scenario") ?? DEFAULT.scenario),
    seed: readSeed(query.get("seed") ?? "0"),
    steps: parseScenario(stringifyJson({ version: 1, steps })).steps ?? [],
  };
}

export function save(setup: Setup): void {
  const file = new Blob([formatScenario(toScenario(setup))], { type: "application/json" });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = `${setup.scenario}-${setup.dialect}.json`;
  link.click();
  URL.revokeObjectURL(link.href);
}
