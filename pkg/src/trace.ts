// The entries of a trace, as `hailwire simulate --format json` prints them.

import type { Field, Frame } from "./capture.js";
import type { ConnectionEvent, State, Timer } from "./event.js";
import type { Side } from "./options.js";
import type { Action } from "./scenario.js";

interface Entry<Type> {
  /** Virtual time, in microseconds. */
  at_us: number;
  type: Type;
  end: Side;
  /** One line, for people. */
  summary: string;
}

/** An end has written a frame. It is decoded if it can be. */
export interface SentEntry
  extends Entry<"sent">, Partial<Pick<Frame, "kind" | "meaning" | "id" | "method" | "message">> {
  /** Numbers the frame within the trace. */
  frame: number;
  hex: string;
  fields?: Field[];
}

/** An end has read the last byte of a frame. A frame that is lost has no such entry. */
export interface ReceivedEntry extends Entry<"received"> {
  frame: number;
  damaged: boolean;
}

/** What an end is doing, whenever that changes. The lists hold the first 16. */
export interface StatusEntry extends Omit<Entry<"status">, "summary"> {
  state: State;
  frozen: boolean;
  /** Bytes that the link has not taken. */
  unsent: number;
  outgoing_calls: number;
  incoming_calls: number;
  outgoing: { id: number; method: string }[];
  incoming: { method: string }[];
  timers: { name: Timer; at_us: number }[];
}

export type TraceEntry =
  | SentEntry
  | ReceivedEntry
  | StatusEntry
  | (Entry<"event"> & { event: ConnectionEvent["type"]; ok: boolean })
  | (Entry<"state"> & { state: State })
  | (Entry<"fault"> & { fault: Action["do"] })
  /** A step was refused. */
  | Entry<"note">
  /** Always the last. */
  | (Omit<Entry<"stop">, "end"> & { truncated: boolean });
