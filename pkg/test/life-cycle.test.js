// Handlers for the messages that open and close a connection.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Failure } from "hailwire";

import { collect, pair } from "./support/index.js";

test("LSP's life cycle runs its handlers, in order", async (t) => {
  const seen = [];
  const methods = {
    async initialize({ rootUri }, { peer }) {
      await peer.notify("window/logMessage", { type: 3, message: "starting" });
      seen.push(rootUri);
      return { capabilities: { hoverProvider: true } };
    },
    shutdown: () => void seen.push("shutdown"),
  };
  const events = { initialized: () => seen.push("initialized"), exit: () => seen.push("exit") };
  const hello = { rootUri: "file:///notes", capabilities: {} };
  const { client, server } = await pair(t, { methods, events }, { dialect: "lsp", hello });

  assert.deepEqual((await client.opened).capabilities, ["hoverProvider"]);
  await client.close();
  assert.equal((await server.closed).code, "goodbye");
  assert.deepEqual(seen, ["file:///notes", "initialized", "shutdown", "exit"]);
  const [log] = await collect(client.events());
  assert.equal(log.body.message, "starting");
});

test("the life cycle is not given to `otherMethods` or `events()`", async (t) => {
  const seen = [];
  const otherMethods = (_, { method }) => void seen.push(method);
  const { client, server } = await pair(t, { otherMethods }, { dialect: "lsp" });
  await client.call("other");
  await client.close();
  assert.deepEqual([seen, await collect(server.events())], [["other"], []]);
});

test("an `initialize` handler that throws refuses the client", async (t) => {
  const methods = { initialize: () => Promise.reject(new Failure("no workspace")) };
  const { client } = await pair(t, { methods }, { dialect: "lsp" });
  await assert.rejects(client.opened, { code: "refused", message: /no workspace/ });
});

test("a handler of hail's hello reads the client's data, and answers or refuses it", async (t) => {
  const methods = {
    "rpc.hello"({ data }) {
      if (data.user !== "otter") throw new Error(`${data.user} is unknown`);
      return { session: data.serial };
    },
    add: ([a, b]) => a + b,
  };
  const { client } = await pair(t, { methods }, { data: { user: "otter", serial: 2n ** 60n } });
  const { body, capabilities } = await client.opened;
  assert.deepEqual([body.data, capabilities], [{ session: 2n ** 60n }, ["add"]]);
  assert.equal(await client.call("add", [1, 2]), 3);

  const stranger = await pair(t, { methods }, { data: { user: "heron" } });
  await assert.rejects(stranger.client.opened, { code: "refused", message: /heron is unknown/ });
});

test("an MCP server's hello is its handler's, or else says what its methods offer", async (t) => {
  const serverInfo = { name: "notes", version: "1" };
  const initialize = ({ clientInfo }) => ({ capabilities: { [clientInfo.name]: {} }, serverInfo });
  for (const [handlers, offered] of [
    [{ methods: { initialize } }, ["logging"]],
    [{ methods: { "prompts/list": () => ({ prompts: [] }) } }, ["prompts"]],
    [{ otherMethods: () => ({}) }, ["tools"]],
    [{}, []],
  ]) {
    const { client } = await pair(t, handlers, { dialect: "mcp", name: "logging" });
    assert.deepEqual((await client.opened).capabilities, offered);
  }
});
