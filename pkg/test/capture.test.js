import assert from "node:assert/strict";
import { test } from "node:test";

import { decode, encode, parseJson, readHex, recognise, stringifyJson } from "hailwire";

const PING = encode([{ message: { type: "ping" } }], { dialect: "yerd", from: "client" });

test("a frame comes with its labelled fields, and its dialect is recognised", () => {
  const [frame] = decode(PING, { from: "client" });
  assert.deepEqual([frame.meaning, frame.method, frame.bytes], ["call", "ping", PING]);
  assert.deepEqual(frame.fields[0], { name: "length", start: 0, end: 4, value: "15" });
});

test("an edit to a decoded frame takes effect", () => {
  const options = { dialect: "yerd", from: "client" };
  const [frame] = decode(PING, options);
  frame.message.type = "pong";
  assert.match(Buffer.from(encode([frame], options)).toString(), /"pong"/);
});

test("the frames before a fault come first, and then its offset", () => {
  const frames = decode(Buffer.concat([PING, PING.subarray(0, 9)]), {
    dialect: "yerd",
    from: "client",
  });
  assert.equal(frames.next().value.method, "ping");
  assert.throws(() => frames.next(), { name: "InputError", code: "frame", offset: PING.length });
});

test("bytes that fit several dialects name them", () => {
  const line = Buffer.from('{"jsonrpc":"2.0","id":1,"method":"add","params":{}}\n');
  assert.deepEqual(recognise(line, { from: "client" }), ["jsonrpc", "mcp"]);
  assert.throws(() => [...decode(line, { from: "client" })], {
    code: "unrecognised",
    message: /jsonrpc or mcp/,
  });
});

test("a dump is read as it is pasted, and bad hex says where", () => {
  assert.deepEqual(
    readHex('00000000: 0000 000f 7b22                           ....{"\n'),
    PING.slice(0, 6),
  );
  assert.throws(() => readHex("be ef\nzz"), { code: "hex", message: /line 2/ });
});

test("only integers beyond 2^53 are bigint, wherever they stand", () => {
  const text = String.raw`{"a":[9007199254740991,9007199254740992,-9007199254740993],"9007199254740993":"9007199254740993","q\"\\":18446744073709551616,"__proto__":12345678901234567}`;
  const value = parseJson(text);
  assert.deepEqual(Object.entries(value), [
    ["a", [2 ** 53 - 1, 2n ** 53n, -(2n ** 53n) - 1n]],
    ["9007199254740993", "9007199254740993"],
    ['q"\\', 2n ** 64n],
    ["__proto__", 12345678901234567n],
  ]);
  assert.equal(stringifyJson(value), text);
  assert.deepEqual(
    parseJson("[0.12345678901234566,1e21,12345678901234567890e-19]"),
    [0.12345678901234566, 1e21, 1.2345678901234567],
  );
});

test("a big integer is found at every position", () => {
  for (let blanks = 0; blanks < 40; blanks++) {
    assert.equal(parseJson(`${" ".repeat(blanks)}9007199254740993`), 9007199254740993n);
  }
});

test("beside a bigint, everything else is written as JSON.stringify writes it", () => {
  const rest = {
    date: new Date(0),
    gone: undefined,
    list: [undefined, NaN, () => 1],
    text: "\n\ud800",
  };
  assert.equal(stringifyJson([1n, rest]), `[1,${JSON.stringify(rest)}]`);
  const loop = [1n];
  loop.push(loop);
  assert.throws(() => stringifyJson(loop), { code: "codec", message: /contains itself/ });
});

test("a program's own BigInt.prototype.toJSON does not turn integers into strings", (t) => {
  BigInt.prototype.toJSON = BigInt.prototype.toString;
  t.after(() => delete BigInt.prototype.toJSON);
  assert.equal(stringifyJson({ id: 5n }), '{"id":5}');
});
