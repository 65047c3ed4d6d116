// JSON with exact integers. The engine's own parser and serialiser do the work; the code here runs
// only for a value that holds an integer which a `number` cannot.

/** A body. An integer that a `number` cannot hold exactly is a `bigint`. */
export type Json = null | boolean | number | bigint | string | Json[] | { [name: string]: Json };

/** How many digits 2^53 has. */
const MANY = 16;

/** Converting digits takes more than linear time, so a peer must not choose how many. */
const MAX_DIGITS = 4096;

export function parse(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!hasManyDigits(text)) return value;
  const quoted = quoteBigIntegers(text);
  return quoted === text ? value : restore(value, JSON.parse(quoted));
}

/** So long a run must cover one of every 16 characters, so most are never looked at. */
function hasManyDigits(text: string): boolean {
  const isDigit = (at: number) => at < text.length && (text.charCodeAt(at) ^ 0x30) < 10;
  for (let at = MANY - 1; at < text.length; at += MANY) {
    if (!isDigit(at)) continue;
    let [start, end] = [at, at];
    while (start > 0 && isDigit(start - 1)) start--;
    while (isDigit(end)) end++;
    if (end - start >= MANY) return true;
  }
  return false;
}

/** Puts quotes round each big integer in valid JSON. */
function quoteBigIntegers(text: string): string {
  const token = /"|-?\d[\d.eE+-]*/g;
  let quoted = "";
  let copied = 0;
  for (let match; (match = token.exec(text));) {
    const [found] = match;
    if (found === '"') {
      token.lastIndex = endOfString(text, token.lastIndex);
    } else if (isBigInteger(found)) {
      quoted += `${text.slice(copied, match.index)}"${found}"`;
      copied = token.lastIndex;
    }
  }
  return quoted + text.slice(copied);
}

function isBigInteger(number: string): boolean {
  return number.length <= MAX_DIGITS && !/[.eE]/.test(number) && !Number.isSafeInteger(+number);
}

function endOfString(text: string, at: number): number {
  while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

/**
 * Where one reading has a number and the other a string, there was a big integer. Unlike a marker
 * in the text, that cannot be forged.
 */
function restore(rounded: unknown, quoted: unknown): unknown {
  if (typeof rounded === "number") return typeof quoted === "string" ? BigInt(quoted) : rounded;
  if (isContainer(rounded) && isContainer(quoted)) {
    for (const key of Object.keys(rounded)) rounded[key] = restore(rounded[key], quoted[key]);
  }
  return rounded;
}

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

/** A value that is JSON text already. */
export class Encoded {
  constructor(readonly text: string) {}
}

/** As `JSON.stringify`, but a `bigint` is written as an integer, and `undefined` as `null`. */
export function stringify(value: unknown): string {
  if (value instanceof Encoded) return value.text;
  // Some programs give BigInt a `toJSON`, which would turn our integers into strings.
  if (!("toJSON" in BigInt.prototype)) {
    try {
      return native(value) ?? "null";
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
    }
  }
  return write(value, "", new Set()) ?? "null";
}

const native: (value: unknown) => string | undefined = JSON.stringify;

function write(given: unknown, key: string, parents: Set<object>): string | undefined {
  const toJSON = isContainer(given) ? given["toJSON"] : undefined;
  const value: unknown = typeof toJSON === "function" ? toJSON.call(given, key) : given;
  if (typeof value === "bigint") return value.toString();
  if (!isContainer(value)) return native(value);
  if (parents.has(value)) throw new TypeError("the value contains itself");

  parents.add(value);
  const text = Array.isArray(value) ? writeArray(value, parents) : writeObject(value, parents);
  parents.delete(value);
  return text;
}

function writeArray(items: unknown[], parents: Set<object>): string {
  return `[${Array.from(items, (item, at) => write(item, `${at}`, parents) ?? "null").join()}]`;
}

function writeObject(object: object, parents: Set<object>): string {
  const members = Object.entries(object).flatMap(([name, member]) => {
    const text = write(member, name, parents);
    return text === undefined ? [] : `${JSON.stringify(name)}:${text}`;
  });
  return `{${members.join()}}`;
}
