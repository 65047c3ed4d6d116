import * as check from "../check.js";
import type { Limits } from "../dispatch.js";
import { Encoded, type Json } from "../json.js";
import { Call, type CallOptions, type Calls } from "./calls.js";
import { Channel } from "./channel.js";
import { defer } from "./defer.js";
import { now } from "./driver.js";

/** A streamed reply: items, and then a result. Leaving the loop early cancels the call. */
export interface ReplyStream<Item, Result> extends AsyncIterableIterator<Item, undefined> {
  /** Passes over the items that are left, and gives the call's result. */
  finish(): Promise<Result>;
}

export function openStream(
  calls: Calls,
  method: string,
  params: unknown,
  options: CallOptions | undefined,
): ReplyStream<Json, Json> {
  const { connection, dispatch, driver, scope } = calls;
  const opener = scope.caller;
  const result = defer<Json>();
  let body: Encoded;
  const start = (limits: Limits) => dispatch.call(method, body, now(), limits, true);
  const call = new Call(calls, start, result.resolve, result.reject);

  const items = new Channel<Json>({
    onWait: () => call.awaitIn(scope.current ?? opener),
    onTake() {
      if (call.id !== undefined) connection.consumeItem(call.id, now());
      driver.wake();
    },
    onLeave: () => call.cancel(),
  });
  call.onItem = (item) => items.push(item);
  result.promise.then(
    () => items.end(),
    (error: unknown) => items.end(error as Error),
  );

  try {
    body = new Encoded(check.body(params));
    call.submit(options);
  } catch (error) {
    call.fail(error as Error);
  }

  return Object.assign(items, {
    async finish() {
      while (!(await items.next()).done);
      return result.promise;
    },
  });
}
