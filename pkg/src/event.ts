// What a connection tells its driver.

import type { CloseReason, HailwireError, InputError } from "./errors.js";
import type { Json } from "./json.js";

/** The peer calls. Answer with `reply` or `fail`. */
export interface CallEvent {
  type: "call";
  id: number;
  method: string;
  params: Json;
  /** When the caller stops waiting, if it has said. */
  deadline?: number;
}

/** Our call has ended. Every accepted call gets exactly one of these. */
export type ReplyEvent =
  | { type: "reply"; id: number; result: Json; error?: undefined }
  | { type: "reply"; id: number; result?: undefined; error: HailwireError };

/** The peer sent an event, which gets no reply. */
export interface NotificationEvent {
  type: "notification";
  method: string;
  body: Json;
  /** How many bytes the body took on the wire. */
  size: number;
  /** The whole message, on a wire whose envelope says more than the name, as shepherd's does. */
  envelope?: Json;
}

/** This many events were dropped here, because we read too slowly. */
export interface LostEvent {
  type: "lost";
  count: number | bigint;
}

/** How far a call has got. */
export interface Progress {
  /** How much is done, in any unit. */
  done: number;
  /** How much there is to do in all, if that is known. */
  total?: number | undefined;
  /** Text for people. */
  message?: string | undefined;
}

/** Something that happened on a connection. What the peer sent comes in wire order. */
export type ConnectionEvent =
  /** The handshake is done: see `peerHello`. */
  | { type: "open" }
  | CallEvent
  /** A call of the peer's has ended without our reply, and needs none. */
  | { type: "cancelled"; id: number }
  | ReplyEvent
  /** An item of a streamed reply to our call. */
  | { type: "item"; id: number; body: Json }
  | NotificationEvent
  | LostEvent
  /** The peer answered our ping, after this many milliseconds. */
  | { type: "pong"; roundTrip: number }
  /** Something that was refused as `blocked` may have room now. */
  | { type: "writable" }
  /** A bad frame was passed over. */
  | { type: "skipped"; error: InputError }
  /** The transport can be dropped. This is the last event. */
  | { type: "closed"; reason: CloseReason };

/** Where a connection is in its life. */
export type State = "opening" | "open" | "closing" | "closed";

/** What the peer said of itself in the handshake. What its dialect does not carry is left out. */
export interface Hello {
  name?: string;
  /** The version that the two ends agreed on. */
  version?: number;
  capabilities: string[];
  /** The whole hello, such as LSP's `initialize` parameters or result. */
  body: Json;
}

/** What a connection is waiting for the time of. */
export type Timer =
  "handshake" | "call" | "peer_call" | "silence" | "ping" | "stall" | "idle" | "close" | "trim";

/** What a connection has done so far. */
export interface Counters {
  bytesReceived: number;
  bytesSent: number;
  framesReceived: number;
  framesSent: number;
  callsMade: number;
  callsTimedOut: number;
  callsReceived: number;
  /** The peer's calls that were turned away for a limit, or because we were closing. */
  callsRefused: number;
  /** Replies that matched no pending call, and were dropped. */
  lateReplies: number;
  framesSkipped: number;
  /** Events that the peer was not sent, because it read too slowly. */
  eventsLost: number;
}
