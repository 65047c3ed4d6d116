// A scenario, as its file has it. Times are whole milliseconds.

import type { Json } from "./json.js";
import type { Dialect, Side } from "./options.js";

/** The names of the ready scenarios. */
export const scenarios = [
  "happy-path",
  "version-mismatch",
  "dead-peer",
  "late-reply",
  "slow-reader",
  "corruption",
  "sleep-and-wake",
] as const;

export type ScenarioName = (typeof scenarios)[number];

/** Two ends, a link between them, and what happens when. */
export interface Scenario {
  version: 1;
  description?: string;
  dialect?: Dialect;
  seed?: number | bigint;
  /** The run goes on this long after the last step, or until nothing is left to happen. */
  linger_ms?: number;
  client?: ScenarioEnd;
  server?: ScenarioEnd;
  /** In any order. Steps of the same time keep theirs. */
  steps?: Step[];
}

/** How an end's connection is configured. */
export interface ScenarioEnd {
  versions?: [min: number, max: number];
  heartbeat_ms?: [interval: number, timeout: number] | null;
  call_timeout_ms?: number;
  handshake_timeout_ms?: number;
  stall_timeout_ms?: number;
  close_timeout_ms?: number;
  idle_timeout_ms?: number;
  max_frame?: number;
  max_in_flight?: number;
  max_output?: number;
  max_backlog?: number;
}

export type Step = { at_ms: number; end: Side | "both" } & Action;

/** `text` stands for a sample message that carries it, and is valid in every dialect. */
type Message = ({ text: string } | { method: string; params?: Json }) & { times?: number };

/** What an end does, or what happens to the bytes that it sends. */
export type Action =
  | ({ do: "call"; timeout_ms?: number } & Message)
  | ({ do: "notify" } & Message)
  /** The default is the newest call. */
  | { do: "cancel"; call?: number }
  | { do: "close"; reason?: string }
  /** How it answers calls from now on. At first it echoes at once. */
  | { do: "answer"; after_ms?: number; result?: Json; error?: Json }
  | { do: "ping" | "subscribe" | "abort" | "freeze" | "wake" }
  | { do: "latency" | "jitter" | "merge"; ms: number }
  | { do: "bandwidth" | "buffer" | "split"; bytes: number }
  | { do: "stall" | "resume" | "half_close" }
  /** `after` so many more bytes. */
  | { do: "cut"; after?: number }
  | { do: "corrupt"; after?: number; xor?: number }
  | ({ do: "inject" } & ({ text: string } | { hex: string }));
