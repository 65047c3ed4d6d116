import * as check from "./check.js";
import type { Dispatch, Limits } from "./dispatch.js";
import {
  type CloseReason,
  type Description,
  Failure,
  type DescribedReason,
  SendError,
  attempt,
  messageOf,
  revive,
  reviveReason,
  toWire,
} from "./errors.js";
import type { ConnectionEvent, Counters, Hello, State, Timer } from "./event.js";
import { parse } from "./json.js";
import { CONNECTION_OPTIONS, type ConnectionOptions, type Side } from "./options.js";
import { Polled } from "./polled.js";
import { stage } from "./staged.js";
import { bindings, load } from "./wasm.js";

const STATES = ["opening", "open", "closing", "closed"] as const;

/** An element of a batch: a call, or an event. */
export type BatchElement = { call: string; params?: unknown } | { notify: string; body?: unknown };

interface Status {
  liveness: Connection["liveness"];
  outgoingCalls: number;
  incomingCalls: number;
  roundTrip?: number;
  timers: Partial<Record<Timer, number>>;
  counters: Counters;
}

/** What outlives the engine. */
interface Remains {
  reason: CloseReason;
  hello: Hello | undefined;
  status: Status;
  unread: Uint8Array;
}

/** Opens a `Peer`'s connection. The package does not export this. */
export let openDispatched: (
  side: Side,
  options: ConnectionOptions,
  now: number,
  handlers: string[],
) => { connection: Connection; dispatch: Dispatch };

/**
 * One end of a connection, as a state machine with no I/O in it.
 *
 * Methods may be called in any order. Any of them may produce output, events or a new timeout, so
 * look at all three before you sleep. `now` is milliseconds on any clock that does not run
 * backwards, such as `performance.now()`.
 *
 * Polling the `closed` event frees the connection's WebAssembly memory.
 */
export class Connection {
  /** Which end this is. */
  readonly side: Side;
  #engine: bindings.Connection | undefined;
  #remains!: Remains;
  readonly #polled = new Polled();
  /** What the transport failed with first. */
  #cause: unknown;

  /** The end that says hello. */
  static client(options: ConnectionOptions, now: number): Connection {
    return new Connection("client", options, now);
  }

  /** The end that is greeted. */
  static server(options: ConnectionOptions, now: number): Connection {
    return new Connection("server", options, now);
  }

  static {
    openDispatched = (side, options, now, handlers) => {
      const connection = new Connection(side, options, now, handlers);
      const dispatch: Dispatch = {
        call: connection.#call.bind(connection),
        sendProgress: (call, { done, total, message }, at) =>
          connection.#engine?.send_progress(call, done, total ?? NaN, message, at),
        keepOnCancel: (call) => connection.#engine?.keep_on_cancel(call),
        endEvent: (at) => connection.#engine?.end_event(at),
        countWait: (call, isWaiting) => connection.#engine?.count_wait(call ?? -1, isWaiting),
        keepEvents: (bytes) => connection.#engine?.keep_events(bytes),
      };
      return { connection, dispatch };
    };
  }

  private constructor(side: Side, options: ConnectionOptions, now: number, handlers?: string[]) {
    const known = handlers
      ? { ...CONNECTION_OPTIONS, orderTimeout: true as const }
      : CONNECTION_OPTIONS;
    const text = check.options(options, known);
    const names = handlers && check.body(handlers);
    load();
    this.side = side;
    this.#engine = attempt(() => new bindings.Connection(side, text, names, check.time(now)));
  }

  // Inputs

  /** Takes bytes that the transport has read, split in any way. */
  handleInput(bytes: Uint8Array, now: number): void {
    for (const piece of check.pieces(check.bytes("bytes", bytes))) {
      this.#engine?.handle_input(piece, check.time(now));
    }
  }

  /** The transport's input has ended. Our calls fail. The peer's are still answered. */
  handleEof(now: number): void {
    this.#engine?.handle_eof(check.time(now));
  }

  /** Reading has failed. This is `handleEof` with another reason. */
  handleReadError(error: unknown, now: number): void {
    this.#cause ??= error;
    this.#engine?.handle_read_error(check.text("error", messageOf(error)), check.time(now));
  }

  /** Writing has failed. Go on reading: what the peer sent before it went is still delivered. */
  handleWriteError(error: unknown, now: number): void {
    this.#cause ??= error;
    this.#engine?.handle_write_error(check.text("error", messageOf(error)), check.time(now));
  }

  /** Tells the connection the time. Calling it early or often does no harm. */
  handleTimeout(now: number): void {
    this.#engine?.handle_timeout(check.time(now));
  }

  /** The transport has taken the first `length` bytes of the output. */
  consumeOutput(length: number, now: number): void {
    const taken = Math.min(check.whole("length", length), this.outputLength);
    this.#engine?.consume_output(taken, check.time(now));
  }

  // Outputs

  /** A copy of the bytes to write, or of the first `max`. Follow it with `consumeOutput`. */
  output(max = Number.MAX_SAFE_INTEGER): Uint8Array {
    const start = this.#engine?.output_start() ?? 0;
    const length = Math.min(this.outputLength, check.whole("max", max));
    return new Uint8Array(load().memory.buffer, start, length).slice();
  }

  /** How many bytes there are to write. */
  get outputLength(): number {
    return this.#engine?.output_length() ?? 0;
  }

  /** The next event. Input is decoded as far as is needed to find one. */
  pollEvent(): ConnectionEvent | undefined {
    const engine = this.#engine;
    const address = engine?.poll_event();
    if (!engine || !address) return undefined;
    const event = this.#polled.read(address) as { error?: object; reason?: object };
    if (event.error) event.error = revive(event.error as Description, this.#cause);
    if (event.reason) {
      const reason = (event.reason = reviveReason(event.reason as DescribedReason, this.#cause));
      const [hello, status] = [this.peerHello, this.#status()];
      this.#remains = { reason, hello, status, unread: engine.take_unread() };
      this.#engine = undefined;
      engine.free();
    }
    return event as ConnectionEvent;
  }

  /** When to call `handleTimeout` next. */
  pollTimeout(): number | undefined {
    const at = this.#engine?.poll_timeout();
    return at === Infinity ? undefined : at;
  }

  /** Whether to read from the transport. If input goes on coming regardless, it is `flooded`. */
  get wantsInput(): boolean {
    return this.#engine?.wants_input() ?? false;
  }

  /** Hands over the bytes that came after the stream `switched` to another protocol. */
  takeUnread(): Uint8Array {
    if (this.#engine) return this.#engine.take_unread();
    const { unread } = this.#remains;
    this.#remains.unread = new Uint8Array();
    return unread;
  }

  // Calling. Each of these throws a `SendError`, or the `CloseReason`, if it sends nothing.

  /**
   * Calls `method`, and gives the id of the one `reply` event that ends the call.
   *
   * With `stream`, the peer gets room for more items only as you `consumeItem`, and the timeout
   * bounds each wait for an item instead of the whole call.
   */
  call(
    method: string,
    params: unknown,
    now: number,
    options?: { timeout?: number | undefined; stream?: boolean | undefined },
  ): number {
    return this.#call(method, params, now, { timeout: options?.timeout }, options?.stream === true);
  }

  /** Sends calls and events in one frame, all or none, and gives the calls' ids in order. */
  callBatch(
    batch: readonly BatchElement[],
    now: number,
    options?: { timeout?: number | undefined },
  ): number[] {
    const elements = check.batch(batch);
    const methods = check.body(elements.map(({ method }) => method));
    const bodies = check.text("batch", elements.map(({ body }) => body).join("\n"));
    const isCall = Uint8Array.from(elements, ({ isCall }) => Number(isCall));
    const [timeout, at] = [timeoutOf(options), check.time(now)];
    return [...attempt(() => this.#open().call_batch(methods, bodies, isCall, timeout, at))];
  }

  /** Gives up on a call, and tells the peer if the dialect can. */
  cancel(id: number, now: number): void {
    this.#engine?.cancel(check.whole("id", id), check.time(now));
  }

  /** Says that the oldest item of a `stream` call has been dealt with, making room for more. */
  consumeItem(id: number, now: number): void {
    this.#engine?.consume_item(check.whole("id", id), check.time(now));
  }

  /** Asks the server to start or stop sending broadcasts. This is a call, and ends like one. */
  subscribe(subscribed: boolean, now: number): number {
    return attempt(() => this.#open().subscribe(check.flag(subscribed), check.time(now)));
  }

  /** Pings the peer. Where pings are answered a `pong` event follows. */
  ping(now: number): void {
    attempt(() => this.#open().ping(check.time(now)));
  }

  /** Sends an event, which gets no reply. */
  notify(method: string, body: unknown, now: number): void {
    const [name, text] = [check.text("method", method), check.body(body)];
    attempt(() => this.#open().notify(name, stage(text), check.time(now)));
  }

  /** Records that an event was dropped for want of room. The peer is told how many it lost. */
  reportLost(now: number): void {
    attempt(() => this.#open().report_lost(check.time(now)));
  }

  // Answering. Each of these throws a `SendError` of code `call_ended` if it is too late.

  /** Answers the peer's call with a result. If it cannot be sent, an error reply goes instead. */
  reply(id: number, result: unknown, now: number): void {
    const text = this.#answerText(id, result, now);
    attempt(() => this.#answering().reply(check.whole("id", id), stage(text), check.time(now)));
  }

  /** Answers the peer's call with an error. */
  fail(id: number, failure: Failure, now: number): void {
    if (!(failure instanceof Failure)) throw check.badArgument("failure", "a Failure");
    const text = this.#answerText(id, toWire(failure), now);
    attempt(() => this.#answering().fail(check.whole("id", id), text, check.time(now)));
  }

  /** Answers that there is no such method, in the dialect's own words. */
  failUnknown(id: number, method: string, now: number): void {
    const name = check.text("method", method);
    attempt(() => this.#answering().fail_unknown(check.whole("id", id), name, check.time(now)));
  }

  /** Streams one item ahead of the reply. It is `blocked` until the caller has read enough. */
  sendItem(id: number, item: unknown, now: number): void {
    const text = check.body(item);
    attempt(() => this.#answering().send_item(check.whole("id", id), stage(text), check.time(now)));
  }

  /** Stops or resumes `call` events, for when no handler is free. */
  holdCalls(hold: boolean): void {
    this.#engine?.hold_calls(check.flag(hold));
  }

  /** Stops or resumes `notification` events, and the calls behind them. */
  holdNotifications(hold: boolean): void {
    this.#engine?.hold_notifications(check.flag(hold));
  }

  // Closing

  /** Takes no new calls, lets those in flight finish, says goodbye if the dialect can, and flushes. */
  close(reason: string, now: number): void {
    this.#engine?.close(check.text("reason", reason), check.time(now));
  }

  /** Closes at once. Pending calls fail, and unsent output is dropped. */
  abort(now: number): void {
    this.#engine?.abort(check.time(now));
  }

  // Getters

  get state(): State {
    return STATES[this.#engine?.state() ?? -1] ?? "closed";
  }

  /** How an idle peer shows life. Nobody answers a `beat`. */
  get liveness(): "none" | "ping" | "call" | "beat" {
    return this.#status().liveness;
  }

  /** Why the connection is closing or closed. */
  get closeReason(): CloseReason | undefined {
    if (!this.#engine) return this.#remains.reason;
    const text = this.#engine.close_reason();
    return text === undefined
      ? undefined
      : reviveReason(parse(text) as DescribedReason, this.#cause);
  }

  /** What the peer said of itself, once the handshake is done. */
  get peerHello(): Hello | undefined {
    if (!this.#engine) return this.#remains.hello;
    const text = this.#engine.peer_hello();
    return text === undefined ? undefined : (parse(text) as Hello);
  }

  /** Whether the peer wants broadcasts. In a dialect with no way to ask, it always does. */
  get isSubscribed(): boolean {
    return this.#engine?.is_subscribed() ?? false;
  }

  /** How many of our calls await their reply. */
  get outgoingCalls(): number {
    return this.#status().outgoingCalls;
  }

  /** How many of the peer's calls await ours. */
  get incomingCalls(): number {
    return this.#status().incomingCalls;
  }

  /** The milliseconds that the latest answered ping took. */
  get roundTrip(): number | undefined {
    return this.#status().roundTrip;
  }

  /** Every timer that is running, with its time. */
  get timers(): Partial<Record<Timer, number>> {
    return this.#status().timers;
  }

  /** What the connection has done so far. */
  get counters(): Counters {
    return this.#status().counters;
  }

  #call(method: string, params: unknown, now: number, limits: Limits, isStream: boolean): number {
    const name = check.text("method", method);
    const body = check.body(params);
    const timeout = timeoutOf(limits);
    const { total = -1, cause = -1 } = limits;
    return attempt(() =>
      this.#open().call(name, stage(body), timeout, total, cause, isStream, check.time(now)),
    );
  }

  #status(): Status {
    return this.#engine ? (parse(this.#engine.status()) as Status) : this.#remains.status;
  }

  #open(): bindings.Connection {
    if (this.#engine) return this.#engine;
    throw this.#remains.reason;
  }

  #answering(): bindings.Connection {
    if (this.#engine) return this.#engine;
    throw new SendError("call_ended", "the call has already ended");
  }

  /** The caller must not be left waiting because its answer has no JSON form. */
  #answerText(id: number, answer: unknown, now: number): string {
    try {
      return check.body(answer);
    } catch (error) {
      const message = `cannot send the reply: ${messageOf(error)}`;
      this.fail(id, new Failure(message, { code: "internal" }), now);
      throw error;
    }
  }
}

function timeoutOf(options: { timeout?: number | undefined } | undefined): number {
  return options?.timeout === undefined ? -1 : check.timeout(options.timeout);
}
