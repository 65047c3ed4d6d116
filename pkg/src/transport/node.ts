import { LINGER, type Transport, deliver, ignore } from "./transport.js";

/** What is needed of a Node `Readable`. Saying it here spares browser projects Node's types. */
export interface NodeReadable {
  readonly destroyed: boolean;
  readonly readableEnded: boolean;
  readonly errored: Error | null;
  on(event: "data" | "end" | "error" | "close", listener: (value: unknown) => void): unknown;
  pause(): unknown;
  resume(): unknown;
  destroy(): unknown;
}

/** What is needed of a Node `Writable`. */
export interface NodeWritable {
  readonly writable: boolean;
  readonly writableLength: number;
  on(event: "error", listener: (error: Error) => void): unknown;
  write(bytes: Uint8Array, done: (error?: Error | null) => void): unknown;
  end(done: () => void): unknown;
  destroy(): unknown;
}

/** A socket, or any other Node duplex stream. It is closed when the connection is. */
export function fromNodeStream(duplex: NodeReadable & NodeWritable): Transport;
/** A pair of Node streams, such as a child's `stdout` and `stdin`. */
export function fromNodeStream(input: NodeReadable, output: NodeWritable): Transport;
export function fromNodeStream(
  input: NodeReadable,
  output = input as NodeReadable & NodeWritable as NodeWritable,
): Transport {
  return {
    start(receiver) {
      // Node would otherwise end our side when the peer ends its own, with replies still owed.
      if ("allowHalfOpen" in input) input.allowHalfOpen = true;
      if ("setNoDelay" in output) (output as { setNoDelay(): unknown }).setNoDelay();

      // The listeners stay for good: an `error` with none would end the process.
      output.on("error", ignore);
      input.on("error", (error) => receiver.error(error));
      input.on("end", () => receiver.end());
      input.on("close", () => receiver.end());
      input.on("data", (data) => deliver(receiver, data));
      input.resume();
      if (input.errored) receiver.error(input.errored);
      else if (input.destroyed || input.readableEnded) receiver.end();
    },

    write(bytes) {
      let settle: (error?: Error | null) => void = ignore;
      output.write(bytes, (error) => settle(error));
      if (output.writable && output.writableLength === 0) return undefined;
      // Node never calls back before `write` has returned.
      return new Promise((resolve, reject) => {
        settle = (error) => (error ? reject(error) : resolve());
      });
    },

    pause(paused) {
      if (paused) input.pause();
      else input.resume();
    },

    close() {
      const destroy = () => {
        input.destroy();
        output.destroy();
      };
      if (!output.writable || output.writableLength > 0) return destroy();
      // Ending first lets TLS say goodbye, and an in-memory stream hand over what it holds.
      const timer = setTimeout(destroy, LINGER).unref();
      output.end(() => {
        clearTimeout(timer);
        input.destroy();
      });
    },
  };
}
