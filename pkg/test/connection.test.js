import assert from "node:assert/strict";
import { test } from "node:test";

import {
  Connection,
  Failure,
  HailwireError,
  decode,
  dialects,
  encode,
  readHex,
  simulate,
} from "hailwire";

import { load } from "../dist/wasm.js";
import { sample } from "./support/index.js";

function drain(connection) {
  const events = [];
  for (let event; (event = connection.pollEvent());) events.push(event);
  return events;
}

/** Two ends in memory, which are given each other's output a byte at a time. */
function ends(options = {}) {
  const [client, server] = [Connection.client(options, 0), Connection.server(options, 0)];
  const carry = (from, to) => {
    const bytes = from.output();
    from.consumeOutput(bytes.length, 0);
    for (const byte of bytes) to.handleInput(Uint8Array.of(byte), 0);
    return drain(to);
  };
  const both = {
    client,
    server,
    up: () => carry(client, server),
    down: () => carry(server, client),
  };
  for (let round = 0; round < 2; round++) [both.up, both.down].forEach((step) => step());
  return both;
}

for (const dialect of dialects) {
  test(`${dialect}: a call, a failure and a close`, () => {
    const { client, server, up, down } = ends({ dialect });
    const [method, params, result] = sample(dialect);
    assert.deepEqual([client.state, server.state], ["open", "open"]);

    const id = client.call(method, params, 0);
    const [call] = up();
    assert.deepEqual([call.type, call.method, call.params], ["call", method, params]);
    assert.deepEqual([client.outgoingCalls, server.incomingCalls], [1, 1]);
    server.reply(call.id, result, 0);
    assert.deepEqual(down(), [{ type: "reply", id, result }]);
    assert.throws(() => server.reply(call.id, result, 0), { code: "call_ended" });

    client.call(method, params, 0);
    server.fail(up()[0].id, new Failure("disk full"), 0);
    const [{ error }] = down();
    assert.ok(error instanceof Failure);
    assert.equal(error.message, "disk full");

    client.call(method, params, 0);
    up();
    client.handleEof(0);
    assert.deepEqual(
      drain(client).map((event) => [event.type, (event.error ?? event.reason).code]),
      [
        ["reply", "peer_closed"],
        ["closed", "peer_closed"],
      ],
    );
    assert.deepEqual(
      [client.state, client.closeReason.clean, client.counters.callsMade],
      ["closed", true, 3],
    );
    assert.throws(() => client.call(method, params, 0), {
      name: "CloseReason",
      code: "peer_closed",
    });
  });
}

test("the peer's ids are echoed exactly", () => {
  for (const id of ["0", "9007199254740993", "18446744073709551615", '"1"']) {
    const server = Connection.server({ dialect: "jsonrpc" }, 0);
    server.handleInput(Buffer.from(`{"jsonrpc":"2.0","id":${id},"method":"m"}\n`), 0);
    server.reply(drain(server).at(-1).id, null, 0);
    assert.equal(
      Buffer.from(server.output()).toString(),
      `{"jsonrpc":"2.0","id":${id},"result":null}\n`,
    );
  }
});

test('our ids start at 1, and a reply to "1" is not for that call', () => {
  const { client } = ends({ dialect: "jsonrpc" });
  assert.equal(client.call("m", [], 0), 1);
  client.handleInput(Buffer.from('{"jsonrpc":"2.0","id":"1","result":0}\n'), 0);
  assert.deepEqual(
    drain(client).map((event) => event.type),
    ["skipped"],
  );
  assert.equal(client.outgoingCalls, 1);
});

test("a timeout that is passed back is due, on the scale of Date.now() too", () => {
  const now = 1_797_000_000_123.457;
  const client = Connection.client({ dialect: "jsonrpc" }, now);
  client.call("m", [], now, { timeout: 0.301 });
  client.handleTimeout(client.pollTimeout());
  assert.equal(drain(client).at(-1).error.code, "timed_out");
});

test("a call times out after 30 s unless Infinity turns that off", () => {
  const timer = (options) => {
    const client = Connection.client({ dialect: "jsonrpc", ...options }, 0);
    client.call("m", [], 0);
    return client.timers.call;
  };
  assert.deepEqual([timer({}), timer({ callTimeout: Infinity })], [30_000, undefined]);
});

test("a body that is not JSON fails its own call alone", () => {
  const { client, server, up, down } = ends();
  const spoil = (from, to) => {
    const bytes = from.output();
    from.consumeOutput(bytes.length, 0);
    to.handleInput(bytes.with(-1, 0x2c), 0);
    return drain(to);
  };
  client.call("m", [1], 0);
  assert.deepEqual(spoil(client, server), []);
  assert.equal(down()[0].error.code, "bad_params");

  for (const answer of ["reply", "sendItem"]) {
    client.call("m", [1], 0);
    server[answer](up()[0].id, [1], 0);
    assert.deepEqual(
      spoil(server, client).map((event) => event.error.code),
      ["bad_reply"],
    );
  }
  assert.equal(client.state, "open");
});

test("a broken frame closes with its offset", () => {
  const client = Connection.client({ dialect: "griffon" }, 0);
  client.consumeOutput(client.outputLength, 0);
  client.handleInput(Buffer.from("Listening on 4000\n"), 0);
  const { reason } = drain(client).at(-1);
  assert.deepEqual([reason.code, reason.offset, reason.clean], ["frame", 0, false]);
  assert.match(reason.message, /"Listenin/);
});

test("a bad option is named", () => {
  const bad = [
    { dialect: "http" },
    { maxFrame: -1 },
    { maxDepth: 1e4 },
    { callTimeout: NaN },
    { heartbeat: { interval: 1 } },
    { dialetc: "lsp" },
  ];
  for (const [at, name] of [
    "dialect",
    "maxFrame",
    "maxDepth",
    "callTimeout",
    "timeout",
    "dialetc",
  ].entries()) {
    assert.throws(() => Connection.client(bad[at], 0), {
      code: "bad_argument",
      message: new RegExp(name),
    });
  }
});

test("polling `closed` frees the connection's memory, with no help from the collector", () => {
  const cycle = () => {
    const connection = Connection.client({}, 0);
    connection.call("m", "x".repeat(50_000), 0);
    connection.abort(0);
    drain(connection);
    return connection;
  };
  cycle();
  const before = load().memory.buffer.byteLength;
  const kept = Array.from({ length: 3000 }, cycle);
  assert.equal(load().memory.buffer.byteLength, before, `${kept.length} closed connections`);
});

function random(seed) {
  return (below) => (
    (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0),
    Math.floor((seed / 2 ** 32) * below)
  );
}

/** Our own errors are answers. Anything else, and above all a trap, is a fault. */
function survives(act) {
  try {
    act();
  } catch (error) {
    if (!(error instanceof HailwireError)) throw error;
  }
}

test("no argument traps the module", () => {
  const deep = JSON.parse("[".repeat(3000) + "]".repeat(3000));
  const odd = [
    undefined,
    null,
    -1,
    0,
    1,
    0.5,
    NaN,
    Infinity,
    2 ** 53,
    1e300,
    2n ** 70n,
    "",
    "scan",
    "\ud800",
    {},
    [],
    deep,
    [{}],
    [{ call: "a" }],
    true,
    new Uint8Array(9),
    { timeout: 1e300 },
    new Failure("no", { wireCode: 1.5 }),
  ];
  const methods = Object.entries(Object.getOwnPropertyDescriptors(Connection.prototype))
    .filter(([name, { value }]) => value && name !== "constructor")
    .map(([name]) => name);
  const next = random(1);
  const any = (all) => all[next(all.length)];
  for (let round = 0; round < 300; round++) {
    const { client, server, up, down } = ends({ dialect: any(dialects), maxDepth: 512 });
    for (let step = 0; step < 150; step++) {
      survives(() =>
        any([client, server])[any(methods)](any(odd), any(odd), any([0, any(odd)]), any(odd)),
      );
    }
    [up, down].forEach((step) => step());
    survives(() => Connection.client(any(odd), any(odd)));
    survives(() => [...decode(any(odd), any(odd))]);
    survives(() => encode(any(odd), { dialect: any(dialects), from: "client" }));
    survives(() => simulate(any(odd), any(odd)));
    survives(() => readHex(any(odd)));
  }
  assert.equal(ends().client.state, "open");
});

test("no bytes trap the module", () => {
  const next = random(2);
  for (const dialect of dialects) {
    const sent = simulate("happy-path", { dialect }).entries.filter(
      (entry) => entry.type === "sent",
    );
    for (const [from, to] of [
      ["client", "server"],
      ["server", "client"],
    ]) {
      const good = readHex(sent.flatMap((entry) => (entry.end === from ? entry.hex : [])).join(""));
      for (let round = 0; round < 300; round++) {
        const bytes = good.slice();
        for (let flips = 1 + next(3); flips > 0; flips--)
          bytes[next(bytes.length)] = [0, 255, next(256)][next(3)];
        const connection = Connection[to]({ dialect }, 0);
        connection.handleInput(bytes, 0);
        drain(connection);
        connection.abort(0);
        drain(connection);
        assert.equal(connection.state, "closed");
        survives(() => [...decode(bytes, { dialect, from })]);
      }
    }
  }
});

test("a CBOR frame of nothing but arrays takes a few times its size, and no more", () => {
  const maxFrame = 4 << 20;
  const { client, server } = ends({ dialect: "hail-cbor", maxFrame });
  client.call("m", "x".repeat(maxFrame - 64), 0);

  // In place of the text, an array of chains of arrays. It has no end, so it is read and refused.
  const bytes = client.output();
  const chain = Buffer.from([...Array(100).fill(0x81), 0]);
  const body = Buffer.from(bytes.buffer, bytes.indexOf("x".charCodeAt(0), 20) - 5);
  body.fill(chain, 1)[0] = 0x9f;
  const before = load().memory.buffer.byteLength;
  server.handleInput(bytes, 0);
  assert.deepEqual(drain(server), []);
  assert.match(Buffer.from(server.output()).toString(), /bad_params/);
  assert.ok(load().memory.buffer.byteLength - before < 10 * maxFrame);
});

test("the deepest body that can be allowed does not exhaust the stack", () => {
  const params = JSON.parse("[".repeat(500) + "]".repeat(500));
  for (const dialect of ["hail", "lsp", "jsonrpc"]) {
    const { client, up } = ends({ dialect, maxDepth: 512 });
    client.call("m", { params, id: 2n ** 60n }, 0);
    assert.deepEqual(up()[0].params, { params, id: 2n ** 60n });
  }
});
