import { SendError } from "../errors.js";

export interface Send {
  /** Throws if the connection refuses. */
  attempt(): void;
  fail(error: Error): void;
}

export function isBlocked(error: unknown): boolean {
  return error instanceof SendError && error.code === "blocked";
}

/** What waits for the connection to have room. It goes out in the order that it was asked for. */
export class Outbox {
  readonly #waiting = new Set<Send>();

  /** Says whether `send` has to wait. */
  submit(send: Send): boolean {
    if (this.#waiting.size === 0 && settles(send)) return false;
    this.#waiting.add(send);
    return true;
  }

  withdraw(send: Send): void {
    // What stood behind it may need no room of the kind that it was waiting for.
    if (this.#waiting.delete(send)) queueMicrotask(() => this.retry());
  }

  retry(): void {
    for (const send of this.#waiting) {
      if (!settles(send)) return;
      this.#waiting.delete(send);
    }
  }
}

function settles(send: Send): boolean {
  try {
    send.attempt();
  } catch (error) {
    if (isBlocked(error)) return false;
    send.fail(error as Error);
  }
  return true;
}
