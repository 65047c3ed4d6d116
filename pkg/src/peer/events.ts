// The peer's events, from their turn until their handler has ended.

import type { NotificationEvent } from "../event.js";
import { now } from "./driver.js";
import { type Host, isPromise, lookUp } from "./handlers.js";
import type { Inbox } from "./inbox.js";
import type { Run } from "./scope.js";

export class Events {
  constructor(
    private readonly host: Host,
    private readonly inbox: Inbox,
  ) {}

  onEvent(event: NotificationEvent): void {
    const { dispatch, handlers, peer, report, scope } = this.host;
    const handler = lookUp(handlers.events, event.method);
    if (!handler) {
      this.inbox.push(event);
      return dispatch.endEvent(now());
    }

    const run: Run = { call: undefined };
    scope.enter(run, () => {
      try {
        const outcome = handler(event.body, peer);
        if (isPromise(outcome)) return void this.#follow(run, outcome);
      } catch (error) {
        report(error);
      }
      dispatch.endEvent(now());
    });
  }

  async #follow(run: Run, outcome: PromiseLike<unknown>): Promise<void> {
    const { dispatch, driver, report, scope } = this.host;
    scope.suspend(run);
    try {
      await outcome;
    } catch (error) {
      report(error);
    }
    scope.end(run);
    dispatch.endEvent(now());
    driver.wake();
  }
}
