import * as check from "../check.js";
import { type BatchElement, type Connection, openDispatched } from "../connection.js";
import type { DispatchedEvent, Limits } from "../dispatch.js";
import { CallError, type CloseReason, SendError, type Warning } from "../errors.js";
import type { Counters, Hello, State } from "../event.js";
import { Encoded, type Json } from "../json.js";
import type { ConnectionOptions, Side } from "../options.js";
import type { Transport } from "../transport/transport.js";
import { Answers } from "./answers.js";
import { Call, type CallOptions, type Calls } from "./calls.js";
import { type Deferred, defer } from "./defer.js";
import { Driver, after, now } from "./driver.js";
import { Events } from "./events.js";
import type { Handlers } from "./handlers.js";
import { Inbox, type PeerEvent } from "./inbox.js";
import { Outbox } from "./outbox.js";
import { Scope } from "./scope.js";
import { type ReplyStream, openStream } from "./stream.js";

export interface PeerOptions extends ConnectionOptions, Handlers {
  /**
   * How long an event's handler is waited for while one of our calls is pending, since it may be
   * waiting for that caller. After that it is passed, which is counted. The default is 1 s. With
   * `Infinity` order always holds, and such a call times out.
   */
  orderTimeout?: number | undefined;
}

/** What a peer has done so far. */
export interface PeerCounters extends Counters {
  /** The other end's events that reached no handler or reader, or had not by the close. */
  eventsUnhandled: number;
  /** The times that an event's handler outlasted `orderTimeout`. */
  handlersPassed: number;
}

// Two of the engine's defaults, for what waits outside it: calls with no room, and unread events.
const CALL_TIMEOUT = 30_000;

/** From this revision, a server's call goes inside its answer to the call that it is made for. */
const NESTING_MCP = 20260728;
const MAX_BACKLOG = 1 << 20;

/**
 * The other end of a connection, to call and to answer with promises.
 *
 * What is sent goes out in the order of asking, and waits while the transport has no room.
 */
export class Peer {
  readonly #connection: Connection;
  readonly #mayNest: boolean;
  readonly #driver: Driver;
  readonly #outbox = new Outbox();
  readonly #calls: Calls;
  readonly #answers: Answers;
  readonly #events: Events;
  readonly #inbox: Inbox;
  readonly #onSkipped: Handlers["onSkipped"];
  readonly #onWarning: Handlers["onWarning"];
  readonly #report: (error: unknown) => void;
  readonly #pings = new Set<Deferred<number>>();
  readonly #opened = defer<Hello>();
  readonly #shutDown = defer<CloseReason>();
  readonly #closed = defer<CloseReason>();

  /** Says hello on `transport`. Calls can be made at once, and wait for the handshake. */
  static client(transport: Transport, options: PeerOptions = {}): Peer {
    return new Peer("client", transport, options);
  }

  /** Waits to be greeted on `transport`. */
  static server(transport: Transport, options: PeerOptions = {}): Peer {
    return new Peer("server", transport, options);
  }

  private constructor(side: Side, transport: Transport, options: PeerOptions) {
    check.transport(transport);
    const { methods, otherMethods, events, onSkipped, onWarning, onError, ...config } = options;
    const handlers = { methods, otherMethods, events };
    const capabilities = [...(config.capabilities ?? []), ...Object.keys(methods ?? {})];
    // To the engine, a handler of any method has the empty name.
    const names = [...Object.keys({ ...methods, ...events }), ...(otherMethods ? [""] : [])];
    const { connection, dispatch } = openDispatched(
      side,
      { ...config, capabilities },
      now(),
      names,
    );
    const driver = new Driver(connection, transport, {
      onEvent: (event) => this.#onEvent(event),
      onShutDown: (reason) => this.#onShutDown(reason),
    });
    const scope = new Scope(dispatch, driver, events !== undefined);
    const timeout = config.callTimeout ?? CALL_TIMEOUT;

    this.#connection = connection;
    this.#mayNest = side === "server" && config.dialect === "mcp";
    this.#driver = driver;
    this.#onSkipped = onSkipped;
    this.#onWarning = onWarning;
    // On a stack of its own, so that whatever it throws cannot stop the connection halfway.
    this.#report = (error) => queueMicrotask(() => (onError ?? console.error)(error));
    const outbox = this.#outbox;
    this.#calls = { connection, dispatch, driver, outbox, scope, timeout, inFlight: new Map() };
    const warn = (warning: Warning) => this.#tell(onWarning, warning);
    const report = this.#report;
    const host = { peer: this, connection, dispatch, driver, scope, handlers, report, warn };
    this.#answers = new Answers(host);
    this.#inbox = new Inbox(host, config.maxBacklog ?? MAX_BACKLOG);
    this.#events = new Events(host, this.#inbox);
    driver.start();
  }

  /**
   * Calls `method`. `Result` is your word for what comes back, and is not checked.
   *
   * It rejects with a `Failure` for an error reply, a `CallError` for a timeout or a cancellation,
   * the `CloseReason` if the connection closes first, or a `SendError` if nothing was sent.
   */
  call<Result = Json>(method: string, params?: unknown, options?: CallOptions): Promise<Result> {
    return new Promise<Json>((resolve, reject) => {
      const body = new Encoded(check.body(params));
      const start = (limits: Limits) =>
        this.#calls.dispatch.call(method, body, now(), limits, false);
      const call = new Call(this.#calls, start, resolve, reject);
      call.submit(options);
      call.awaitIn(this.#calls.scope.caller);
    }) as Promise<Result>;
  }

  /**
   * Calls `method` and reads its streamed reply, at the reader's pace. The timeout bounds each wait
   * for an item. The loop throws what `call` would reject with.
   */
  stream<Item = Json, Result = Json>(
    method: string,
    params?: unknown,
    options?: CallOptions,
  ): ReplyStream<Item, Result> {
    return openStream(this.#calls, method, params, options) as ReplyStream<Item, Result>;
  }

  /** Sends calls and events in one frame, and gives how each call ended, in order. */
  async callBatch(
    elements: readonly BatchElement[],
    options?: Pick<CallOptions, "timeout">,
  ): Promise<PromiseSettledResult<Json>[]> {
    const batch = check.batch(elements).map(({ method, body, isCall }) => {
      const encoded = new Encoded(body);
      return isCall ? { call: method, params: encoded } : { notify: method, body: encoded };
    });
    const { caller } = this.#calls.scope;
    const track = (id: number) =>
      new Promise<Json>((resolve, reject) => {
        const call = new Call(this.#calls, () => id, resolve, reject);
        call.attempt();
        call.awaitIn(caller);
      });
    return this.#send(() =>
      Promise.allSettled(this.#connection.callBatch(batch, now(), options).map(track)),
    );
  }

  /** Sends an event. The promise resolves once there has been room for it. */
  async notify(method: string, body?: unknown): Promise<void> {
    const encoded = new Encoded(check.body(body));
    await this.#send(() => this.#connection.notify(method, encoded, now()));
  }

  /**
   * The peer's events that no handler takes. The loop ends with the connection, and throws if that
   * was not a clean end.
   *
   * While there is a reader, a peer that sends faster is made to wait. While there is none, the
   * newest events are kept, up to `maxBacklog`, and `lost` counts the rest. The same goes for a
   * reader that takes nothing for a second while a reply is stuck behind its events. Several
   * readers share the events between them.
   */
  events(): AsyncIterableIterator<PeerEvent, undefined> {
    return this.#inbox.reader();
  }

  /** Asks the server for its broadcasts. */
  subscribe(): Promise<void> {
    return this.#setSubscribed(true);
  }

  /** Asks the server to stop its broadcasts. */
  unsubscribe(): Promise<void> {
    return this.#setSubscribed(false);
  }

  /** Pings the peer, and gives the round trip in milliseconds. */
  async ping(): Promise<number> {
    await this.opened;
    if (this.#connection.liveness === "beat") {
      throw new SendError("unsupported", "the dialect cannot carry pings that are answered");
    }
    const pong = defer<number>();
    const { timeout } = this.#calls;
    const timer = after(timeout, () => {
      pong.reject(new CallError("timed_out", `no pong within ${timeout} ms (call_timeout)`));
    });
    this.#pings.add(pong);
    try {
      await this.#send(() => this.#connection.ping(now()));
      return await pong.promise;
    } finally {
      clearTimeout(timer);
      this.#pings.delete(pong);
    }
  }

  /**
   * Closes gracefully: sends what is waiting, lets calls in flight finish in both directions, and
   * says goodbye if the dialect can. It gives what `closed` gives.
   */
  async close(reason = ""): Promise<CloseReason> {
    const { scope } = this.#calls;
    const { closed } = this;
    // The calls that must finish first may be waiting behind the handler that asks.
    const endWait = scope.wait(scope.current);
    try {
      await this.#send(() => this.#connection.close(reason, now()));
      return await closed;
    } finally {
      endWait?.();
    }
  }

  /** Closes at once. Pending calls fail, and unsent output is dropped. */
  abort(): void {
    this.#connection.abort(now());
    this.#driver.wake();
  }

  /** The peer's hello, once the handshake is done. If it never is, this rejects with the reason. */
  get opened(): Promise<Hello> {
    return this.#opened.promise;
  }

  /**
   * Why the connection closed, once it has and the events before that are handled. An event's
   * handler that asks does not wait for itself, or for those behind it. This never rejects.
   */
  get closed(): Promise<CloseReason> {
    const { scope } = this.#calls;
    const [run, closed] = [scope.current, this.#closed.promise];
    if (!run || run.call !== undefined) return closed;
    return this.#shutDown.promise.then((reason) => (scope.isRunning(run) ? reason : closed));
  }

  get state(): State {
    return this.#connection.state;
  }

  /** Whether the peer wants broadcasts. In a dialect with no way to ask, it always does. */
  get isSubscribed(): boolean {
    return this.#connection.isSubscribed;
  }

  /** What the peer said of itself, once the handshake is done. */
  get hello(): Hello | undefined {
    return this.#connection.peerHello;
  }

  /** The milliseconds that the latest answered ping took. */
  get roundTrip(): number | undefined {
    return this.#connection.roundTrip;
  }

  /** What the connection has done so far. */
  get counters(): PeerCounters {
    const counters = this.#connection.counters as PeerCounters;
    return { ...counters, eventsUnhandled: counters.eventsUnhandled + this.#inbox.unhandled };
  }

  async #setSubscribed(subscribed: boolean): Promise<void> {
    await new Promise<Json>((resolve, reject) => {
      const start = () => this.#connection.subscribe(subscribed, now());
      const call = new Call(this.#calls, start, resolve, reject);
      call.submit();
      call.awaitIn(this.#calls.scope.caller);
    });
  }

  /** Runs `command` in its turn, when there is room. */
  #send<T>(command: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, fail) => {
      const attempt = () => {
        resolve(command());
        this.#driver.wake();
      };
      this.#outbox.submit({ attempt, fail });
    });
  }

  #onEvent(event: DispatchedEvent): void {
    switch (event.type) {
      case "reply":
        return this.#calls.inFlight.get(event.id)?.finish(event);
      case "call":
        return this.#answers.onCall(event);
      case "item":
        return this.#calls.inFlight.get(event.id)?.takeItem(event.body);
      case "progress":
        return this.#tell(this.#calls.inFlight.get(event.id)?.onProgress, event.progress);
      case "notification":
        return this.#events.onEvent(event);
      case "lost":
        return this.#inbox.push(event);
      case "cancelled":
        return this.#answers.onCancelled(
          event.id,
          new CallError("cancelled", "the caller has stopped waiting"),
        );
      case "writable":
        this.#outbox.retry();
        return this.#answers.onWritable();
      case "open":
        if (this.#mayNest && (this.hello?.version ?? 0) >= NESTING_MCP) {
          this.#calls.scope.followAwaits();
        }
        return this.#opened.resolve(this.hello ?? { capabilities: [], body: null });
      case "pong":
        return this.#pings.forEach((pong) => pong.resolve(event.roundTrip));
      case "skipped":
        return this.#tell(this.#onSkipped, event.error);
      case "warning":
        return this.#tell(this.#onWarning, event.error);
      case "overdue":
        return void this.#shutDown.promise.then(this.#closed.resolve);
      case "closed":
        this.#inbox.onClosed(event.reason);
        return this.#closed.resolve(event.reason);
    }
  }

  #tell<T>(listener: ((news: T) => void) | undefined, news: T): void {
    try {
      listener?.(news);
    } catch (thrown) {
      this.#report(thrown);
    }
  }

  #onShutDown(reason: CloseReason): void {
    this.#outbox.retry();
    this.#answers.onClosed(reason);
    for (const pong of this.#pings) pong.reject(reason);
    this.#opened.reject(reason);
    this.#shutDown.resolve(reason);
  }
}
