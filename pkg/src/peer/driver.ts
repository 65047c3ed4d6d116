import type { Connection } from "../connection.js";
import type { DispatchedEvent } from "../dispatch.js";
import type { CloseReason } from "../errors.js";
import type { Transport } from "../transport/transport.js";

/** The most to write at once, so that a slow transport still shows progress on a large frame. */
const CHUNK = 64 << 10;

/** After this many events, callers have their turn and output is flushed, so both ends work at once. */
const BURST = 32;

/** `setTimeout` takes anything longer for 1 ms. */
const MAX_DELAY = 2 ** 31 - 1;

/** Node's `queueMicrotask` costs several times as much as this. */
const READY = Promise.resolve();

export const now = (): number => performance.now();

export function after(delay: number, run: () => void): ReturnType<typeof setTimeout> {
  return setTimeout(run, Math.min(Math.ceil(delay), MAX_DELAY));
}

/** What a driver tells of its connection. */
interface Listener {
  onEvent(event: DispatchedEvent): void;
  /** Nothing more will be read or written, though events may still wait for their turn. */
  onShutDown(reason: CloseReason): void;
}

/** Runs a connection on a transport and the real clock. It makes no decision about the protocol. */
export class Driver {
  readonly #connection: Connection;
  readonly #transport: Transport;
  readonly #listener: Listener;

  /** While this is `running`, what changes is noticed without being announced. */
  #phase: "idle" | "scheduled" | "running" | "stopped" = "idle";
  #isWriting = false;
  #isPaused = false;
  #isShutDown = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timerAt = Infinity;

  constructor(connection: Connection, transport: Transport, listener: Listener) {
    this.#connection = connection;
    this.#transport = transport;
    this.#listener = listener;
  }

  start(): void {
    this.wake();
    this.#transport.start({
      data: (bytes) => {
        this.#connection.handleInput(bytes, now());
        this.wake();
      },
      end: () => {
        this.#connection.handleEof(now());
        this.wake();
      },
      error: (error) => {
        this.#connection.handleReadError(error, now());
        this.wake();
      },
    });
  }

  /** Runs once the present task has had its say, so that all of its frames go out in one write. */
  wake(): void {
    if (this.#phase !== "idle") return;
    this.#phase = "scheduled";
    void READY.then(this.#run);
  }

  readonly #run = (): void => {
    this.#phase = "running";
    let count = 0;
    for (let event; count < BURST && (event = this.#connection.pollEvent()); count++) {
      if (event.type === "closed") return this.#stop(event);
      this.#listener.onEvent(event);
    }
    // Taking output can release held calls, and a transport may deliver from inside `write`.
    const hasMore = this.#write() || count === BURST;
    this.#phase = "idle";
    if (hasMore) return this.wake();
    this.#arm();
    if (this.#connection.state === "closed") {
      this.#shutDown(this.#connection.closeReason);
    } else if (this.#isPaused === this.#connection.wantsInput) {
      this.#isPaused = !this.#isPaused;
      this.#transport.pause(this.#isPaused);
    }
  };

  /** Output counts as unsent until the transport has taken it, so the engine's limits cover it. */
  #write(): boolean {
    if (this.#isWriting || this.#connection.outputLength === 0) return false;
    const bytes = this.#connection.output(CHUNK);
    const { length } = bytes;
    const taken = () => this.#connection.consumeOutput(length, now());
    const failed = (error: unknown) => this.#connection.handleWriteError(error, now());
    try {
      const waiting = this.#transport.write(bytes);
      if (waiting === undefined) taken();
      else void this.#await(waiting.then(taken, failed));
    } catch (error) {
      failed(error);
    }
    return true;
  }

  async #await(write: Promise<void>): Promise<void> {
    this.#isWriting = true;
    await write;
    this.#isWriting = false;
    this.wake();
  }

  /** The timer only ever moves earlier. Waking early is harmless, and far cheaper than moving it. */
  #arm(): void {
    const at = this.#connection.pollTimeout();
    if (at === undefined || at >= this.#timerAt) return;
    clearTimeout(this.#timer);
    this.#timerAt = at;
    this.#timer = after(at - now(), () => {
      // Timers run before input is read. One more turn lets a reply that came in time count.
      this.#timer = after(0, () => {
        this.#timerAt = Infinity;
        this.#connection.handleTimeout(now());
        this.wake();
      });
    });
  }

  #stop(closed: DispatchedEvent & { type: "closed" }): void {
    this.#phase = "stopped";
    clearTimeout(this.#timer);
    this.#listener.onEvent(closed);
    this.#shutDown(closed.reason);
  }

  #shutDown(reason: CloseReason | undefined): void {
    if (this.#isShutDown || !reason) return;
    this.#isShutDown = true;
    this.#listener.onShutDown(reason);
    this.#transport.close();
  }
}
