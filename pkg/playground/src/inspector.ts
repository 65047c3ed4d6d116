// One frame: its bytes with the fields labelled, and its decoded body.

import type { Field, Frame, Side } from "hailwire";

import { find, html } from "./dom.js";
import * as format from "./format.js";

export interface Inspected extends Partial<
  Pick<Frame, "kind" | "id" | "method" | "message" | "fields" | "error">
> {
  from: Side;
  bytes: Uint8Array;
  /** When or where it was seen. */
  place: string;
}

const ROW = 8;
const MAX_BYTES = 1024;
const MAX_TEXT = 20_000;

/** How many colours the style sheet has for header fields. */
const COLOURS = 6;

const panel = find("inspector", HTMLElement);

export function inspect(frame: Inspected | undefined): void {
  if (!frame) {
    const hint = "Pick a frame to see its bytes, its header fields and its body.";
    return panel.replaceChildren(html("p", { class: "hint" }, hint));
  }
  const { from, bytes, message = null, fields = [], error } = frame;
  const body = message === null ? undefined : format.pretty(message);
  const heading = html("h2", { class: from }, format.title(frame));
  const about = `${format.count(bytes.length, "byte")} from the ${from}, ${frame.place}`;
  panel.replaceChildren(
    heading,
    html("p", { class: "about" }, about),
    ...(error ? [html("p", { class: "error" }, format.visible(error))] : []),
    ...(fields.length > 0 ? [html("h3", {}, "Fields"), table(fields)] : []),
    ...(body ? [html("h3", {}, "Body"), html("pre", { class: "body" }, shorten(body))] : []),
    html("h3", {}, "Bytes"),
    dump(bytes, fields),
  );
}

function shorten(text: string): string {
  if (text.length <= MAX_TEXT) return text;
  return `${text.slice(0, MAX_TEXT)}\n… and ${format.count(text.length - MAX_TEXT, "more character")}`;
}

function paint(fields: Field[], index: number): Record<string, string | number> {
  const isPlain = index < 0 || ["payload", "body"].includes(fields[index]?.name ?? "");
  return { class: isPlain ? "plain" : `colour-${index % COLOURS}`, "data-field": index };
}

function table(fields: Field[]): HTMLElement {
  const rows = fields.map(({ name, start, end, value }, index) =>
    html(
      "tr",
      paint(fields, index),
      html("th", { scope: "row" }, name),
      html("td", {}, format.visible(value)),
      html("td", {}, end - start > 1 ? `${start}–${end - 1}` : `${start}`),
    ),
  );
  return html("table", { class: "fields" }, html("tbody", {}, ...rows));
}

function dump(all: Uint8Array, fields: Field[]): HTMLElement {
  const bytes = all.subarray(0, MAX_BYTES);
  const lines = [];
  for (let start = 0; start < bytes.length; start += ROW) {
    const row = bytes.subarray(start, start + ROW);
    const cells = (texts: string[]) =>
      texts.map((text, at) => {
        const field = fields.findIndex(({ end }) => start + at < end);
        return html("span", { ...paint(fields, field), title: fields[field]?.name ?? "" }, text);
      });
    const letters = Array.from(row, (byte) =>
      byte >= 32 && byte < 127 ? String.fromCharCode(byte) : "·",
    );
    lines.push(
      html("span", { class: "offset" }, `${start}`),
      html("span", { class: "digits" }, ...cells(format.hex(row))),
      html("span", { class: "letters" }, ...cells(letters)),
    );
  }
  const rest = all.length - bytes.length;
  const more =
    rest > 0 && html("span", { class: "more" }, `… and ${format.count(rest, "more byte")}`);
  return html("div", { class: "dump" }, ...lines, more);
}

// Pointing at a field, or at one of its bytes, lights up both.
panel.addEventListener("pointerover", ({ target }) => {
  const field = (target as Element).closest("[data-field]")?.getAttribute("data-field");
  for (const part of panel.querySelectorAll("[data-field]")) {
    part.classList.toggle("lit", part.getAttribute("data-field") === field);
  }
});
