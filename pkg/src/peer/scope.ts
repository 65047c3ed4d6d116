// Which handler the running code is a part of. That is how a wait is known to be a handler's own,
// although every handler is given the same `Peer`.

import type { Dispatch } from "../dispatch.js";
import type { Driver } from "./driver.js";

/** One run of a handler. */
export interface Run {
  /** The peer's call that it answers, unless it handles an event. */
  readonly call: number | undefined;
}

/** What is needed of an `AsyncLocalStorage`. */
interface Storage {
  run(run: Run, code: () => void): void;
  getStore(): Run | undefined;
}

/** One for all peers, since each that is in use adds to the cost of every promise. */
let shared: Storage | undefined;

/** It is asked for and not imported, so that a bundler sees no module of Node's. */
function findStorage(): Storage | undefined {
  const { process } = globalThis as { process?: Partial<NodeJS.Process> };
  const hooks = process?.getBuiltinModule?.("node:async_hooks");
  return (shared ??= hooks && new hooks.AsyncLocalStorage<Run>());
}

export class Scope {
  #storage: Storage | undefined;
  /** The handler that is on the stack. */
  #entered: Run | undefined;
  #event: Run | undefined;
  readonly #calls = new Set<Run>();

  /** Only where there are events' handlers to keep in order is it worth following each `await`. */
  constructor(
    private readonly dispatch: Dispatch,
    private readonly driver: Driver,
    followsAwaits: boolean,
  ) {
    if (followsAwaits) this.followAwaits();
  }

  /** From now on, where the runtime can. */
  followAwaits(): void {
    this.#storage = findStorage();
  }

  /** Runs `code`, which must not throw, as the start of `run`. */
  enter(run: Run, code: () => void): void {
    this.#entered = run;
    if (this.#storage) this.#storage.run(run, code);
    else code();
    this.#entered = undefined;
  }

  /** The handler goes on after its start, until it is ended. */
  suspend(run: Run): void {
    if (run.call === undefined) this.#event = run;
    else this.#calls.add(run);
  }

  end(run: Run): void {
    if (run === this.#event) this.#event = undefined;
    else this.#calls.delete(run);
  }

  isRunning(run: Run): boolean {
    return run === this.#entered || run === this.#event || this.#calls.has(run);
  }

  /** The handler that the running code is known to be a part of. */
  get current(): Run | undefined {
    const run = this.#entered ?? this.#storage?.getStore();
    return run && this.isRunning(run) ? run : undefined;
  }

  /** Whose a call is that begins now. If an `await` cannot be followed, any running handler's. */
  get caller(): Run | undefined {
    if (this.#storage) return this.current;
    return this.#entered ?? this.#event ?? this.#anyCall();
  }

  /** Notes that `run` waits on the peer, until the function that this gives is called. */
  wait(run: Run | undefined): (() => void) | undefined {
    if (!run || !this.isRunning(run)) return undefined;
    let isWaiting = true;
    this.#count(run, true);
    return () => {
      // The wait of an event's handler ends with it, and must not be taken from the next one.
      if (isWaiting && (run.call !== undefined || this.isRunning(run))) this.#count(run, false);
      isWaiting = false;
    };
  }

  #count(run: Run, isWaiting: boolean): void {
    this.dispatch.countWait(run.call, isWaiting);
    this.driver.wake();
  }

  #anyCall(): Run | undefined {
    return this.#calls.size === 0 ? undefined : this.#calls.values().next().value;
  }
}
