import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { test } from "node:test";

import { Peer, fromMessagePort, fromNodeStream, fromWebSocket, fromWebStreams } from "hailwire";
import { WebSocket, WebSocketServer } from "ws";

import { gate, peers, plateau, scratch, sockets } from "./support/index.js";

const kinds = {
  socket: async (t) => (await sockets(t)).map((socket) => fromNodeStream(socket)),
  "pair of Node streams"() {
    const [up, down] = [new PassThrough(), new PassThrough()];
    return [fromNodeStream(down, up), fromNodeStream(up, down)];
  },
  async WebSocket(t) {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    t.after(() => server.close());
    await once(server, "listening");
    const near = new WebSocket(`ws://127.0.0.1:${server.address().port}`);
    const [far] = await once(server, "connection");
    return [near, far].map(fromWebSocket);
  },
  MessagePort() {
    const { port1, port2 } = new MessageChannel();
    return [port1, port2].map(fromMessagePort);
  },
  "pair of WHATWG streams"() {
    const [up, down] = [new TransformStream(), new TransformStream()];
    return [
      fromWebStreams({ readable: down.readable, writable: up.writable }),
      fromWebStreams({ readable: up.readable, writable: down.writable }),
    ];
  },
};

const methods = { echo: (params) => params, never: () => new Promise(() => {}) };

for (const [kind, open] of Object.entries(kinds)) {
  test(`${kind}: large calls cross in both directions at once, and the goodbye arrives`, async (t) => {
    const { client, server } = peers(t, await open(t), { methods }, { methods });
    const text = "é遊".repeat(400_000);
    const replies = await Promise.all(
      [client, server, client, server].map((peer) => peer.call("echo", text)),
    );
    assert.ok(replies.every((reply) => reply === text));
    assert.equal((await client.close()).code, "local");
    assert.equal((await server.closed).code, "goodbye");
  });

  test(`${kind}: a slow reader slows the sender, and nothing is lost`, async (t) => {
    const [TOTAL, slow, seen] = [600, gate(), []];
    const part = ([n]) => (seen.push(n), slow);
    const limits = { maxOutput: 1 << 16, maxBacklog: 1 << 16, stallTimeout: Infinity };
    const { client } = peers(t, await open(t), limits, { ...limits, methods, events: { part } });
    await client.opened;
    let sent = 0;
    const sending = (async () => {
      for (; sent < TOTAL; sent++) await client.notify("part", [sent, "x".repeat(50_000)]);
    })();
    assert.ok((await plateau(() => sent)) < TOTAL / 2, `${sent} events were taken`);
    slow.open();
    await sending;
    await client.call("echo");
    assert.deepEqual(seen, [...Array(TOTAL).keys()]);
  });

  test(`${kind}: pending calls fail when the peer goes`, async (t) => {
    const { client, server } = peers(t, await open(t), {}, { methods });
    const pending = client.call("never");
    await client.call("echo");
    server.abort();
    await assert.rejects(pending, { name: "CloseReason" });
    assert.notEqual(client.state, "open");
  });
}

test("a socket that cannot connect gives its error as the cause", async (t) => {
  const peer = Peer.client(fromNodeStream(connect(join(scratch(t), "absent.sock"))));
  const error = await peer.call("m").catch((thrown) => thrown);
  assert.deepEqual([error.code, error.cause.code], ["transport", "ENOENT"]);
});

test("a stream that has already ended closes the connection", async () => {
  const stream = new PassThrough().destroy();
  await once(stream, "close");
  await assert.rejects(Peer.client(fromNodeStream(stream)).call("m"), { name: "CloseReason" });
});

test("a socket in place of a transport is explained", () => {
  assert.throws(() => Peer.client(new PassThrough()), {
    code: "bad_argument",
    message: /fromNodeStream/,
  });
});
