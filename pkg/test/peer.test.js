import assert from "node:assert/strict";
import { getEventListeners, once } from "node:events";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";

import { Failure, Peer, dialects, fromNodeStream } from "hailwire";

import { collect, gate, pair, pkg, plateau, run, sample, sockets, until } from "./support/index.js";

const echo = (params) => params;
const never = () => new Promise(() => {});

for (const dialect of dialects) {
  test(`${dialect}: concurrent calls get their own replies, and both ends close cleanly`, async (t) => {
    const [method, params, result] = sample(dialect);
    let seen = 0;
    const handler = async (given) => {
      assert.deepEqual(given, params);
      const own = seen++;
      if (own % 2 === 0) return result;
      await turn();
      throw new Error(`call ${own}`);
    };
    const { client, server } = await pair(t, { methods: { [method]: handler } }, { dialect });
    const outcomes = await Promise.allSettled(
      Array.from({ length: 20 }, () => client.call(method, params)),
    );
    assert.deepEqual(
      outcomes.map(({ value, reason }) => value ?? reason.message),
      outcomes.map((_, at) => (at % 2 === 0 ? result : `call ${at}`)),
    );
    assert.equal((await client.close()).code, "local");
    assert.ok((await server.closed).clean);
  });
}

test("a failure keeps its codes and its data", async (t) => {
  const fail = () => {
    throw new Failure("disk full", { wireCode: 28, data: { free: 2n ** 60n } });
  };
  const { client } = await pair(t, { methods: { fail } }, { dialect: "jsonrpc" });
  await assert.rejects(client.call("fail"), {
    name: "Failure",
    code: "application",
    wireCode: 28,
    data: { free: 2n ** 60n },
  });
  await assert.rejects(client.call("constructor"), { code: "unknown_method", wireCode: -32601 });
});

test("a result that cannot be sent gives the caller an error, and is reported", async (t) => {
  const loop = {};
  loop.loop = loop;
  const errors = [];
  const methods = { loop: () => loop, large: () => "x".repeat(5000) };
  const { client } = await pair(t, {
    methods,
    maxFrame: 4096,
    onError: (error) => errors.push(error.code),
  });
  await assert.rejects(client.call("loop"), { code: "internal" });
  await assert.rejects(client.call("large"), { code: "too_large" });
  assert.deepEqual(errors, ["codec", "frame"]);
});

test("the hello lists the methods, and a version mismatch says why", async (t) => {
  const { client } = await pair(t, { name: "backupd", methods: { echo } });
  const { name, capabilities } = await client.opened;
  assert.deepEqual([name, capabilities], ["backupd", ["echo"]]);
  assert.ok((await client.ping()) >= 0);

  const apart = await pair(t, { versions: { min: 2, max: 3 } });
  await assert.rejects(apart.client.call("echo"), { code: "refused" });
  await assert.rejects(apart.client.opened, { code: "refused" });
});

test("a signal cancels the call at both ends", async (t) => {
  const started = gate();
  const { client } = await pair(t, {
    methods: { echo, slow: (_, { signal }) => (started.open(signal), never()) },
  });
  const controller = new AbortController();
  const { signal } = controller;
  await client.call("echo", 1, { signal });
  assert.equal(getEventListeners(signal, "abort").length, 0);

  const call = client.call("slow", null, { signal });
  const aborted = once(await started, "abort");
  controller.abort("bored");
  await assert.rejects(call, { name: "CallError", code: "cancelled", cause: "bored" });
  await aborted;
  await assert.rejects(client.call("echo", 1, { signal }), { code: "cancelled" });
  assert.equal(client.counters.callsMade, 2);
});

test("a late reply is dropped, and the connection goes on", async (t) => {
  const late = gate();
  const { client } = await pair(
    t,
    { methods: { fast: () => ({ type: "fast" }), slow: () => late } },
    { dialect: "yerd" },
  );
  await assert.rejects(client.call("slow", {}, { timeout: 10 }), { code: "timed_out" });
  late.open({ type: "late" });
  assert.deepEqual(await client.call("fast"), { type: "fast" });
  assert.equal(client.counters.lateReplies, 1);
});

test("calls beyond the limit wait in order, and can time out or be cancelled there", async (t) => {
  const [first, seen] = [gate(), []];
  const { client } = await pair(
    t,
    { otherMethods: (params) => (seen.push(params), first) },
    { maxInFlight: 1 },
  );
  const controller = new AbortController();
  const params = ["as it was"];
  const calls = [client.call("a", 1), client.call("b", params), client.call("c", 3)];
  params[0] = "changed since";
  const cancelled = client.call("d", 4, { signal: controller.signal });
  await assert.rejects(client.call("e", 5, { timeout: 5 }), { code: "timed_out" });
  controller.abort();
  await assert.rejects(cancelled, { code: "cancelled" });
  first.open(0);
  await Promise.all(calls);
  assert.deepEqual(seen, [1, ["as it was"], 3]);
});

test("handlers, and even a body's toJSON, may call back into the connection", async (t) => {
  const methods = {
    outer: (depth, { peer }) => (depth === 0 ? "bottom" : peer.call("outer", depth - 1)),
    sly: (_, { peer }) => ({ toJSON: () => (void peer.notify("aside"), peer.state) }),
    quit: (_, { peer }) => peer.abort(),
  };
  const { client } = await pair(t, { methods }, { methods });
  assert.equal(await client.call("outer", 9), "bottom");
  assert.equal(await client.call("sly"), "open");
  await assert.rejects(client.call("quit"), { name: "CloseReason" });
});

test("a batch gives each call's outcome in order", async (t) => {
  const heard = gate();
  const { client } = await pair(
    t,
    { methods: { echo }, events: { note: heard.open } },
    { dialect: "jsonrpc" },
  );
  const [a, b] = await client.callBatch([
    { call: "echo", params: ["a\nb"] },
    { notify: "note", body: [2] },
    { call: "other" },
  ]);
  assert.deepEqual([a.value, await heard, b.reason.code], [["a\nb"], [2], "unknown_method"]);
  assert.equal(client.counters.framesSent, 1);
});

test("a stream gives its items, and then its result or its failure", async (t) => {
  async function* count({ to, fail }) {
    for (let n = 0; n < to; n++) yield n;
    if (fail) throw new Error("ran dry");
    return "done";
  }
  const { client } = await pair(t, { methods: { count } }, { streamWindow: 2048 });
  const stream = client.stream("count", { to: 500 });
  assert.deepEqual(await collect(stream), [...Array(500).keys()]);
  assert.equal(await stream.finish(), "done");
  assert.equal(await client.stream("count", { to: 500 }).finish(), "done");

  const failing = client.stream("count", { to: 1, fail: true });
  assert.equal((await failing.next()).value, 0);
  await assert.rejects(failing.next(), { message: "ran dry" });
});

test("a stream waits for its reader, and stops when the reader leaves", async (t) => {
  const stopped = gate();
  let made = 0;
  async function* endless() {
    try {
      for (;;) yield `${made++}`.padEnd(1000);
    } finally {
      stopped.open();
    }
  }
  const { client } = await pair(t, { methods: { endless } }, { streamWindow: 10_000 });
  const stream = client.stream("endless");
  await stream.next();
  assert.ok((await plateau(() => made)) < 20, `${made} items`);
  await stream.return();
  await stopped;
});

test("event handlers run one at a time in wire order, and a call waits for them", async (t) => {
  const [log, errors] = [[], []];
  const step = async (n) => {
    for (let turns = 5 - n; turns > 0; turns--) await turn();
    if (n === 2) throw new Error("bad step");
    log.push(n);
  };
  const onError = (error) => errors.push(error.message);
  const { client } = await pair(t, { events: { step }, methods: { log: () => log }, onError });
  for (const n of [0, 1, 2, 3]) void client.notify("step", n);
  assert.deepEqual(await client.call("log"), [0, 1, 3]);
  assert.deepEqual(errors, ["bad step"]);
});

test("with no reader the newest events are kept, and the rest are counted", async (t) => {
  const { client, server } = await pair(t, {}, { maxBacklog: 2000 });
  await client.subscribe();
  assert.ok(server.isSubscribed);
  for (let n = 0; n < 100; n++) void server.notify("tick", n);
  await server.close();
  await client.closed;
  const [lost, ...kept] = await collect(client.events());
  assert.equal(lost.type, "lost");
  assert.deepEqual(
    kept.map((event) => event.body),
    [...Array(100).keys()].slice(lost.count),
  );
});

test("a reader that awaits a call behind a flood of events is not deadlocked", async (t) => {
  const flood = async (_, { peer }) => {
    for (let n = 0; n < 300; n++) await peer.notify("tick", "x".repeat(1000));
    return "through";
  };
  const { client } = await pair(t, { methods: { flood } }, { maxBacklog: 4096 });
  const events = client.events();
  assert.equal(await client.call("flood"), "through");
  assert.equal((await events.next()).value.type, "lost");
});

test("closing sends what was waiting for room", async (t) => {
  const seen = [];
  const { client, server } = await pair(
    t,
    { events: { part: (body) => seen.push(body[0]) } },
    { maxOutput: 100 },
  );
  for (let n = 0; n < 50; n++) void client.notify("part", [n, "x".repeat(200)]);
  await client.close("bye");
  assert.match((await server.closed).message, /bye/);
  assert.deepEqual(seen, [...Array(50).keys()]);
});

test("a peer that ends its side still gets the replies that it is owed", async (t) => {
  const [near, far] = await sockets(t);
  const slow = async (_, { peer }) => until(() => peer.state === "closing");
  Peer.server(fromNodeStream(far), { dialect: "jsonrpc", closeTimeout: 60_000, methods: { slow } });
  near.end('{"jsonrpc":"2.0","id":7,"method":"slow"}\n');
  assert.equal(
    Buffer.concat(await collect(near)).toString(),
    '{"jsonrpc":"2.0","id":7,"result":null}\n',
  );
});

test("a stray print among JSON lines is reported and passed over", async (t) => {
  const [near, far] = await sockets(t);
  const skipped = [];
  const client = Peer.client(fromNodeStream(near), {
    dialect: "jsonrpc",
    onSkipped: (error) => skipped.push(error.message),
  });
  const call = client.call("m");
  await once(far, "data");
  far.write('Listening\n{"jsonrpc":"2.0","id":1,"result":5}\n');
  assert.equal(await call, 5);
  assert.match(skipped.join(), /Listening/);
});

test("a silent peer is given up on", async (t) => {
  const [near] = await sockets(t);
  const client = Peer.client(fromNodeStream(near), {
    dialect: "yerd",
    heartbeat: { interval: 10, timeout: 50 },
  });
  await assert.rejects(collect(client.events()), { code: "heartbeat_timeout" });
});

/** Runs a script in a process that must end by itself, and fails on an unhandled rejection. */
function script(source) {
  return run(process.execPath, ["--input-type=module", "--eval", source], { cwd: pkg });
}

test("one failed write is one rejection, on the caller's promise", () => {
  const output = script(`
    import { PassThrough, Writable } from "node:stream";
    import { Peer, fromNodeStream } from "hailwire";
    const broken = new Writable({ write: (_, __, done) => done(new Error("EPIPE")) });
    const peer = Peer.client(fromNodeStream(new PassThrough(), broken), { closeTimeout: 20 });
    peer.stream("unread");
    await peer.call("m").catch((error) => console.log(error.code, error.cause.message));
  `);
  assert.equal(output, "transport EPIPE\n");
});

test("closing leaves no timer", () => {
  const output = script(`
    import { PassThrough } from "node:stream";
    import { Peer, fromNodeStream } from "hailwire";
    const [up, down] = [new PassThrough(), new PassThrough()];
    const server = Peer.server(fromNodeStream(up, down), { methods: { echo: (x) => x } });
    const client = Peer.client(fromNodeStream(down, up), { maxInFlight: 1 });
    await Promise.all([client.call("echo", 1), client.call("echo", 2), client.ping()]);
    await Promise.all([client.close(), server.closed]);
    console.log(process.getActiveResourcesInfo().includes("Timeout"));
  `);
  assert.equal(output, "false\n");
});
