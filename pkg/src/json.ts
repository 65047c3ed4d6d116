// JSON with exact numbers. The engine's own parser and serialiser do the work; the code here runs
// only for a value that holds a number which they would change.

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
  return write(value, "", { parents: new Set(), number: native }) ?? "null";
}

/** As `stringify`, but each number keeps its value or is refused. */
export function stringifyExactly(value: unknown): string {
  const text = stringify(value);
  // `null` is what NaN and the infinities turn into.
  const isInDoubt = text.includes("null") || hasManyDigits(text);
  if (!isInDoubt || value instanceof Encoded || isPlain(value)) return text;
  return write(value, "", { parents: new Set(), number: exactly }) ?? "null";
}

function exactly(number: unknown): string | undefined {
  if (isPlain(number)) return native(number);
  if (Number.isFinite(number)) return BigInt(number as number).toString();
  throw new TypeError(`${String(number)} has no form in JSON`);
}

/**
 * Whether `JSON.stringify` is sure to keep every number in it. From 2^53 until it turns to an
 * exponent, it ends a whole number in zeros, which is another integer.
 */
function isPlain(value: unknown): boolean {
  if (typeof value === "number") {
    const size = Math.abs(value);
    return size <= Number.MAX_SAFE_INTEGER || (size >= 1e21 && size < Infinity);
  }
  if (!isContainer(value) || value instanceof Date) return true;
  if (typeof value["toJSON"] === "function") return false;
  return (Array.isArray(value) ? value : Object.values(value)).every(isPlain);
}

interface Writing {
  parents: Set<object>;
  number: typeof native;
}

const native: (value: unknown) => string | undefined = JSON.stringify;

function write(given: unknown, key: string, writing: Writing): string | undefined {
  const toJSON = isContainer(given) ? given["toJSON"] : undefined;
  const value: unknown = typeof toJSON === "function" ? toJSON.call(given, key) : given;
  if (typeof value === "bigint") return value.toString();
  if (typeof value === "number") return writing.number(value);
  if (!isContainer(value) || isBoxed(value)) return native(value);
  const { parents } = writing;
  if (parents.has(value)) throw new TypeError("the value contains itself");

  parents.add(value);
  const text = Array.isArray(value) ? writeArray(value, writing) : writeObject(value, writing);
  parents.delete(value);
  return text;
}

function isBoxed(value: object): boolean {
  return value instanceof String || value instanceof Number || value instanceof Boolean;
}

function writeArray(items: unknown[], writing: Writing): string {
  return `[${Array.from(items, (item, at) => write(item, `${at}`, writing) ?? "null").join()}]`;
}

function writeObject(object: object, writing: Writing): string {
  const members = Object.entries(object).flatMap(([name, member]) => {
    const text = write(member, name, writing);
    return text === undefined ? [] : `${JSON.stringify(name)}:${text}`;
  });
  return `{${members.join()}}`;
}
