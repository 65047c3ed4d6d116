// MCP 2026-07-28, whose server can call only inside its answers.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Connection } from "hailwire";

import { gate, pair } from "./support/index.js";

const MODERN = { dialect: "mcp", revision: "2026-07-28" };

for (const [revision, version] of [
  [undefined, 20251125],
  ["2026-07-28", 20260728],
]) {
  test(`handlers that run side by side each get their own input in ${version}`, async (t) => {
    const both = gate();
    async function ask({ name }, { peer }) {
      if (name === "second") both.open();
      await both;
      return (await peer.call("elicitation/create", { message: name })).content;
    }
    const elicit = ({ message }) => ({ action: "accept", content: { to: message } });
    const { client } = await pair(
      t,
      { methods: { "tools/call": ask } },
      { dialect: "mcp", revision, methods: { "elicitation/create": elicit } },
    );

    assert.equal((await client.opened).version, version);
    const call = async (name) => (await client.call("tools/call", { name })).to;
    assert.deepEqual(await Promise.all([call("first"), call("second")]), ["first", "second"]);
  });
}

test("a client finds a server that is pinned, and listens to it", async (t) => {
  const [acknowledged, changed] = [gate(), gate()];
  const events = {
    "notifications/subscriptions/acknowledged": acknowledged.open,
    "notifications/tools/list_changed": changed.open,
  };
  const { client, server } = await pair(
    t,
    { ...MODERN, methods: { "tools/list": () => ({ tools: [] }) } },
    { dialect: "mcp", events },
  );

  const notifications = { toolsListChanged: true };
  const listening = client.call("subscriptions/listen", { notifications });
  assert.deepEqual((await acknowledged).notifications, notifications);
  await server.notify("notifications/tools/list_changed");
  await changed;
  await server.close();
  assert.equal((await listening).resultType, "complete");
});

test("the default hello offers tools only if there may be some", async (t) => {
  const offered = async (server) =>
    (await (await pair(t, server, MODERN)).client.opened).capabilities;
  const methods = { echo: (params) => params };
  assert.deepEqual(await offered({ methods }), []);
  assert.deepEqual(await offered({ methods, otherMethods: () => ({}) }), ["tools"]);
});

test("an unknown revision is refused", () => {
  assert.throws(() => Connection.client({ ...MODERN, revision: "2026" }, 0), /revision of MCP/);
});
