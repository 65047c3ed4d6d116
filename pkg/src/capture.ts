// Reading and writing captured bytes, with no connection.

import * as check from "./check.js";
import { InputError, attempt } from "./errors.js";
import { type Json, parse } from "./json.js";
import type { Dialect, Side } from "./options.js";
import { bindings, load } from "./wasm.js";

/** A labelled part of a frame. */
export interface Field {
  name: string;
  /** Where it lies in the frame's `bytes`. */
  start: number;
  end: number;
  /** What it holds, for people to read. */
  value: string;
}

/** What `encode` needs of a frame. In the JSON dialects, `message` alone is enough. */
export interface FrameInput {
  kind?: string | undefined;
  id?: Json | undefined;
  method?: string | undefined;
  message?: unknown;
  hex?: string | undefined;
  dialect?: Dialect | undefined;
}

/** One frame, decoded: what `hailwire decode` prints, and the last three members besides. */
export interface Frame {
  /** The position in the stream of the first of its bytes. */
  offset: number;
  /** Set if the stream has switched to another dialect. */
  dialect?: Dialect;
  /** The frame's type as its wire names it, or `invalid`. */
  kind: string;
  id?: Json;
  /** The name of the call or the event. */
  method?: string;
  /** The whole payload, or `null` if there is none or it cannot be read. */
  message: Json;
  /** Why the frame is not a message of the dialect. */
  error?: string;
  /** The bytes, if the other members would not encode to exactly those. */
  hex?: string;
  /** What the frame does, in the same terms for every dialect. */
  meaning: "call" | "reply" | "failure" | "event" | "other";
  bytes: Uint8Array;
  /** The parts of `bytes`, in order and with no gap. */
  fields: Field[];
}

export interface EncodeOptions {
  /** The default is `hail`. */
  dialect?: Dialect | undefined;
  /** The end that sends the frames. */
  from: Side;
}

export interface DecodeOptions {
  /** Without it, the dialect is recognised. */
  dialect?: Dialect | undefined;
  /** The end that sent the bytes. */
  from: Side;
  /** Whether the bytes start after the handshake. */
  established?: boolean | undefined;
  /** The largest payload of a frame. The default is the dialect's own. */
  maxFrame?: number | undefined;
}

/** One set of options serves `decode`, `recognise` and `encode`. */
const OPTIONS: Record<keyof DecodeOptions, true> = {
  dialect: true,
  from: true,
  established: true,
  maxFrame: true,
};

/**
 * The JSON text of each decoded frame. A JavaScript value forgets that `2.0` is not `2`, and moves
 * members whose names are numbers, so an unchanged frame is encoded from this.
 */
const originals = new WeakMap<object, string>();

/**
 * The frames of one direction of a stream, as they are read.
 *
 * A whole frame that is not valid has an `error`. If the framing breaks, the loop throws an
 * `InputError` with the offset, after the frames before it.
 */
export function* decode(bytes: Uint8Array, options: DecodeOptions): Generator<Frame, undefined> {
  const input = check.bytes("bytes", bytes);
  check.options(options, OPTIONS);
  const dialect = options.dialect ?? only(input, options);
  const text = check.options({ ...options, dialect }, OPTIONS);
  load();
  const capture = attempt(() => new bindings.Capture(text));

  function* frames(): Generator<Frame> {
    for (let lines; (lines = attempt(() => capture.poll_record())) !== undefined;) {
      const [line = "", details = ""] = lines.split("\n");
      const frame = { ...(parse(line) as object), ...(parse(details) as object) } as Frame;
      frame.bytes = input.slice(frame.offset, frame.offset + (frame.fields.at(-1)?.end ?? 0));
      originals.set(frame, line);
      yield frame;
    }
  }

  try {
    for (const piece of check.pieces(input)) {
      capture.handle_input(piece);
      yield* frames();
    }
    capture.handle_eof();
    yield* frames();
  } finally {
    capture.free();
  }
}

function only(bytes: Uint8Array, options: DecodeOptions): Dialect {
  const [first, ...others] = recognise(bytes, options);
  if (first && others.length === 0) return first;
  const found = first ? `could be ${[first, ...others].join(" or ")}` : "fit no dialect";
  throw new InputError("unrecognised", `the bytes ${found}: name one with \`dialect\``);
}

/** How much of a stream is looked at to tell its dialect. Each candidate holds a copy. */
const RECOGNISE_WITHIN = 32 << 20;

/** The dialects in which the start of a stream makes sense, best first. */
export function recognise(bytes: Uint8Array, options: { from: Side }): Dialect[] {
  const start = check.bytes("bytes", bytes).subarray(0, RECOGNISE_WITHIN);
  const text = check.options(options, OPTIONS);
  load();
  return parse(attempt(() => bindings.recognise(start, text))) as Dialect[];
}

/** The inverse of `decode`, byte for byte for a frame that came from there unchanged. */
export function encode(frames: Iterable<FrameInput>, options: EncodeOptions): Uint8Array {
  const text = check.options(options, OPTIONS);
  const given = check.list("frames", frames);
  load();
  const encoder = attempt(() => new bindings.Encoder(text));
  try {
    return concat(given.map((frame) => attempt(() => encoder.encode(exactLineOf(frame)))));
  } finally {
    encoder.free();
  }
}

function exactLineOf(frame: unknown): string {
  const [line, original] = [lineOf(frame), originals.get(frame as object)];
  return original !== undefined && lineOf(parse(original)) === line ? original : line;
}

function lineOf(frame: unknown): string {
  const { dialect, kind, id, method, message, hex } = Object(frame) as FrameInput;
  return check.body({ dialect, kind, id, method, message, hex });
}

function concat(parts: Uint8Array[]): Uint8Array {
  const all = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let at = 0;
  for (const part of parts) {
    all.set(part, at);
    at += part.length;
  }
  return all;
}

/** The bytes of hex digits, with any spacing or `0x`, or of an `xxd` or `hexdump -C` dump. */
export function readHex(dump: string): Uint8Array {
  const text = check.text("dump", dump);
  load();
  return attempt(() => bindings.read_hex(text));
}
