import type { Dialect } from "hailwire";

interface Notes {
  about: string;
  /** A call that is valid on the wire, to start the form with. */
  method?: string;
  params?: string;
}

export const notes: Record<Dialect, Notes> = {
  hail: { about: "A binary header and JSON bodies, with a negotiated hello and heartbeats." },
  "hail-cbor": {
    about: "A binary header and CBOR bodies, with a negotiated hello and heartbeats.",
  },
  jsonrpc: { about: "JSON-RPC 2.0, a line to a frame, with no handshake and no ping." },
  lsp: { about: "JSON-RPC behind a Content-Length header, from initialize to exit, with no ping." },
  mcp: { about: "JSON-RPC lines that open with initialize. A ping is a call." },
  yerd: { about: "JSON behind a big-endian length. There are no ids: replies match by order." },
  sqry: { about: "JSON-RPC behind a little-endian length, after a hello." },
  shepherd: { about: "Tagged JSON lines with ids, and events once a client has subscribed." },
  ndjson: { about: "Plain JSON lines: request, response and event." },
  vrift: {
    about: "A 12-byte little-endian header and rkyv bodies, from a fixed list of requests.",
    method: "RegisterWorkspace",
    params: '{"project_root": "/srv/demo"}',
  },
  griffon: {
    about: "A 12-byte big-endian header and CBOR bodies, after Hello and HelloOk.",
    params: '["hello"]',
  },
};
