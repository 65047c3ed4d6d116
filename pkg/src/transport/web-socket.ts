import { LINGER, type Transport, deliver, ignore } from "./transport.js";

/** What is needed of a WebSocket: the browser's, Node's own, or one from the package `ws`. */
export interface WebSocketLike {
  binaryType: string;
  readonly readyState: number;
  readonly bufferedAmount: number;
  addEventListener(
    type: "open" | "message" | "error" | "close",
    listener: (event: object) => void,
  ): void;
  send(data: Uint8Array<ArrayBuffer>): void;
  close(): void;
  pause?(): void;
  resume?(): void;
  terminate?(): void;
}

const CONNECTING = 0;
const OPEN = 1;
const CLOSED = 3;

/** The close code of a connection that broke. */
const ABNORMAL = 1006;

/** How much the socket may hold before we wait. */
const HIGH_WATER = 256 << 10;

/** A WebSocket does not say when it has room again, so it is asked this often. */
const POLL = 4;

/**
 * A WebSocket, open or still connecting. Its messages carry the dialect's byte stream, split
 * anywhere. A browser's cannot pause its input, so a peer that outruns `maxBacklog` is `flooded`.
 */
export function fromWebSocket(socket: WebSocketLike): Transport {
  /** Looks again at what a write is waiting for. */
  let wake = ignore;

  async function waitWhile(isBusy: () => boolean): Promise<void> {
    while (isBusy()) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, POLL);
        wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  function send(bytes: Uint8Array): Promise<void> | undefined {
    if (socket.readyState !== OPEN) throw new Error("the WebSocket is closed");
    socket.send(bytes as Uint8Array<ArrayBuffer>);
    const isFull = () => socket.readyState === OPEN && socket.bufferedAmount > HIGH_WATER;
    return isFull() ? waitWhile(isFull) : undefined;
  }

  return {
    start(receiver) {
      socket.binaryType = "arraybuffer";
      socket.addEventListener("open", () => wake());
      socket.addEventListener("message", (event: { data?: unknown }) =>
        deliver(receiver, event.data),
      );
      socket.addEventListener("error", (event: { error?: unknown }) => {
        receiver.error(event.error ?? "the WebSocket reported an error");
      });
      socket.addEventListener("close", (event: { code?: unknown }) => {
        if (event.code === ABNORMAL) receiver.error("the WebSocket broke");
        else receiver.end();
      });
      if (socket.readyState === CLOSED) receiver.end();
    },

    write(bytes) {
      const isConnecting = () => socket.readyState === CONNECTING;
      return isConnecting() ? waitWhile(isConnecting).then(() => send(bytes)) : send(bytes);
    },

    pause(paused) {
      if (paused) socket.pause?.();
      else socket.resume?.();
    },

    close() {
      // The closing handshake needs the peer's answer to be read.
      socket.resume?.();
      socket.close();
      wake();
      // `ws` would keep Node alive for 30 s, waiting for that answer from a dead peer.
      if (socket.terminate) setTimeout(() => socket.terminate?.(), LINGER).unref();
    },
  };
}
