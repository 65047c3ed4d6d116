import type { Connection } from "../connection.js";
import type { Dispatch } from "../dispatch.js";
import type { InputError, Warning } from "../errors.js";
import type { Progress } from "../event.js";
import type { Json } from "../json.js";
import type { Driver } from "./driver.js";
import type { Peer } from "./peer.js";
import type { Scope } from "./scope.js";

/** What a handler knows of the call that it answers. */
export interface Context {
  /** The caller, to call back or send events to. */
  readonly peer: Peer;
  readonly method: string;
  /** How many more milliseconds the caller will wait, if it has said. */
  readonly timeLeft: number | undefined;
  /** Aborted when the call is cancelled, its deadline passes or the connection closes. */
  readonly signal: AbortSignal;
  /** The id that the caller gave this call, as it is on the wire, if it has one. */
  readonly wireId: Json | undefined;
  /**
   * Tells the caller how far the call has got, if it has asked and the dialect has a way. It never
   * waits: a report that finds the output full is left out.
   */
  readonly progress: (progress: Progress) => void;
  /**
   * In `lsp`, leaves the answer to the handler if the call is cancelled from now on. `signal` is
   * still aborted, and the handler can then give a partial result.
   */
  readonly keepOnCancel: () => void;
}

// The handlers' types are written as methods, so that a handler may declare the type of its body.

/**
 * Gives the result or a promise of it, or throws. A `Failure` goes to the caller as it is, and any
 * other error as its message. An async generator streams its items, and what it returns is the
 * result.
 */
export type MethodHandler = { handle(params: unknown, context: Context): unknown }["handle"];

/** If it gives a promise, what the peer sent later waits for that, and so does `closed`. */
export type EventHandler = { handle(body: unknown, peer: Peer): unknown }["handle"];

/** What a peer does with what the other end sends. */
export interface Handlers {
  /**
   * The methods that this end answers, by name. Our hello lists them as capabilities. On a server
   * they may include the dialect's own `initialize`, `shutdown` or `rpc.hello`.
   */
  methods?: Readonly<Record<string, MethodHandler>> | undefined;
  /** Answers what `methods` does not. Without it, that is an `unknown_method` failure. */
  otherMethods?: MethodHandler | undefined;
  /** The events that this end handles, by name. They run one at a time, in wire order. */
  events?: Readonly<Record<string, EventHandler>> | undefined;
  /** Hears of each bad frame that was passed over, such as a stray print among JSON lines. */
  onSkipped?: ((error: InputError) => void) | undefined;
  /** Hears of a handler that outlasted `orderTimeout`, and of events that reached nobody. */
  onWarning?: ((warning: Warning) => void) | undefined;
  /**
   * Hears of what has no promise to reject: an event handler or an `onProgress` that threw, or a
   * result that could not be sent. The default is `console.error`.
   */
  onError?: ((error: unknown) => void) | undefined;
}

/** What the parts of a peer that run handlers share. */
export interface Host {
  readonly peer: Peer;
  readonly connection: Connection;
  readonly dispatch: Dispatch;
  readonly driver: Driver;
  readonly scope: Scope;
  readonly handlers: Handlers;
  readonly report: (error: unknown) => void;
  readonly warn: (warning: Warning) => void;
}

/** The peer picks the name, so `constructor` and its like must not be found. */
export function lookUp<T>(table: Record<string, T> | undefined, name: string): T | undefined {
  return table && Object.hasOwn(table, name) ? table[name] : undefined;
}

export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === "function";
}
