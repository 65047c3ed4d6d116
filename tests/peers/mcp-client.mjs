// The official MCP client on this process's stdio. It exits with 0 if the server behaved.

import assert from "node:assert/strict";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { ListRootsRequestSchema } from "@modelcontextprotocol/sdk/types.js";

const client = new Client({ name: "node", version: "1.0" }, { capabilities: { roots: {} } });
// The SDK reports here whatever it drops, such as a result that is not an object.
client.onerror = (error) => {
  console.error(error);
  process.exit(1);
};
client.setRequestHandler(ListRootsRequestSchema, () => ({ roots: [{ uri: "file:///demo" }] }));
// The client's transport would start a process. The server's is the same wire on our own stdio.
await client.connect(new StdioServerTransport());

assert.deepEqual(client.getServerVersion(), { name: "demo", version: "1.0" });
assert.deepEqual(client.getServerCapabilities(), { logging: {}, tools: {} });
assert.deepEqual(await client.ping(), {});
assert.deepEqual(await client.setLoggingLevel("debug"), {});

const { tools } = await client.listTools();
assert.deepEqual(tools.map((tool) => tool.name), ["shout"]);
const reports = [];
const shout = { name: "shout", arguments: { text: "é\nhi" } };
const { content } = await client.callTool(shout, undefined, { onprogress: (it) => reports.push(it) });
assert.deepEqual(reports, [{ progress: 1, total: 4 }]);
assert.deepEqual((await client.callTool({ ...shout, name: "in-rounds" })).content, content);
assert.deepEqual(content, [{ type: "text", text: "É\nHI from file:///demo" }]);

await assert.rejects(client.callTool({ name: "shout", arguments: {} }), { code: -32602 });
await assert.rejects(client.listPrompts(), { code: -32601 });

const abort = new AbortController();
client.fallbackNotificationHandler = async () => abort.abort("enough");
const endless = { name: "endless", arguments: { text: "" } };
await assert.rejects(client.callTool(endless, undefined, { signal: abort.signal }), /enough/);
// A reply to the cancelled call would come before this one, and be reported as unknown.
await client.ping();
await client.close();
