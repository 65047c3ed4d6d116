// What the peer sent takes effect in order, and no event is lost in silence.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { Peer, Warning, fromNodeStream } from "hailwire";

import { PATIENT, collect, gate, pair, sockets, until } from "./support/index.js";

/** A handler is never passed for being slow, so a test that needs that never ends. */
const STRICT = { orderTimeout: Infinity };

const FROM_CLIENT = ["hail", "hail-cbor", "jsonrpc", "lsp", "mcp", "sqry"];
const FROM_SERVER = ["hail", "hail-cbor", "jsonrpc", "lsp", "mcp", "shepherd", "ndjson"];

const never = () => new Promise(() => {});
const done = () => ({ type: "done" });

/** The handler `step`, which takes its time and then logs the event's number. */
function steps() {
  const log = [];
  const step = async ({ n }) => {
    await sleep(5);
    log.push(n);
  };
  return { log, events: { step } };
}

async function sendSteps(peer) {
  await Promise.all([0, 1, 2].map((n) => peer.notify("step", { n })));
  return done();
}

for (const dialect of FROM_CLIENT) {
  test(`${dialect}: a call starts after the handlers of earlier events`, async (t) => {
    const { log, events } = steps();
    const { client, server } = await pair(
      t,
      { ...STRICT, events, methods: { look: () => ({ log }) } },
      { dialect, methods: { hang: never } },
    );
    await server.opened;
    // A call of the server's own, where it can make one, must not let the client's call pass.
    if (dialect !== "sqry") server.call("hang", {}).catch(done);
    await sendSteps(client);
    assert.deepEqual(await client.call("look", {}), { log: [0, 1, 2] });
  });
}

for (const dialect of FROM_SERVER) {
  const open = async (t, events) => {
    const methods = { work: (_, { peer }) => sendSteps(peer) };
    const ends = await pair(t, { methods }, { ...STRICT, dialect, events });
    await Promise.all([ends.client.opened, ends.server.opened]);
    if (!ends.server.isSubscribed) await ends.client.subscribe();
    return ends;
  };

  test(`${dialect}: a caller resumes after the handlers of earlier events`, async (t) => {
    const { log, events } = steps();
    const { client } = await open(t, events);
    await client.call("work", {});
    assert.deepEqual(log, [0, 1, 2]);
  });

  test(`${dialect}: the close is reported after the handlers of earlier events`, async (t) => {
    const { log, events } = steps();
    const { client, server } = await open(t, events);
    await sendSteps(server);
    void server.close();
    await client.closed;
    assert.deepEqual([log, client.counters.eventsUnhandled], [[0, 1, 2], 0]);
  });
}

test("events before the end of input are handled, and the transport does not wait", async (t) => {
  const [near, far] = await sockets(t);
  const [hungUp, log] = [once(near.resume(), "close"), []];
  const step = async ([n]) => (await hungUp, log.push(n));
  const server = Peer.server(fromNodeStream(far), {
    ...PATIENT,
    dialect: "jsonrpc",
    events: { step },
  });
  near.end([0, 1].map((n) => `{"jsonrpc":"2.0","method":"step","params":[${n}]}\n`).join(""));
  assert.equal((await server.closed).code, "peer_closed");
  assert.deepEqual(log, [0, 1]);
});

test("a stream's items, and the events for a reader, keep their places", async (t) => {
  const { log, events } = steps();
  async function* mixed(_, { peer }) {
    for (const n of [0, 1]) {
      await peer.notify("step", { n });
      yield `item ${n}`;
    }
    await peer.notify("step", { n: 2 });
    await peer.notify("unclaimed");
  }
  const { client } = await pair(t, { methods: { mixed } }, { ...STRICT, events });
  const seen = client
    .events()
    .next()
    .then(() => [...log]);
  const handled = [];
  for await (const item of client.stream("mixed")) handled.push([item, log.at(-1)]);
  assert.deepEqual(handled, [
    ["item 0", 0],
    ["item 1", 1],
  ]);
  assert.deepEqual(await seen, [0, 1, 2]);
});

test("a call's handler gets under way before that of a later event", async (t) => {
  const log = [];
  async function* items() {
    yield log.push("call");
  }
  const { client } = await pair(t, {
    methods: { items },
    events: { note: () => log.push("event") },
  });
  await client.opened;
  await Promise.all([client.stream("items").finish(), client.notify("note")]);
  await client.close();
  assert.deepEqual(log, ["call", "event"]);
});

const WAITS = {
  call: (peer) => peer.call("ask"),
  batch: async (peer) => (await peer.callBatch([{ call: "ask" }]))[0].value,
  stream: (peer) => peer.stream("ask").finish(),
};

for (const [name, wait] of Object.entries(WAITS)) {
  test(`a handler that waits on the peer is passed: ${name}`, async (t) => {
    const answers = [];
    // The answer needs a call the other way, and both come after the event.
    const ask = (_, { peer }) => peer.call("back");
    const note = async (_, peer) => {
      await sleep(1);
      answers.push(await wait(peer), await wait(server), peer === server);
    };
    const { client, server } = await pair(
      t,
      { ...STRICT, events: { note }, methods: { back: () => 7 } },
      { dialect: name === "batch" ? "jsonrpc" : "hail", methods: { ask } },
    );
    await client.notify("note");
    await until(() => answers.length > 0);
    assert.deepEqual([answers, server.counters.handlersPassed], [[7, 7, true], 0]);
  });
}

test("neither an answered call of its own nor another's call lets a handler be passed", async (t) => {
  const [answered, finish, log] = [gate(), gate(), []];
  const note = async (_, peer) => {
    answered.open(await peer.call("ask"));
    await finish;
    log.push("handler");
  };
  const { client, server } = await pair(
    t,
    { methods: { ask: done } },
    { ...STRICT, events: { note } },
  );
  await server.notify("note");
  await answered;
  const call = client.call("ask").then(() => log.push("caller"));
  // The pong comes after the reply, which is so known to have arrived.
  await until(() => server.counters.callsReceived === 2);
  await client.ping();
  finish.open();
  await call;
  assert.deepEqual(log, ["handler", "caller"]);
});

test("a call's handler gets its reply past an event that is behind a call over the limit", async (t) => {
  const { log, events } = steps();
  const outer = async (_, { peer }) => {
    await until(() => peer.counters.callsReceived >= 2);
    return peer.call("inner");
  };
  const { client } = await pair(
    t,
    { ...STRICT, maxInFlight: 1, events, methods: { outer, log: () => log } },
    { dialect: "jsonrpc", methods: { inner: () => 7 } },
  );
  const calls = [client.call("outer"), client.call("outer")];
  await sendSteps(client);
  assert.deepEqual(await Promise.all([...calls, client.call("log")]), [7, 7, [0, 1, 2]]);
});

/** A client whose event handler waits for a lock, which the test holds across a call. */
async function locked(t, options) {
  const [lock, warnings] = [gate(), []];
  t.after(lock.open);
  const work = async (_, { peer }) => (await peer.notify("note"), "worked");
  const onWarning = (warning) => warnings.push(warning);
  const events = { note: () => lock };
  return { ...(await pair(t, { methods: { work } }, { events, onWarning, ...options })), warnings };
}

for (const orderTimeout of [undefined, 10]) {
  test(`a handler that waits for our caller is passed and counted: ${orderTimeout}`, async (t) => {
    const { client, warnings } = await locked(t, { orderTimeout });
    assert.equal(await client.call("work", null, { timeout: Infinity }), "worked");
    assert.equal(client.counters.handlersPassed, 1);
    assert.ok(warnings[0] instanceof Warning);
    assert.deepEqual(
      warnings.map(({ code }) => code),
      ["handler_passed"],
    );
  });
}

test("with no order timeout, a reply that is held up times out or can be cancelled", async (t) => {
  const { client, server } = await locked(t, STRICT);
  await assert.rejects(client.call("work", null, { timeout: 100 }), { code: "timed_out" });

  const controller = new AbortController();
  const received = server.counters.callsReceived;
  const call = client.call("work", null, { signal: controller.signal });
  await until(() => server.counters.callsReceived > received);
  await client.ping();
  controller.abort();
  await assert.rejects(call, { code: "cancelled" });
  assert.equal(client.counters.handlersPassed, 0);
});

test("a bad order timeout is refused", async (t) => {
  const [near] = await sockets(t);
  assert.throws(() => Peer.client(fromNodeStream(near), { orderTimeout: -1 }), {
    code: "bad_argument",
    message: /orderTimeout/,
  });
});

test("a handler may await the close, which others hear of after the events behind it", async (t) => {
  const { log, events } = steps();
  const quit = async (_, peer) => {
    await sleep(1);
    log.push((await peer.close()).clean);
  };
  const { client, server } = await pair(t, { closeTimeout: Infinity, events: { ...events, quit } });
  await client.opened;
  await Promise.all([client.notify("quit"), sendSteps(client)]);
  await server.closed;
  assert.deepEqual(log, [true, 0, 1, 2]);
});

test("events behind a stuck handler are counted at the close, and run if it ends", async (t) => {
  const [stuck, warnings] = [gate(), []];
  const { log, events } = steps();
  const { client, server } = await pair(t, {
    closeTimeout: 20,
    events: { ...events, stick: () => stuck },
    onWarning: ({ code, message }) => warnings.push([code, parseInt(message)]),
  });
  await client.notify("stick");
  await sendSteps(client);
  await client.close();
  await server.closed;
  assert.deepEqual([server.counters.eventsUnhandled, warnings], [3, [["events_unhandled", 3]]]);
  stuck.open();
  await until(() => log.length === 3);
  assert.deepEqual([await collect(server.events()), log], [[], [0, 1, 2]]);
});

test("events that nobody reads are counted, and reported at the close", async (t) => {
  const warnings = [];
  const onWarning = ({ code, message }) => warnings.push([code, parseInt(message)]);
  const { client, server } = await pair(t, { maxBacklog: 2000, onWarning });
  for (let n = 0; n < 100; n++) void client.notify("tick", n);
  await client.close();
  await server.closed;
  assert.deepEqual([server.counters.eventsUnhandled, warnings], [100, [["events_unhandled", 100]]]);
});

test("a slow reader of events loses none", async (t) => {
  const { client, server } = await pair(t, { maxBacklog: 2000, onWarning: assert.fail });
  const events = server.events();
  for (let n = 0; n < 100; n++) void client.notify("tick", n);
  void client.close();
  const seen = [];
  for await (const { body } of events) seen.push(await sleep(1, body));
  assert.deepEqual([seen, server.counters.eventsUnhandled], [[...Array(100).keys()], 0]);
});

test("an event that cannot be decoded is counted, and holds up nothing", async (t) => {
  const [near, far] = (await sockets(t)).map((socket) => fromNodeStream(socket));
  const spoil = (bytes) =>
    Buffer.from(Buffer.from(bytes).toString("latin1").replace("[1,2]", "[1,,]"), "latin1");
  const client = Peer.client({ ...near, write: (bytes) => near.write(spoil(bytes)) }, PATIENT);
  const { log, events } = steps();
  const server = Peer.server(far, { ...PATIENT, ...STRICT, events });
  await client.notify("step", [1, 2]);
  await sendSteps(client);
  await Promise.all([client.close(), server.closed]);
  assert.deepEqual([log, server.counters.eventsUnhandled], [[0, 1, 2], 1]);
});

test("a reader may pause between a stream's items for longer than the stall timeout", async (t) => {
  const [near, far] = await sockets(t);
  async function* pages() {
    for (let n = 0; n < 40; n++) yield `${n}`.padEnd(100_000);
  }
  const server = Peer.server(fromNodeStream(far), {
    ...PATIENT,
    stallTimeout: 1000,
    methods: { pages },
  });
  const client = Peer.client(fromNodeStream(near), { ...PATIENT, streamWindow: 2 << 20 });
  t.after(() => [client, server].forEach((peer) => peer.abort()));
  const stream = client.stream("pages");
  await stream.next();
  // As under a pager, the reader takes nothing from its socket either.
  near.pause();
  await sleep(1500);
  assert.ok(far.writableLength > 0);
  near.resume();
  assert.equal((await collect(stream)).length, 39);
});
