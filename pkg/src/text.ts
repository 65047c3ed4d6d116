// For programs that keep or show bodies, which the standard `JSON` would round or refuse.

import * as check from "./check.js";
import { InputError, messageOf } from "./errors.js";
import { type Json, parse } from "./json.js";

/** As `JSON.parse`, but an integer that a `number` cannot hold exactly is a `bigint`. */
export function parseJson(text: string): Json {
  check.text("text", text);
  try {
    return parse(text) as Json;
  } catch (cause) {
    throw new InputError("codec", messageOf(cause), { cause });
  }
}

/** As `JSON.stringify`, but a `bigint` is written as an integer, and `undefined` as `null`. */
export function stringifyJson(value: unknown): string {
  return check.plainJson(value);
}
