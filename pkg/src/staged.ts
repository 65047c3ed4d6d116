// Puts a body where the module's next command will look for it. `staged.rs` is the other half.

import { bindings, load } from "./wasm.js";

const SIZE = 48 << 10;

const utf8 = new TextEncoder();

/** It is emptied whenever the module's memory grows. */
let view = new Uint8Array();

/** Gives the number to pass in the body's place. */
export function stage(json: string): number {
  // A UTF-16 unit takes at most three bytes.
  if (json.length > SIZE / 3) {
    bindings.stage_large(json);
    return 0;
  }
  if (view.length === 0) view = new Uint8Array(load().memory.buffer, bindings.stage_start(), SIZE);
  return utf8.encodeInto(json, view).written;
}
