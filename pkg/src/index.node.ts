// The entry point for Node.

import { readFileSync } from "node:fs";

import { setSource } from "./wasm.js";

setSource(() => readFileSync(new URL("generated/hailwire_bg.wasm", import.meta.url)));

export * from "./api.js";
