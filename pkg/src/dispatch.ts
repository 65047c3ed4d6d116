// What a `Peer` has of its connection beyond the public methods. `order.rs` is the other half.
//
// Such a connection gives each event only in its turn, so a `call` or a `notification` is a handler
// to start at once. Nothing in TypeScript decides the order.

import type { Warning } from "./errors.js";
import type { ConnectionEvent } from "./event.js";

export type DispatchedEvent =
  | ConnectionEvent
  | { type: "warning"; error: Warning }
  /** The close can wait no longer. The events that are left follow, and then `closed`. */
  | { type: "overdue" };

/** Poll the connection after each of these. */
export interface Dispatch {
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
