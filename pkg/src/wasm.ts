// The module is compiled on first use, and at once: there is no top-level `await`, which would make
// a Worker miss its first messages and which not every bundler's output format has.

import { type InitOutput, initSync } from "./generated/hailwire.js";

export * as bindings from "./generated/hailwire.js";

let source: () => Uint8Array;
let instance: InitOutput | undefined;

/** Each entry point says here where its platform finds the module's bytes. */
export function setSource(read: () => Uint8Array): void {
  source = read;
}

export function load(): InitOutput {
  return (instance ??= initSync({ module: source() }));
}
