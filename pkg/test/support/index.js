import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import { Peer, fromNodeStream } from "hailwire";

export const root = fileURLToPath(new URL("../../..", import.meta.url));
export const pkg = join(root, "pkg");

/** The native command, which scripts/test-web builds. */
export const native = join(process.env.CARGO_TARGET_DIR ?? join(root, "target"), "debug/hailwire");

/** Limits that a loaded machine cannot run into. */
export const PATIENT = { handshakeTimeout: 60_000, closeTimeout: 60_000, heartbeat: false };

/** A call that is valid in `dialect`, and a result for it. */
export function sample(dialect) {
  switch (dialect) {
    case "vrift":
      return ["ManifestGet", { path: "/é" }, { CasFound: { size: 2n ** 64n - 1n } }];
    case "griffon":
      return ["scan", ["/é"], { ok: true, output: "clean" }];
    default:
      return ["scan", { path: "/é" }, { type: "report", size: 2n ** 64n - 1n }];
  }
}

export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), "hailwire-"));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function listen(t, onSocket) {
  const path = join(scratch(t), "test.sock");
  const server = createServer(onSocket).listen(path);
  t.after(() => server.close());
  await once(server, "listening");
  return path;
}

/** The two ends of a Unix socket. */
export async function sockets(t) {
  let accept;
  const accepted = new Promise((resolve) => (accept = resolve));
  const ends = [connect(await listen(t, accept)), await accepted];
  t.after(() => ends.forEach((socket) => socket.destroy()));
  return ends;
}

export function peers(t, [near, far], client = {}, server = {}) {
  const ends = {
    client: Peer.client(near, { ...PATIENT, ...client }),
    server: Peer.server(far, { ...PATIENT, dialect: client.dialect, ...server }),
  };
  t.after(() => Object.values(ends).forEach((peer) => peer.abort()));
  return ends;
}

/** A client and a server on a Unix socket. */
export async function pair(t, server, client) {
  const transports = (await sockets(t)).map((socket) => fromNodeStream(socket));
  return peers(t, transports, client, server);
}

export function start(t, command, args, options) {
  const child = spawn(command, args, options);
  t.after(() => child.kill());
  return child;
}

/** Runs a command to its end, which must be a success, and gives its output. */
export function run(command, args, options) {
  const ran = spawnSync(command, args, { encoding: "utf8", timeout: 240_000, ...options });
  assert.ifError(ran.error);
  assert.equal(ran.status, 0, `${command} ${args.join(" ")}\n${ran.stdout}${ran.stderr}`);
  return ran.stdout;
}

export async function until(condition) {
  while (!condition()) await sleep(2);
}

/** Waits until `count` has stopped growing, and gives it. */
export async function plateau(count) {
  for (let last; last !== count(); await sleep(150)) last = count();
  return count();
}

export function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

export async function collect(iterable) {
  const all = [];
  for await (const item of iterable) all.push(item);
  return all;
}
