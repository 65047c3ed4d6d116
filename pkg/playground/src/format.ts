import { type Frame, type Json, stringifyJson } from "hailwire";

/** A time or a span, from microseconds. */
export function time(micros: number): string {
  if (micros < 1e6) return `${Math.floor(micros / 100) / 10} ms`;
  return `${Math.floor(micros / 1e3) / 1e3} s`;
}

/** A span that is counting down, and so must not flicker. */
export function countdown(micros: number): string {
  return micros < 1e6
    ? `${Math.max(Math.ceil(micros / 1e3), 0)} ms`
    : `${(micros / 1e6).toFixed(1)} s`;
}

export function count(number: number, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/** Spells out the characters that would hide, or reorder, the text around them. */
export function visible(text: string): string {
  const escape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, escape);
}

/** Such as `call #2 echo`. */
export function title({
  kind,
  id,
  method,
}: Partial<Pick<Frame, "kind" | "id" | "method">>): string {
  const parts = [
    kind ?? "bytes",
    id === undefined || id === 0 ? "" : `#${stringifyJson(id)}`,
    method,
  ];
  return visible(parts.filter(Boolean).join(" "));
}

/** Indents what does not fit on a short line. */
export function pretty(value: Json, indent = ""): string {
  const line = visible(stringifyJson(value));
  if (typeof value !== "object" || value === null || indent.length + line.length <= 36) return line;
  const inner = `${indent}  `;
  const [open, close, parts] = Array.isArray(value)
    ? ["[", "]", value.map((item) => pretty(item, inner))]
    : [
        "{",
        "}",
        Object.entries(value).map(([name, it]) => `${pretty(name)}: ${pretty(it, inner)}`),
      ];
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}

export function hex(bytes: Uint8Array): string[] {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0"));
}
