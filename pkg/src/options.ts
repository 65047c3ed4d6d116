/** The names of the dialects. `hail-cbor` is `hail` with CBOR bodies. */
export const dialects = [
  "hail",
  "hail-cbor",
  "jsonrpc",
  "lsp",
  "mcp",
  "yerd",
  "sqry",
  "shepherd",
  "ndjson",
  "vrift",
  "griffon",
] as const;

export type Dialect = (typeof dialects)[number];

/** Which end of a connection. The client is the one that says hello. */
export type Side = "client" | "server";

/**
 * A connection's dialect, limits and timeouts. Sizes are in bytes, and at most 64 MiB. Times are in
 * milliseconds, and `Infinity` turns a timeout off.
 */
export interface ConnectionOptions {
  /** The default is `hail`. */
  dialect?: Dialect | undefined;
  /** The name in our hello, on a wire that carries one. */
  name?: string | undefined;
  /** The versions of your own protocol that this end speaks, on a wire that agrees on one. */
  versions?: { min: number; max: number } | undefined;
  /** The only revision to speak in `mcp`. The default is whichever the peer does. */
  revision?: "2024-11-05" | "2025-03-26" | "2025-06-18" | "2025-11-25" | "2026-07-28" | undefined;
  /** Our whole hello, such as LSP's `initialize` parameters or result. */
  hello?: unknown;
  /** A value of your own, as the `data` of our hello in `hail`. */
  data?: unknown;
  /** What our hello says that we offer. */
  capabilities?: readonly string[] | undefined;

  /** The largest payload, both ways: by default the dialect's own. In Griffon, at most 16 MiB. */
  maxFrame?: number | undefined;
  /** The largest `Content-Length` header block. The default is 8 KiB. */
  maxHeader?: number | undefined;
  /** The levels of nesting in a body, at most 512. The default is 128. */
  maxDepth?: number | undefined;
  /** The elements in a batch. The default is 1,024. */
  maxBatch?: number | undefined;
  /** The calls in flight in each direction. The default is 1,024. */
  maxInFlight?: number | undefined;
  /** The unsent output at which senders must wait. The default is 1 MiB. */
  maxOutput?: number | undefined;
  /** The received messages that may wait for you before reading pauses. The default is 1 MiB. */
  maxBacklog?: number | undefined;
  /** How far the peer may stream one reply ahead of our reader. The default is 256 KiB. */
  streamWindow?: number | undefined;

  /** How long the handshake may take. The default is 5 s. */
  handshakeTimeout?: number | undefined;
  /** How long a call waits for its reply, unless it says otherwise. The default is 30 s. */
  callTimeout?: number | undefined;
  /** How long output may wait without the transport taking any. The default is 30 s. */
  stallTimeout?: number | undefined;
  /** How long calls may take to finish once closing has begun. The default is 5 s. */
  closeTimeout?: number | undefined;
  /** Closes a connection with nothing sent, received or in flight for this long. Off by default. */
  idleTimeout?: number | undefined;
  /**
   * Pings after `interval` of quiet, and gives up on a peer that is silent for `timeout`. The
   * default is 5 s and 15 s in `hail`, and off elsewhere.
   */
  heartbeat?: { interval: number; timeout: number } | false | undefined;
  /** Takes at most `calls` of the peer's calls in each `window`. The default is the dialect's. */
  rateLimit?: { calls: number; window: number } | false | undefined;
}

/** The names, for refusing a misspelt one. The type keeps this in step with the interface. */
export const CONNECTION_OPTIONS: Record<keyof ConnectionOptions, true> = {
  dialect: true,
  name: true,
  versions: true,
  revision: true,
  hello: true,
  data: true,
  capabilities: true,
  maxFrame: true,
  maxHeader: true,
  maxDepth: true,
  maxBatch: true,
  maxInFlight: true,
  maxOutput: true,
  maxBacklog: true,
  streamWindow: true,
  handshakeTimeout: true,
  callTimeout: true,
  stallTimeout: true,
  closeTimeout: true,
  idleTimeout: true,
  heartbeat: true,
  rateLimit: true,
};
