// Reads the event that the module has just polled. `event.rs` lays it out.

import type { DispatchedCall } from "./dispatch.js";
import { type Json, parse } from "./json.js";
import { load } from "./wasm.js";

const RESULT = 1;
const CALL = 2;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** A view of the module's memory. It is emptied whenever that grows. */
let memory = new Float64Array();
let buffer: ArrayBufferLike = memory.buffer;

const slot = (index: number) => memory[index] ?? 0;

/** The text whose start and length are in two slots. */
const text = (index: number) => utf8.decode(new Uint8Array(buffer, slot(index), slot(index + 1)));

export class Polled {
  #method = "";

  /** An error in the event is still as the module describes it. */
  read(address: number): object {
    if (memory.length === 0) memory = new Float64Array((buffer = load().memory.buffer));
    const at = address / 8;
    const value = parse(text(at + 1)) as Json;
    const id = slot(at + 3);
    switch (slot(at)) {
      case RESULT:
        return { type: "reply", id, result: value };
      case CALL: {
        if (slot(at + 6) >= 0) this.#method = text(at + 5);
        const call: DispatchedCall = { type: "call", id, method: this.#method, params: value };
        if (slot(at + 4) < Infinity) call.deadline = slot(at + 4);
        if (slot(at + 7) >= 0) call.wireId = slot(at + 7);
        else if (slot(at + 9) > 0) call.wireId = parse(text(at + 8)) as Json;
        return call;
      }
      default:
        return value as object;
    }
  }
}
