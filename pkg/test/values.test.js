import assert from "node:assert/strict";
import { test } from "node:test";

import { Connection, decodeBytes, encodeBytes } from "hailwire";

const line = (text) => new TextEncoder().encode(`${text}\n`);

function client() {
  const connection = Connection.client({ dialect: "jsonrpc" }, 0);
  connection.pollEvent();
  return connection;
}

function sent(params) {
  const connection = client();
  connection.call("m", params, 0);
  return /"params":(.*)}/.exec(new TextDecoder().decode(connection.output()))[1];
}

test("a number that JSON lacks is refused, at any depth", () => {
  const hidden = { toJSON: () => ({ a: -Infinity }) };
  for (const params of [[NaN], { a: [{ b: Infinity }] }, [1n, NaN], [hidden]]) {
    assert.throws(() => sent(params), { code: "codec", message: /has no form in JSON/ });
  }
  assert.equal(sent([null, undefined, "NaN", 0.1 + 0.2]), '[null,null,"NaN",0.30000000000000004]');
});

test("a whole number beyond 2^53 is written with its own digits", () => {
  assert.equal(sent([2 ** 60, -(2 ** 69), 1e21]), `[${2n ** 60n},${-(2n ** 69n)},1e+21]`);
});

test("bytes go as base64, and come as that or as numbers", () => {
  const bytes = Uint8Array.from({ length: 100_000 }, (_, at) => at * 7);
  assert.equal(encodeBytes(bytes), Buffer.from(bytes).toString("base64"));
  assert.deepEqual([decodeBytes(encodeBytes(bytes)), decodeBytes([...bytes])], [bytes, bytes]);
  for (const wrong of ["!", [256], [1.5], null]) {
    assert.throws(() => decodeBytes(wrong), { code: "bad_argument" });
  }
  assert.throws(() => encodeBytes("text"), { code: "bad_argument" });
});

test("a reply that is nearly right fails its call at once, with the cause", () => {
  for (const [members, cause] of [
    ['"id":1,"result":NaN', /no NaN/],
    ['"id":1,"error":"the disk is full"', /the disk is full/],
  ]) {
    const connection = client();
    connection.call("m", undefined, 0);
    connection.handleInput(line(`\ufeff{"jsonrpc":"2.0",${members}}`), 0);
    assert.match(connection.pollEvent().error.message, cause);
  }
});

test("our id echoed as text fails its call in a moment", () => {
  const connection = client();
  connection.call("m", undefined, 0);
  connection.handleInput(line('{"jsonrpc":"2.0","id":"1","result":7}'), 0);
  connection.pollEvent();
  connection.handleTimeout(250);
  assert.match(connection.pollEvent().error.message, /echoed the call's id as "1"/);
});

test("a timeout names the reply that was skipped", () => {
  const connection = client();
  connection.call("m", undefined, 0);
  connection.consumeOutput(connection.output().length, 0);
  connection.handleInput(line('Loading...{"jsonrpc":"2.0","id":1,"result":7}'), 0);
  connection.pollEvent();
  connection.handleTimeout(30_000);
  const { code, message } = connection.pollEvent().error;
  assert.deepEqual([code, message.includes("Loading...")], ["timed_out", true]);
});
