// What a handler is given with one of the peer's calls.

import * as check from "../check.js";
import type { DispatchedCall } from "../dispatch.js";
import type { Progress } from "../event.js";
import type { Json } from "../json.js";
import { now } from "./driver.js";
import type { Context, Host } from "./handlers.js";
import type { Peer } from "./peer.js";

export class Running implements Context {
  readonly peer: Peer;
  readonly method: string;
  readonly wireId: Json | undefined;
  /** Wakes the handler's stream, if it is waiting for room. */
  resume: (() => void) | undefined;
  /** Whether the handler answers even if the call is cancelled. */
  isKept = false;

  readonly #host: Host;
  readonly #id: number;
  readonly #deadline: number | undefined;
  /** Made on demand: it costs more than the rest of a call. */
  #controller: AbortController | undefined;

  constructor(host: Host, call: DispatchedCall) {
    this.peer = host.peer;
    this.method = call.method;
    this.wireId = call.wireId;
    this.#host = host;
    this.#id = call.id;
    this.#deadline = call.deadline;
  }

  get timeLeft(): number | undefined {
    return this.#deadline === undefined ? undefined : Math.max(this.#deadline - now(), 0);
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  // These two are getters, so that a handler can take them out of its context.

  get progress(): (progress: Progress) => void {
    return (progress) => {
      this.#host.dispatch.sendProgress(this.#id, check.progress(progress), now());
      this.#host.driver.wake();
    };
  }

  get keepOnCancel(): () => void {
    return () => {
      this.isKept = true;
      this.#host.dispatch.keepOnCancel(this.#id);
    };
  }

  abort(reason: Error): void {
    (this.#controller ??= new AbortController()).abort(reason);
    this.resume?.();
  }
}
