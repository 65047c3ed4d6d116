// The module trusts the types of its arguments, and JavaScript callers have no compiler. So each
// argument passes through one of these.

import { InputError, SendError, messageOf } from "./errors.js";
import type { Progress } from "./event.js";
import { stringify, stringifyExactly } from "./json.js";

/** The module traps if it runs out of memory. This is also the highest that `maxFrame` goes. */
const MAX_TEXT = 64 << 20;

/** Bytes go in by pieces of this size, so that the module's limits apply before it copies more. */
const PIECE = 1 << 20;

export function badArgument(name: string, wanted: string): InputError {
  return new InputError("bad_argument", `\`${name}\` is ${wanted}`);
}

export function text(name: string, value: unknown): string {
  if (typeof value === "string" && value.length <= MAX_TEXT) return value;
  throw badArgument(name, "a string of at most 64 MiB");
}

export function bytes(name: string, value: unknown): Uint8Array {
  // Not `instanceof`, which fails for an array from another realm.
  if (!ArrayBuffer.isView(value)) throw badArgument(name, "a Uint8Array");
  return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
}

export function* pieces(all: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < all.length; at += PIECE) yield all.subarray(at, at + PIECE);
}

export function whole(name: string, value: unknown): number {
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= 0) return value;
  throw badArgument(name, "a whole number, 0 or more");
}

export function flag(value: unknown): boolean {
  return Boolean(value);
}

export function time(now: unknown): number {
  if (typeof now === "number" && now >= 0 && now < Infinity) return now;
  throw badArgument("now", "a finite number of milliseconds, 0 or more");
}

export function timeout(value: unknown, name = "timeout"): number {
  if (typeof value === "number" && value >= 0) return value;
  throw badArgument(name, "a number of milliseconds, 0 or more");
}

function finite(name: string, value: unknown): number {
  if (typeof value === "number" && Number.isFinite(value)) return value;
  throw badArgument(name, "a finite number");
}

export function progress(value: unknown): Progress {
  const { done, total, message } = Object(value) as Record<string, unknown>;
  return {
    done: finite("done", done),
    total: total === undefined ? undefined : finite("total", total),
    message: message === undefined ? undefined : text("message", message),
  };
}

export function body(value: unknown): string {
  return encoded(value, stringifyExactly);
}

/** JSON that is not sent, in which NaN is `null`. */
export function plainJson(value: unknown): string {
  return encoded(value, stringify);
}

function encoded(value: unknown, write: typeof stringify): string {
  let json;
  try {
    json = write(value);
  } catch (cause) {
    throw new SendError("codec", `cannot encode the body: ${messageOf(cause)}`, { cause });
  }
  if (json.length <= MAX_TEXT) return json;
  throw new SendError(
    "frame",
    `a body of ${json.length} bytes is over the highest limit (max_frame)`,
  );
}

export function list(name: string, value: unknown): unknown[] {
  if (typeof value === "object" && value && Symbol.iterator in value) return [...(value as [])];
  throw badArgument(name, "an array");
}

export function batch(elements: unknown): { method: string; body: string; isCall: boolean }[] {
  return list("batch", elements).map((element) => {
    const { call, params, notify, body: content } = Object(element) as Record<string, unknown>;
    return notify === undefined
      ? { method: text("call", call), body: body(params), isCall: true }
      : { method: text("notify", notify), body: body(content), isCall: false };
  });
}

export function transport(value: unknown): void {
  const methods = Object(value) as Record<string, unknown>;
  if (["start", "write", "pause", "close"].every((name) => typeof methods[name] === "function"))
    return;
  throw badArgument("transport", "a Transport, such as `fromNodeStream(socket)`");
}

/** JSON has no `Infinity`, which is how a timeout is turned off. */
export function options(given: unknown, known: Record<string, true>): string {
  if (typeof given !== "object" || given === null) throw badArgument("options", "an object");
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(known, name));
  if (unknown !== undefined) throw badArgument(unknown, "not an option");
  const bounded = (value: unknown) => (value === Infinity ? Number.MAX_VALUE : value);
  const each = (object: object, change: (value: unknown) => unknown) =>
    Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));
  const { heartbeat } = given as { heartbeat?: unknown };
  const nested = typeof heartbeat === "object" &&
    heartbeat && { heartbeat: each(heartbeat, bounded) };
  return plainJson({ ...each(given, bounded), ...nested });
}
