// Compiled against the installed tarball, and never run.

import { CloseReason, Connection, type Json, Peer, type Transport, simulate } from "hailwire";

interface Point {
  x: number;
}

export async function typed(transport: Transport, point: Point): Promise<unknown[]> {
  const peer = Peer.client(transport, { methods: { flip: ({ x }: Point) => ({ x: -x }) } });
  const plain: Json = await peer.call("flip", point);
  const flipped: Point = await peer.call<Point>("flip", point);
  // @ts-expect-error A result is JSON until it is said to be more.
  void (await peer.call("flip")).x;
  // @ts-expect-error There is no such dialect.
  Peer.client(transport, { dialect: "http" });
  // @ts-expect-error Parameters are unknown until a handler declares them.
  Peer.server(transport, { methods: { flip: (params): unknown => params.x } });
  return [plain, flipped];
}

export function watched(transport: Transport, show: (done: number) => void): Promise<Json> {
  const peer = Peer.client(transport, {
    methods: {
      scan: (_, { progress }) => progress({ done: 1, total: 2 }),
      // @ts-expect-error A report says how much is done.
      vague: (_, { progress }) => progress({ message: "busy" }),
    },
  });
  return peer.call("scan", {}, { onProgress: ({ done }) => show(done), totalTimeout: 60_000 });
}

export function narrowed(error: unknown): unknown[] {
  const event = Connection.client({}, 0).pollEvent();
  const result: Json = event?.type === "reply" && !event.error ? event.result : null;
  // @ts-expect-error A connection does not close with this code.
  const isWrong = error instanceof CloseReason && error.code === "blocked";
  // @ts-expect-error Latency needs its `ms`.
  simulate({ version: 1, steps: [{ at_ms: 0, end: "both", do: "latency" }] });
  return [result, isWrong];
}
