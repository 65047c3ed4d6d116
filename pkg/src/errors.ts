// Errors, sorted by what they end: one operation, one call, or the connection.

import { type Json, parse } from "./json.js";

/** The base of every error of this package. `code` is stable; `message` is for people. */
export class HailwireError<Code extends string = string> extends Error {
  override name = "HailwireError";
  readonly code: Code;

  constructor(code: Code, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** A local operation was refused. It wrote nothing, and did the connection no harm. */
export class SendError extends HailwireError<
  "blocked" | "over_limit" | "unsupported" | "not_subscribed" | "call_ended" | "frame" | "codec"
> {
  override name = "SendError";
}

/** A call ended with no usable reply. The peer may or may not have run it. */
export class CallError extends HailwireError<"timed_out" | "cancelled" | "bad_reply"> {
  override name = "CallError";
}

/** Why a call failed, as far as the dialect's wire can tell. */
export type FailureKind =
  | "application"
  | "unknown_method"
  | "bad_params"
  | "bad_request"
  | "internal"
  | "cancelled"
  | "timed_out"
  | "busy"
  | "rate_limited"
  | "forbidden"
  | "too_large"
  | "closing";

export interface FailureOptions {
  /** The default is `application`. */
  code?: FailureKind | undefined;
  /** Sent if the wire allows it. Otherwise the dialect sends its own for `code`. */
  wireCode?: number | bigint | string | undefined;
  data?: Json | undefined;
}

/** An error reply: what a handler throws when it fails, and what its caller receives. */
export class Failure extends HailwireError<FailureKind> {
  override name = "Failure";
  /** The code as the wire has it, such as JSON-RPC's -32601 or yerd's `not_found`. */
  readonly wireCode: number | bigint | string | undefined;
  /** The attached value. On a wire whose errors have no member for one, it is the whole error. */
  readonly data: Json | undefined;

  constructor(message: string, options: FailureOptions = {}) {
    super(options.code ?? "application", message);
    this.wireCode = options.wireCode;
    this.data = options.data;
  }
}

export type CloseCode =
  | "local"
  | "peer_closed"
  | "goodbye"
  | "refused"
  | "switched"
  | "handshake_timeout"
  | "heartbeat_timeout"
  | "idle_timeout"
  | "close_timeout"
  | "stalled"
  | "lagged"
  | "flooded"
  | "frame"
  | "protocol"
  | "unsendable"
  | "transport";

/** Why a connection closed, and so why whatever was waiting on it failed. */
export class CloseReason extends HailwireError<CloseCode> {
  override name = "CloseReason";
  /** Whether one of the ends meant to stop here, as opposed to something going wrong. */
  readonly clean: boolean = false;
  /** For `frame` and `protocol`, the position in the peer's stream. */
  readonly offset: number | undefined;
}

/** Something that was handed in is not what it should be: an argument, a capture, a scenario. */
export class InputError extends HailwireError<
  "bad_argument" | "hex" | "frame" | "protocol" | "codec" | "unrecognised" | "scenario"
> {
  override name = "InputError";
  /** For `frame` and `protocol`, the position in the stream. */
  readonly offset: number | undefined;
}

/** Something that the program's author should know of, and that no caller can be told. */
export class Warning extends HailwireError<"handler_passed" | "events_unhandled"> {
  override name = "Warning";
}

interface Described<Class, E extends HailwireError> {
  class: Class;
  code: E["code"];
  message: string;
  clean?: boolean;
  offset?: number;
}

/** An error as the module describes it. */
export type Description =
  | Described<"send", SendError>
  | Described<"call", CallError>
  | DescribedReason
  | Described<"input", InputError>
  | Described<"warning", Warning>
  | { class: "failure"; failure: WireFailure };

interface WireFailure {
  kind: FailureKind;
  code?: Failure["wireCode"];
  message: string;
  data?: Json | undefined;
}

export function revive(error: Description, cause?: unknown): HailwireError {
  switch (error.class) {
    case "send":
      return new SendError(error.code, error.message);
    case "call":
      return new CallError(error.code, error.message);
    case "close":
      return reviveReason(error, cause);
    case "input":
      return Object.assign(new InputError(error.code, error.message), { offset: error.offset });
    case "warning":
      return new Warning(error.code, error.message);
    case "failure": {
      const { kind, code, message, data } = error.failure;
      return new Failure(message, { code: kind, wireCode: code, data });
    }
  }
}

export type DescribedReason = Described<"close", CloseReason>;

/** `cause` is what the transport failed with, if it has. */
export function reviveReason(reason: DescribedReason, cause?: unknown): CloseReason {
  const { code, message, clean, offset } = reason;
  const options = code === "transport" ? { cause } : {};
  return Object.assign(new CloseReason(code, message, options), { clean, offset });
}

/** Runs a function of the module, which throws its errors as JSON text. */
export function attempt<T>(run: () => T): T {
  try {
    return run();
  } catch (thrown) {
    throw typeof thrown === "string" ? revive(parse(thrown) as Description) : thrown;
  }
}

export function toWire({ code, wireCode, message, data }: Failure): WireFailure {
  return { kind: code, code: wireCode, message, data };
}

/** JavaScript can throw anything, even a value that cannot be made a string. */
export function messageOf(thrown: unknown): string {
  try {
    return String(thrown instanceof Error ? (thrown.message as unknown) : thrown);
  } catch {
    return "an error with no message";
  }
}
