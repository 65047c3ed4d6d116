import { type Transport, ignore } from "./transport.js";

/** What is needed of a `MessagePort`. A browser's `Worker`, and the scope inside one, have it too. */
export interface MessagePortLike {
  postMessage(message: unknown): void;
  addEventListener(type: string, listener: (event: object) => void): void;
  removeEventListener(type: string, listener: (event: object) => void): void;
  start?(): void;
  close?(): void;
}

/**
 * A port queues without limit and does not always say when its other end has gone, so these
 * messages add both: bytes, how many bytes have been read, or `null` for the end.
 */
interface Message {
  hailwire: Uint8Array | number | null;
}

/** How much may be posted and not yet read. */
const WINDOW = 256 << 10;

/**
 * A `MessagePort`, a `Worker`, or `self` inside a Worker. The other end must use this function too.
 * Messages that are not its own are left to other listeners.
 *
 * A `MessagePort` is closed when the connection is. A Worker is left running.
 */
export function fromMessagePort(port: MessagePortLike): Transport {
  let unread = 0;
  let unreported = 0;
  let isPaused = false;
  let hasEnded = false;
  let onRoom = ignore;
  let stopListening = ignore;

  function post(hailwire: Message["hailwire"]): void {
    port.postMessage({ hailwire });
  }

  function report(): void {
    if (isPaused || unreported < WINDOW / 2) return;
    post(unreported);
    unreported = 0;
  }

  return {
    start(receiver) {
      const end = () => {
        hasEnded = true;
        onRoom();
        receiver.end();
      };
      const listeners = Object.entries({
        message({ data }: { data?: Partial<Message> | null }) {
          const content = data?.hailwire;
          if (content === null) {
            end();
          } else if (typeof content === "number") {
            unread -= content;
            if (unread < WINDOW) onRoom();
          } else if (ArrayBuffer.isView(content)) {
            unreported += content.length;
            receiver.data(content);
            report();
          }
        },
        close: end,
        error(event: { message?: string }) {
          // A Worker that could not be loaded. One that threw has a message, and runs on.
          if (event.message === undefined) receiver.error("the Worker could not be started");
        },
      });
      for (const [type, listener] of listeners) port.addEventListener(type, listener);
      stopListening = () => {
        for (const [type, listener] of listeners) port.removeEventListener(type, listener);
      };
      port.start?.();
    },

    write(bytes) {
      if (hasEnded) throw new Error("the port's other end has closed");
      unread += bytes.length;
      post(bytes);
      return unread < WINDOW ? undefined : new Promise((resolve) => (onRoom = resolve));
    },

    pause(paused) {
      isPaused = paused;
      report();
    },

    close() {
      isPaused = true;
      stopListening();
      post(null);
      // Only a port has `start`. Inside a Worker, `close` would end the Worker.
      if (port.start) port.close?.();
    },
  };
}
