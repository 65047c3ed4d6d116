// A vscode-jsonrpc client on this process's stdio. It exits with 0 if the server behaved.

import assert from "node:assert/strict";
import {
  CancellationTokenSource,
  StreamMessageReader,
  StreamMessageWriter,
  createMessageConnection,
} from "vscode-jsonrpc/node";

const server = createMessageConnection(
  new StreamMessageReader(process.stdin),
  new StreamMessageWriter(process.stdout),
);
const next = (method) => new Promise((resolve) => server.onNotification(method, resolve));
server.onError(([error]) => assert.fail(error));
server.onRequest("workspace/configuration", ({ section }) => `${section} = 2`);
server.listen();

await assert.rejects(server.sendRequest("demo/add", 1, 2), { code: -32002 });
const welcome = await server.sendRequest("initialize", {
  processId: null,
  capabilities: { workspace: {} },
  clientInfo: { name: "node" },
});
assert.deepEqual(welcome, { capabilities: {}, serverInfo: { name: "demo", version: "1.0" } });
await server.sendNotification("initialized", {});

const numbers = Array.from({ length: 100 }, (_, number) => number);
const sums = await Promise.all(numbers.map((number) => server.sendRequest("demo/add", number, 1)));
assert.deepEqual(sums, numbers.map((number) => number + 1));
assert.equal(await server.sendRequest("demo/askBack"), "tabs = 2");

await assert.rejects(server.sendRequest("demo/missing"), { code: -32601 });
await assert.rejects(server.sendRequest("$/missing"), { code: -32601 });
await assert.rejects(server.sendRequest("demo/add", "one", 2), { code: -32602 });
await assert.rejects(server.sendRequest("demo/add", 255, 1), { code: -32803, data: "overflow" });

const echoed = next("demo/echo");
await server.sendNotification("demo/echo", { text: "é 🦀\r\n" });
assert.deepEqual(await echoed, { text: "é 🦀\r\n" });

const [started, source] = [next("demo/started"), new CancellationTokenSource()];
const endless = server.sendRequest("demo/endless", source.token);
await started;
source.cancel();
await assert.rejects(endless, { code: -32800 });

assert.equal(await server.sendRequest("shutdown"), null);
await assert.rejects(server.sendRequest("demo/add", 1, 2), { code: -32600 });
await server.sendNotification("exit");
