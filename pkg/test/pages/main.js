// Calls a Worker, a WebSocket server and a peer in the page, and writes the outcome into the page.

import { Peer, fromMessagePort, fromWebSocket, stringifyJson } from "hailwire";

import { order } from "./order.js";

async function exercise(transport, dialect) {
  const peer = Peer.client(transport, { dialect, handshakeTimeout: 120_000, heartbeat: false });
  const large = "é".repeat(500_000);
  const outcome = {
    sum: await peer.call("add", [2n ** 60n, 1n]),
    large: (await peer.call("echo", [large]))[0] === large,
    unknown: await peer.call("nothing", []).catch((error) => error.code),
  };
  return { ...outcome, closed: (await peer.close()).code };
}

async function main() {
  const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
  const toWorker = await exercise(fromMessagePort(worker), "hail-cbor");
  const socket = new WebSocket(new URLSearchParams(location.search).get("socket"));
  const toSocket = await exercise(fromWebSocket(socket), "lsp");
  return { worker: toWorker, socket: toSocket, order: await order(Peer, fromMessagePort) };
}

main()
  .then(stringifyJson, String)
  .then((text) => (document.querySelector("output").textContent = text));
