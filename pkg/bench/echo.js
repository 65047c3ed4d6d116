// One round of the echo benchmark: prints its calls, seconds and latencies as a line of JSON.
//
//   node bench/echo.js hailwire|vscode [CALLERS] [SECONDS]
//
// Client and server are separate processes, and speak LSP's framing over a Unix socket.

import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { contenders } from "./contenders.js";

const PARAMS = {
  fn_name: "scan",
  args: ["/srv/projects/alpha/src/main.rs", "--recursive", "depth=12"],
};

/** Long enough for the JavaScript and the WebAssembly to reach their optimising compilers. */
const WARM_UP = 1.5;

/** One call in this many is timed, so that reading the clock does not show in the rate. */
const SAMPLE = 16;

async function measure(call, seconds, callers) {
  const start = performance.now();
  const micros = [];
  let [calls, isOver] = [0, false];
  setTimeout(() => (isOver = true), seconds * 1000);
  const caller = async () => {
    while (!isOver) {
      const sent = calls++ % SAMPLE === 0 && performance.now();
      const reply = await call(PARAMS);
      if (sent) micros.push((performance.now() - sent) * 1000);
      assert.equal(reply.args[2], PARAMS.args[2]);
    }
  };
  await Promise.all(Array.from({ length: callers }, caller));
  const elapsed = (performance.now() - start) / 1000;
  micros.sort((a, b) => a - b);
  const quantile = (share) => Math.round(micros[Math.floor(micros.length * share)]);
  return { calls, seconds: elapsed, p50_us: quantile(0.5), p99_us: quantile(0.99) };
}

const [name = "", callers = "64", seconds = "2"] = process.argv.slice(2);
if (!Object.hasOwn(contenders, name) || !(seconds > 0 && callers >= 1)) {
  console.error("usage: node bench/echo.js hailwire|vscode [CALLERS] [SECONDS]");
  process.exit(2);
}

const folder = mkdtempSync(join(tmpdir(), "hailwire-bench-"));
const path = join(folder, "echo.sock");
const server = fork(new URL("server.js", import.meta.url), [name, path]);
try {
  await once(server, "message");
  const socket = connect(path);
  const call = await contenders[name].connect(socket);
  assert.deepEqual(await call(PARAMS), PARAMS);
  await measure(call, WARM_UP, Number(callers));
  console.log(JSON.stringify(await measure(call, Number(seconds), Number(callers))));
  socket.destroy();
} finally {
  server.kill();
  rmSync(folder, { recursive: true });
}
