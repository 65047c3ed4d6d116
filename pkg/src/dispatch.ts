// What a `Peer` has of its connection beyond the public methods. `order.rs` is the other half.
//
// Such a connection gives each event only in its turn, so a `call` or a `notification` is a handler
// to start at once. Nothing in TypeScript decides the order.

import type { Warning } from "./errors.js";
import type { CallEvent, ConnectionEvent, Progress } from "./event.js";
import type { Json } from "./json.js";

export interface DispatchedCall extends CallEvent {
  wireId?: Json;
}

/** The limits of one call, in milliseconds. A `total` asks for its progress. */
export interface Limits {
  timeout?: number | undefined;
  total?: number | undefined;
  /** The peer's call whose handler makes this one. */
  cause?: number | undefined;
}

export type DispatchedEvent =
  | ConnectionEvent
  | { type: "progress"; id: number; progress: Progress }
  | { type: "warning"; error: Warning }
  /** The close can wait no longer. The events that are left follow, and then `closed`. */
  | { type: "overdue" };

/** Poll the connection after each of these. */
export interface Dispatch {
  /** As the connection's own, which cannot ask for progress. */
  call(method: string, params: unknown, now: number, limits: Limits, isStream: boolean): number;
  /** Reports on the peer's `call`, if it has not ended and there is room. */
  sendProgress(call: number, progress: Progress, now: number): void;
  /** The peer's `call` lasts until it is answered, even after `cancelled`. */
  keepOnCancel(call: number): void;
  /** The latest `notification` has been dealt with. */
  endEvent(now: number): void;
  /**
   * A handler has begun, or has ceased, to await one thing from the peer. It is that of the peer's
   * `call`, or else that of the latest `notification`.
   */
  countWait(call: number | undefined, isWaiting: boolean): void;
  /** Counts so many bytes of events that wait for a reader as backlog. */
  keepEvents(bytes: number): void;
}
