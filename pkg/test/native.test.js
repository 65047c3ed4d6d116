// Against the native build of the engine, and against a real MCP server.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { promisify } from "node:util";

import {
  Peer,
  dialects,
  formatScenario,
  fromNodeStream,
  parseJson,
  parseScenario,
  readyScenario,
  scenarios,
  simulate,
  stringifyJson,
} from "hailwire";

import { PATIENT, listen, native, root, run, sample, scratch, start } from "./support/index.js";

for (const dialect of dialects) {
  const [method, params, result] = sample(dialect);

  test(`${dialect}: Node calls the native server`, async (t) => {
    const [path, replies] = ["test.sock", "replies.json"].map((name) => join(scratch(t), name));
    writeFileSync(replies, stringifyJson({ version: 1, methods: { [method]: { result } } }));
    const server = start(t, native, ["serve", "-d", dialect, "--replies", replies, `unix:${path}`]);
    assert.match((await once(createInterface(server.stderr), "line"))[0], /^listening on/);

    const peer = Peer.client(fromNodeStream(connect(path)), { ...PATIENT, dialect });
    assert.deepEqual(await peer.call(method, params), result);
    assert.equal((await peer.close()).code, "local");
  });

  test(`${dialect}: the native client calls Node`, async (t) => {
    const seen = [];
    const methods = { [method]: (given) => (seen.push(given), result) };
    const path = await listen(t, (socket) =>
      Peer.server(fromNodeStream(socket), { ...PATIENT, dialect, methods }),
    );
    const args = [
      "call",
      "-d",
      dialect,
      "--timeout",
      "60s",
      `unix:${path}`,
      method,
      stringifyJson(params),
    ];
    const { stdout } = await promisify(execFile)(native, args);
    assert.deepEqual([seen, parseJson(stdout)], [[params], result]);
  });

  test(`${dialect}: each scenario gives the same trace natively and in WebAssembly`, () => {
    for (const [at, name] of scenarios.entries()) {
      const seed = 2n ** 64n - 1n - BigInt(at);
      const format = ["json", "text", "mermaid"][at % 3];
      const trace = simulate(name, { dialect, seed });
      const ours = { json: trace.toJsonLines, text: trace.toText, mermaid: trace.toMermaid };
      for (const each of new Set(["json", format])) {
        const args = ["simulate", name, "-d", dialect, "--seed", `${seed}`, "--format", each];
        assert.equal(ours[each](), run(native, args), `${name} as ${each}`);
      }
    }
  });
}

test("the seed matters", () => {
  const trace = (seed) => simulate("happy-path", { seed }).toJsonLines();
  assert.notEqual(trace(1), trace(2));
});

test("the package names the dialects and scenarios that the engine has", () => {
  assert.throws(
    () => simulate({ version: 1, dialect: "?" }),
    (error) => error.message.includes(dialects.join(", ")),
  );
  assert.throws(() => readyScenario("?"), {
    message: `the ready scenarios are ${scenarios.join(", ")}`,
  });
});

test("a scenario survives its file, and a bad one is explained", () => {
  const scenario = { ...readyScenario("slow-reader"), seed: 2n ** 63n };
  assert.deepEqual(parseScenario(formatScenario(scenario)), scenario);
  assert.throws(() => parseScenario('{"version":1,"sede":3}'), {
    code: "scenario",
    message: /`sede` is unknown/,
  });
});

test("Node talks to the real MCP server", async (t) => {
  const env = { ...process.env, MEMORY_FILE_PATH: join(scratch(t), "memory.jsonl") };
  const server = start(t, join(root, "tests/peers/node_modules/.bin/mcp-server-memory"), [], {
    env,
  });
  const exited = once(server, "exit");
  const peer = Peer.client(fromNodeStream(server.stdout, server.stdin), {
    ...PATIENT,
    dialect: "mcp",
  });

  assert.equal((await peer.opened).name, "memory-server");
  const entities = [{ name: "héron", entityType: "bird", observations: ["wades"] }];
  await peer.call("tools/call", { name: "create_entities", arguments: { entities } });
  const graph = await peer.call("tools/call", { name: "read_graph", arguments: {} });
  assert.deepEqual(graph.structuredContent.entities, entities);
  await assert.rejects(peer.call("no/such"), { code: "unknown_method" });
  assert.ok((await peer.ping()) > 0);
  await peer.close();
  assert.deepEqual(await exited, [0, null]);
});
