// The entry point for browsers, Workers and bundlers. The module's bytes are inside a script, so
// there is no file for a bundler to find or a server to label.

import embedded from "./generated/embedded.js";
import { setSource } from "./wasm.js";

setSource(() => {
  const bytes = new Uint8Array(embedded.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = embedded.charCodeAt(at);
  return bytes;
});

export * from "./api.js";
