// The view that decodes a pasted hex dump.

import {
  type Dialect,
  type Frame,
  type Side,
  decode,
  dialects,
  readHex,
  recognise,
} from "hailwire";

import { addOptions, find, html, showError } from "./dom.js";
import * as format from "./format.js";
import { inspect } from "./inspector.js";

const MAX_FRAMES = 1000;

export class Decoder {
  readonly #text = find("hex", HTMLTextAreaElement);
  readonly #dialect = find("hex-dialect", HTMLSelectElement);
  readonly #from = find("hex-from", HTMLSelectElement);
  readonly #established = find("hex-established", HTMLInputElement);
  readonly #list = find("hex-frames", HTMLOListElement);

  /** `example` gives what an end sent in the simulation. */
  constructor(example: (from: Side) => Uint8Array) {
    addOptions(this.#dialect, dialects);
    find("decode", HTMLElement).addEventListener("input", () => this.show());
    find("hex-example", HTMLButtonElement).addEventListener("click", () => {
      const digits = format.hex(example(this.#from.value as Side)).join(" ");
      this.#text.value = digits.replace(/(.{47}) /g, "$1\n");
      this.show();
    });
  }

  show(): void {
    const from = this.#from.value as Side;
    const frames: Frame[] = [];
    let [status, error]: [string, unknown] = ["", undefined];
    try {
      const bytes = readHex(this.#text.value);
      if (bytes.length > 0) {
        const [dialect, ...others] = this.#candidates(bytes, from);
        if (!dialect)
          throw new Error("These bytes fit no dialect. Pick one to see where it fails.");
        status = `${format.count(bytes.length, "byte")} of ${[dialect, ...others].join(" or ")}`;
        for (const frame of decode(bytes, {
          dialect,
          from,
          established: this.#established.checked,
        })) {
          if (frames.length === MAX_FRAMES)
            throw new Error("Only the first 1,000 frames are shown.");
          frames.push(frame);
        }
      }
    } catch (thrown) {
      error = thrown;
    }

    find("hex-status", HTMLElement).textContent =
      status || (error ? "" : "The frames will be listed here.");
    showError(find("hex-error", HTMLElement), error);
    this.#list.replaceChildren(...frames.map((frame) => html("li", {}, this.#button(frame, from))));
    inspect(undefined);
    this.#list.querySelector("button")?.click();
  }

  #candidates(bytes: Uint8Array, from: Side): Dialect[] {
    return this.#dialect.value ? [this.#dialect.value as Dialect] : recognise(bytes, { from });
  }

  #button(frame: Frame, from: Side): HTMLButtonElement {
    const button = html(
      "button",
      { class: frame.error ? "invalid" : from },
      html("b", {}, format.title(frame)),
      html("span", {}, `${format.count(frame.bytes.length, "byte")} at ${frame.offset}`),
    );
    button.addEventListener("click", () => {
      for (const other of this.#list.querySelectorAll("button"))
        other.ariaCurrent = `${other === button}`;
      inspect({ ...frame, from, place: `at byte ${frame.offset}` });
    });
    return button;
  }
}
