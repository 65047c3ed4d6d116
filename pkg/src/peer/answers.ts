// The peer's calls, from their handler to their reply.

import * as check from "../check.js";
import type { DispatchedCall } from "../dispatch.js";
import { Failure, SendError, messageOf } from "../errors.js";
import { Encoded } from "../json.js";
import { Running } from "./context.js";
import { now } from "./driver.js";
import { type Host, isPromise, lookUp } from "./handlers.js";
import { isBlocked } from "./outbox.js";
import type { Run } from "./scope.js";

export class Answers {
  /** The handlers that did not finish at once. */
  readonly #running = new Map<number, { context: Running; run: Run }>();

  constructor(private readonly host: Host) {}

  onCall(call: DispatchedCall): void {
    const { id, method, params } = call;
    const { connection, handlers, scope } = this.host;
    const handler = lookUp(handlers.methods, method) ?? handlers.otherMethods;
    if (!handler) return this.#send(() => connection.failUnknown(id, method, now()));

    const context = new Running(this.host, call);
    const run: Run = { call: id };
    scope.enter(run, () => {
      try {
        const outcome = handler(params, context);
        if (isPromise(outcome) || isStream(outcome)) void this.#follow(id, context, run, outcome);
        else this.#reply(id, outcome);
      } catch (error) {
        this.#fail(id, error);
      }
    });
  }

  onCancelled(id: number, reason: Error): void {
    const context = this.#running.get(id)?.context;
    if (!context?.isKept) this.#forget(id);
    context?.abort(reason);
  }

  onWritable(): void {
    for (const { context } of this.#running.values()) context.resume?.();
  }

  onClosed(reason: Error): void {
    for (const id of this.#running.keys()) this.#forget(id)?.abort(reason);
  }

  async #follow(id: number, context: Running, run: Run, outcome: unknown): Promise<void> {
    this.#running.set(id, { context, run });
    this.host.scope.suspend(run);
    try {
      // A generator starts here and now, ahead of the handler of a later event.
      const result = isPromise(outcome) ? await outcome : outcome;
      this.#reply(id, isStream(result) ? await this.#stream(id, context, result) : result);
    } catch (error) {
      this.#fail(id, error);
    }
    this.#forget(id);
  }

  #forget(id: number): Running | undefined {
    const running = this.#running.get(id);
    this.#running.delete(id);
    if (running) this.host.scope.end(running.run);
    return running?.context;
  }

  /** Asks for an item only when the one before has been sent. Gives what the stream returns. */
  async #stream(id: number, context: Running, stream: AsyncIterable<unknown>): Promise<unknown> {
    let result: unknown;
    // `for await` closes the stream if sending fails, but drops the value that it returns.
    async function* items() {
      result = yield* stream;
    }
    for await (const item of items()) {
      const body = new Encoded(check.body(item));
      while (!this.#sendItem(id, body)) await new Promise<void>((go) => (context.resume = go));
    }
    return result;
  }

  #sendItem(id: number, item: Encoded): boolean {
    try {
      this.host.connection.sendItem(id, item, now());
    } catch (error) {
      if (isBlocked(error)) return false;
      throw error;
    }
    this.host.driver.wake();
    return true;
  }

  #reply(id: number, result: unknown): void {
    this.#send(() => this.host.connection.reply(id, result, now()));
  }

  #fail(id: number, error: unknown): void {
    const failure = error instanceof Failure ? error : new Failure(messageOf(error));
    this.#send(() => this.host.connection.fail(id, failure, now()));
  }

  #send(answer: () => void): void {
    try {
      answer();
    } catch (error) {
      if (!(error instanceof SendError && error.code === "call_ended")) this.host.report(error);
    }
    this.host.driver.wake();
  }
}

function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}
