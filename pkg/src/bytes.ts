// Bytes in a body, in the forms that Rust's `Blob` writes and reads.

import * as check from "./check.js";

/** Few enough to be the arguments of one call. */
const CHUNK = 0x2000;

/** The bytes as base64, to put in a body. */
export function encodeBytes(bytes: Uint8Array): string {
  const all = check.bytes("bytes", bytes);
  let binary = "";
  for (let at = 0; at < all.length; at += CHUNK) {
    binary += String.fromCharCode.apply(null, all.subarray(at, at + CHUNK) as never);
  }
  return btoa(binary);
}

/** The bytes in a part of a body: base64, or the array of numbers that CBOR's bytes arrive as. */
export function decodeBytes(value: unknown): Uint8Array {
  if (Array.isArray(value) && value.every(isByte)) return Uint8Array.from(value);
  const binary = typeof value === "string" ? fromBase64(value) : undefined;
  if (binary === undefined) throw check.badArgument("value", "base64, or an array of bytes");
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

function isByte(value: unknown): value is number {
  return typeof value === "number" && (value & 0xff) === value;
}

function fromBase64(text: string): string | undefined {
  try {
    return atob(text);
  } catch {
    return undefined;
  }
}
