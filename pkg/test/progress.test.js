// A call's progress, and what else a handler's context has.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";

import { Peer, decode, encode, fromNodeStream } from "hailwire";

import { PATIENT, collect, gate, listen, native, pair } from "./support/index.js";
import { scratch, sockets, start, until } from "./support/index.js";

const REPORTS = [
  { done: 25, total: 100, message: "héron" },
  { done: 50, total: 100 },
];

async function scan(_, { progress }) {
  for (const report of REPORTS) await Promise.resolve(progress(report));
  return { found: 2 };
}

function watcher() {
  const reports = [];
  return { reports, onProgress: (report) => reports.push(report) };
}

for (const dialect of ["hail", "hail-cbor", "lsp", "mcp"]) {
  test(`${dialect}: progress reaches the call that asked for it, and no other`, async (t) => {
    const { client } = await pair(t, { methods: { scan } }, { dialect });
    const watchers = [watcher(), watcher()];
    const calls = [{}, ...watchers].map(({ onProgress }) =>
      client.call("scan", {}, { onProgress }),
    );
    assert.deepEqual(await Promise.all(calls), Array(3).fill({ found: 2 }));
    for (const { reports } of watchers) assert.deepEqual(reports, REPORTS);
    await client.close();
    assert.deepEqual(await collect(client.events()), []);
  });

  test(`${dialect}: the native client shows Node's progress`, async (t) => {
    const path = await listen(t, (socket) =>
      Peer.server(fromNodeStream(socket), { ...PATIENT, dialect, methods: { scan } }),
    );
    const args = ["call", "-d", dialect, "-t", "60s", "--total-timeout", "5m", path, "scan", "{}"];
    const { stdout, stderr } = await promisify(execFile)(native, args);
    assert.deepEqual([stdout, stderr], ['{"found":2}\n', "progress: 25% héron\nprogress: 50%\n"]);
  });
}

test("Node hears the progress of the language server in Rust", async (t) => {
  const folder = scratch(t);
  for (const name of ["a.txt", "b.txt"]) writeFileSync(join(folder, name), "otter");
  const server = start(t, join(dirname(native), "examples/language_server"), []);
  const exited = once(server, "exit");
  const uri = pathToFileURL(folder).href;
  const hello = { capabilities: {}, workspaceFolders: [{ uri, name: "notes" }] };
  const transport = fromNodeStream(server.stdout, server.stdin);
  const peer = Peer.client(transport, { ...PATIENT, dialect: "lsp", hello });

  const { reports, onProgress } = watcher();
  const params = {
    textDocument: { uri: `${uri}/a.txt` },
    position: { line: 0, character: 0 },
    context: { includeDeclaration: true },
  };
  assert.equal((await peer.call("textDocument/references", params, { onProgress })).length, 2);
  assert.deepEqual(reports, [
    { done: 0, total: 100, message: "a.txt" },
    { done: 50, total: 100, message: "b.txt" },
  ]);
  await peer.close();
  assert.deepEqual(await exited, [0, null]);
});

test("a stream has progress too, and a wire with none passes it over", async (t) => {
  async function* count(_, { progress }) {
    progress({ done: 0.5 });
    yield 1;
  }
  const { reports, onProgress } = watcher();
  const { client } = await pair(t, { methods: { count } });
  assert.deepEqual(await collect(client.stream("count", null, { onProgress })), [1]);
  const plain = await pair(t, { methods: { scan } }, { dialect: "jsonrpc" });
  assert.deepEqual(await plain.client.call("scan", {}, { onProgress }), { found: 2 });
  assert.deepEqual(reports, [{ done: 0.5 }]);
});

test("progress renews the timeout only with a total, and only up to it", async (t) => {
  async function work(rounds, { progress, signal }) {
    for (let done = 0; done < rounds && !signal.aborted; done++, await sleep(50))
      progress({ done });
    return rounds;
  }
  const { client } = await pair(t, { methods: { work } });
  await client.opened;
  const timeout = 3000;
  const timedOut = { code: "timed_out" };
  const [rounds] = await Promise.all([
    client.call("work", 80, { timeout, totalTimeout: Infinity }),
    assert.rejects(client.call("work", 1e9, { timeout, totalTimeout: 4000 }), timedOut),
    assert.rejects(client.call("work", 1e9, { timeout, onProgress() {} }), timedOut),
  ]);
  assert.equal(rounds, 80);
});

test("bad progress is refused, and a watcher that throws does not end its call", async (t) => {
  const methods = { scan, report: (report, { progress }) => progress(report) };
  const errors = [];
  const { client } = await pair(t, { methods }, { onError: (error) => errors.push(error) });
  for (const [report, name] of [
    [3, "done"],
    [{ done: 1, total: "2" }, "total"],
    [{ done: 1, message: 2 }, "message"],
  ]) {
    await assert.rejects(client.call("report", report), { message: new RegExp(`^\`${name}\` is`) });
  }
  for (const options of [{ onProgress: 1 }, { totalTimeout: -1 }]) {
    const message = new RegExp(Object.keys(options)[0]);
    await assert.rejects(client.call("scan", {}, options), { code: "bad_argument", message });
  }

  const onProgress = ({ done }) => assert.fail(`at ${done}`);
  assert.deepEqual(await client.call("scan", {}, { onProgress }), { found: 2 });
  await until(() => errors.length === 2);
  assert.equal(errors[1].message, "at 50");
});

test("a handler sees its call's id as it is on the wire", async (t) => {
  const [near, far] = await sockets(t);
  const seen = [];
  const methods = { who: (_, { wireId }) => void seen.push(wireId) };
  const server = Peer.server(fromNodeStream(far), { dialect: "jsonrpc", methods });
  t.after(() => server.abort());
  for (const id of ["7", "0", '"né"', "-3", "18446744073709551615", "null"]) {
    near.write(`{"jsonrpc":"2.0","id":${id},"method":"who"}\n`);
  }
  await until(() => seen.length === 6);
  assert.deepEqual(seen, [7, 0, "né", -3, 2n ** 64n - 1n, undefined]);
});

test("an LSP handler can answer a cancel with what it has", async (t) => {
  const [near, far] = await sockets(t);
  const started = { true: gate(), false: gate() };
  async function search({ keep }, { keepOnCancel, signal }) {
    if (keep) keepOnCancel();
    started[keep].open();
    await once(signal, "abort");
    return ["partial"];
  }
  const options = { ...PATIENT, dialect: "lsp", methods: { search } };
  const server = Peer.server(fromNodeStream(far), options);
  t.after(() => server.abort());
  const received = [];
  near.on("data", (bytes) => received.push(bytes));
  const send = (message) =>
    near.write(
      encode([{ message: { jsonrpc: "2.0", ...message } }], { dialect: "lsp", from: "client" }),
    );

  send({ id: 0, method: "initialize", params: { capabilities: {} } });
  for (const [id, keep] of [false, true].entries()) {
    send({ id: id + 1, method: "search", params: { keep } });
    await started[keep];
    send({ method: "$/cancelRequest", params: { id: id + 1 } });
  }
  near.end();
  await once(near, "close");
  const frames = [...decode(Buffer.concat(received), { dialect: "lsp", from: "server" })];
  const answers = frames.slice(1).map(({ message }) => message.result ?? message.error.code);
  assert.deepEqual(answers, [-32800, ["partial"]]);
});
