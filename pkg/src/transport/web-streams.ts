import { type Receiver, type Transport, deliver, ignore } from "./transport.js";

/** What is needed of a pair of WHATWG streams of bytes. */
export interface WebStreams {
  readonly readable: {
    getReader(): {
      read(): Promise<{ done: boolean; value?: unknown }>;
      cancel(): Promise<void>;
    };
  };
  readonly writable: {
    getWriter(): {
      write(bytes: Uint8Array<ArrayBuffer>): Promise<void>;
      close(): Promise<void>;
      abort(): Promise<void>;
    };
  };
}

/** A `ReadableStream` and a `WritableStream`. Both are locked, and closed when the connection is. */
export function fromWebStreams({ readable, writable }: WebStreams): Transport {
  const reader = readable.getReader();
  const writer = writable.getWriter();
  let resumed: Promise<void> | undefined;
  let resume = ignore;
  let isWriting = false;

  async function read(receiver: Receiver): Promise<void> {
    for (let next; !(next = await reader.read()).done; await resumed) deliver(receiver, next.value);
    receiver.end();
  }

  return {
    start(receiver) {
      read(receiver).catch((error: unknown) => receiver.error(error));
    },

    async write(bytes) {
      isWriting = true;
      await writer.write(bytes as Uint8Array<ArrayBuffer>);
      isWriting = false;
    },

    pause(paused) {
      resume();
      resumed = paused ? new Promise((resolve) => (resume = resolve)) : undefined;
    },

    close() {
      resume();
      (isWriting ? writer.abort() : writer.close()).catch(ignore);
      reader.cancel().catch(ignore);
    },
  };
}
