// The official MCP client, version 2. It exits with 0 if the server behaved.
// Arguments: the server's socket, how to negotiate, and the revision that should come of it.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

const [socket, mode, revision] = process.argv.slice(2);
const isModern = revision === "2026-07-28";
const relay = fileURLToPath(new URL("relay.mjs", import.meta.url));

async function connect(name) {
  const client = new Client(
    { name, version: "1.0" },
    {
      capabilities: { elicitation: {}, roots: {} },
      versionNegotiation: { mode: mode === revision ? { pin: mode } : mode },
    },
  );
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args: [relay, socket] }),
  );
  return client;
}

if (mode === "legacy") await assert.rejects(connect("stranger"), /no strangers/);

const client = await connect("node");
client.onerror = (error) => {
  console.error(error);
  process.exit(1);
};
client.setRequestHandler("roots/list", () => ({ roots: [{ uri: "file:///demo" }] }));
client.setRequestHandler("elicitation/create", () => ({
  action: "accept",
  content: { colour: "teal" },
}));
const call = async (name, options) =>
  (await client.callTool({ name, arguments: {} }, options)).content[0].text;

assert.equal(client.getNegotiatedProtocolVersion(), revision);
assert.deepEqual(client.getServerVersion(), { name: "demo", version: "1.0" });
assert.deepEqual(Object.keys(client.getServerCapabilities()).sort(), ["resources", "tools"]);
assert.equal((await client.listTools()).tools[0].name, "ask");
assert.deepEqual((await client.listResources()).resources, []);
await assert.rejects(call("missing"), { code: isModern ? -31097 : -32097 });

assert.equal(await call("ask"), "teal in file:///demo");
assert.equal(await call("ask-by-result"), "teal after round-1");

// The client reports each round of input as progress too.
const reports = [];
await call("count", { onprogress: (report) => reports.push(report) });
const counted = reports.filter(({ message }) => message === "counting");
assert.deepEqual(
  counted.map(({ progress, total }) => [progress, total]),
  [
    [1, 2],
    [2, 2],
  ],
);

const hear = (method) => new Promise((heard) => client.setNotificationHandler(method, heard));
const changed = hear("notifications/tools/list_changed");
const updated = hear("notifications/resources/updated");
const filter = { toolsListChanged: true, resourceSubscriptions: ["note://pond"] };
const listening = isModern && (await client.listen({ ...filter, promptsListChanged: true }));
await call("touch");
await changed;
assert.equal((await updated).params.uri, "note://pond");
if (listening) {
  assert.deepEqual(listening.honoredFilter, filter);
  await call("quit");
  assert.equal(await listening.closed, "graceful");
}
await client.close();
