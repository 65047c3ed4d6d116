/** A reliable, ordered stream of bytes in each direction. Implement it to run a `Peer` on your own. */
export interface Transport {
  /** Begins to deliver input. It is called once, before any other method. */
  start(receiver: Receiver): void;
  /**
   * Writes bytes, which it may keep. If they are not taken at once, it gives a promise, and is not
   * called again until that has settled. Throwing or rejecting means that writing has failed.
   */
  write(bytes: Uint8Array): Promise<void> | undefined;
  /** Stops or resumes input, if the transport can. */
  pause(paused: boolean): void;
  /** Lets go of everything. It is called once, and may be while a write is waiting. */
  close(): void;
}

/** Where a transport delivers its input. */
export interface Receiver {
  data(bytes: Uint8Array): void;
  /** The input has ended. */
  end(): void;
  /** Reading has failed. */
  error(error: unknown): void;
}

/** How many milliseconds a transport's orderly end may take, before it is destroyed instead. */
export const LINGER = 5000;

/** The bytes of whatever a transport may be handed as data. Text counts as UTF-8. */
function toBytes(data: unknown): Uint8Array | undefined {
  if (typeof data === "string") return new TextEncoder().encode(data);
  if (ArrayBuffer.isView(data))
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return data instanceof ArrayBuffer ? new Uint8Array(data) : undefined;
}

export function deliver(receiver: Receiver, data: unknown): void {
  const bytes = toBytes(data);
  if (bytes) receiver.data(bytes);
  else receiver.error("it delivered something that is neither bytes nor text");
}

/** For a failure that is reported another way, or that nobody is left to hear of. */
export function ignore(): void {
  return;
}
