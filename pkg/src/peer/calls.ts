// Our calls, from being asked for until they end.

import * as check from "../check.js";
import type { Connection } from "../connection.js";
import type { Dispatch, Limits } from "../dispatch.js";
import { CallError } from "../errors.js";
import type { Progress, ReplyEvent } from "../event.js";
import type { Json } from "../json.js";
import { type Driver, after, now } from "./driver.js";
import type { Outbox, Send } from "./outbox.js";
import type { Run, Scope } from "./scope.js";

export interface CallOptions {
  /** Cancels the call, and tells the peer if the dialect can. */
  signal?: AbortSignal | undefined;
  /** Replaces `callTimeout`, in milliseconds. Time spent waiting for room counts. */
  timeout?: number | undefined;
  /** Asks for the call's progress, in `hail`, `lsp` and `mcp`, and is given each report. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /**
   * Asks for the call's progress, and lets each report start `timeout` again until this many
   * milliseconds have passed. Without it, progress renews nothing.
   */
  totalTimeout?: number | undefined;
}

/** What the calls of one peer share. */
export interface Calls {
  readonly connection: Connection;
  readonly dispatch: Dispatch;
  readonly driver: Driver;
  readonly outbox: Outbox;
  readonly scope: Scope;
  readonly timeout: number;
  readonly inFlight: Map<number, Call>;
}

/** Gives the id of the call that it sends. */
type Start = (limits: Limits) => number;

function totalOf(options: CallOptions | undefined): number | undefined {
  const watch: unknown = options?.onProgress;
  if (watch !== undefined && typeof watch !== "function") {
    throw check.badArgument("onProgress", "a function");
  }
  const total = options?.totalTimeout;
  if (total !== undefined) return check.timeout(total, "totalTimeout");
  return watch ? 0 : undefined;
}

export class Call implements Send {
  /** Set once the call has been sent. */
  id: number | undefined;
  onItem: ((item: Json) => void) | undefined;
  onProgress: CallOptions["onProgress"];

  /** Set while a handler awaits the next answer. */
  #endWait: (() => void) | undefined;
  #isOver = false;
  #signal: AbortSignal | undefined;
  #timeout = 0;
  /** Set if its progress is wanted. */
  #total: number | undefined;
  #cause: number | undefined;
  /** While the call waits for room, the engine does not know of it and cannot time it. */
  #wait: { since: number; timer: ReturnType<typeof after> } | undefined;

  constructor(
    private readonly calls: Calls,
    private readonly start: Start,
    private readonly resolve: (result: Json) => void,
    private readonly reject: (error: Error) => void,
  ) {}

  /** Notes that `run`, if there is one, waits on the peer until the call's next answer. */
  awaitIn(run: Run | undefined): void {
    if (!run || this.#isOver) return;
    this.#endWait?.();
    this.#endWait = this.calls.scope.wait(run);
  }

  submit(options?: CallOptions): void {
    this.#timeout = check.timeout(options?.timeout ?? this.calls.timeout);
    this.#total = totalOf(options);
    this.#cause = this.calls.scope.current?.call;
    this.onProgress = options?.onProgress;
    this.#signal = options?.signal;
    if (this.#signal?.aborted) return this.cancel();
    this.#signal?.addEventListener("abort", this);
    if (this.calls.outbox.submit(this)) {
      const timer = after(this.#timeout, () => {
        const message = `no room to send the call within ${this.#timeout} ms (call_timeout)`;
        this.#giveUp(new CallError("timed_out", message));
      });
      this.#wait = { since: now(), timer };
    }
  }

  attempt(): void {
    const waited = this.#wait ? Math.floor(now() - this.#wait.since) : 0;
    const total = this.#total && Math.max(this.#total - waited, 0);
    const timeout = Math.max(this.#timeout - waited, 0);
    this.id = this.start({ timeout, total, cause: this.#cause });
    clearTimeout(this.#wait?.timer);
    this.calls.inFlight.set(this.id, this);
    this.calls.driver.wake();
  }

  cancel(): void {
    if (this.id === undefined) {
      this.#giveUp(new CallError("cancelled", "the call was cancelled"));
    } else {
      this.calls.connection.cancel(this.id, now());
      this.calls.driver.wake();
    }
  }

  /** The signal's listener. */
  handleEvent(): void {
    this.cancel();
  }

  takeItem(item: Json): void {
    if (!this.onItem) return;
    this.#endWait?.();
    this.onItem(item);
  }

  finish(reply: ReplyEvent): void {
    this.calls.inFlight.delete(reply.id);
    if (reply.error) return this.fail(reply.error);
    this.#end();
    this.resolve(reply.result);
  }

  fail(error: Error): void {
    clearTimeout(this.#wait?.timer);
    this.#end();
    if (this.#signal?.aborted && error instanceof CallError) error.cause = this.#signal.reason;
    this.reject(error);
  }

  #end(): void {
    this.#isOver = true;
    this.#endWait?.();
    this.#signal?.removeEventListener("abort", this);
  }

  #giveUp(error: CallError): void {
    this.calls.outbox.withdraw(this);
    this.fail(error);
  }
}
