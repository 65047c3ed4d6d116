import type { Connection } from "../connection.js";
import type { CloseReason } from "../errors.js";
import type { LostEvent, NotificationEvent } from "../event.js";
import { Channel } from "./channel.js";
import { type Host, isPromise, lookUp } from "./handlers.js";

export type PeerEvent = NotificationEvent | LostEvent;

/** What a kept event is counted as beyond its body, so that empty ones fill the inbox too. */
const OVERHEAD = 256;

/** How many milliseconds readers may leave the inbox full while a reply is stuck behind it. */
const PATIENCE = 1000;

const cost = (event: PeerEvent) => OVERHEAD + (event.type === "lost" ? 0 : event.size);

/** Gives the peer's events to their handlers, in wire order, and keeps the rest for readers. */
export class Inbox {
  /** What the engine had already let go of when a handler began to wait. */
  readonly #arrived: PeerEvent[] = [];
  #isHandling = false;

  readonly #readers = new Set<Channel<PeerEvent>>();
  readonly #kept: PeerEvent[] = [];
  #keptBytes = 0;
  /** How many events were dropped ahead of those that are kept. */
  #dropped = 0;
  /** Whether the readers have been given up on, until one of them reads again. */
  #isAbandoned = false;
  #watch: ReturnType<typeof setInterval> | undefined;

  #isHeld = false;
  #reason: CloseReason | undefined;

  constructor(
    private readonly host: Host,
    private readonly limit: number,
  ) {}

  reader(): Channel<PeerEvent> {
    const reader: Channel<PeerEvent> = new Channel({
      onWait: () => {
        this.#isAbandoned = false;
        this.#watchReaders(false);
        this.#advance();
      },
      onLeave: () => {
        this.#readers.delete(reader);
        this.#advance();
      },
    });
    this.#readers.add(reader);
    return reader;
  }

  onEvent(event: PeerEvent): void {
    this.#arrived.push(event);
    this.#advance();
  }

  onClosed(reason: CloseReason): void {
    this.#reason = reason;
    this.#advance();
  }

  #advance(): void {
    for (let event; !this.#isHandling && (event = this.#arrived.shift());) this.#handle(event);
    for (const reader of this.#readers) {
      for (let event; reader.isWaiting && (event = this.#take());) reader.push(event);
      if (reader.isWaiting && this.#reason && !this.#isHandling) {
        reader.end(this.#reason.clean ? undefined : this.#reason);
      }
    }

    const hasReader = this.#readers.size > 0 && !this.#isAbandoned;
    while (!hasReader && this.#keptBytes > this.limit && this.#kept.length > 1) this.#drop();
    const isFull = hasReader && this.#keptBytes > this.limit && !this.#reason;
    this.#watchReaders(isFull);
    this.#hold(isFull || this.#isHandling);
  }

  #handle(event: PeerEvent): void {
    const { handlers, peer, report } = this.host;
    const handler = event.type === "notification" && lookUp(handlers.events, event.method);
    if (!handler) {
      this.#kept.push(event);
      this.#keptBytes += cost(event);
      return;
    }
    try {
      const outcome = handler(event.body, peer);
      if (isPromise(outcome)) void this.#follow(outcome);
    } catch (error) {
      report(error);
    }
  }

  async #follow(outcome: PromiseLike<unknown>): Promise<void> {
    this.#isHandling = true;
    await Promise.resolve(outcome).catch(this.host.report);
    this.#isHandling = false;
    this.#advance();
  }

  #take(): PeerEvent | undefined {
    const count = this.#dropped;
    this.#dropped = 0;
    return count > 0 ? { type: "lost", count } : this.#shift();
  }

  #drop(): void {
    const event = this.#shift();
    this.#dropped += event?.type === "lost" ? Number(event.count) : 1;
  }

  #shift(): PeerEvent | undefined {
    const event = this.#kept.shift();
    if (event) this.#keptBytes -= cost(event);
    return event;
  }

  /** A reader that awaits a call from inside its loop would otherwise wait for itself. */
  #watchReaders(isFull: boolean): void {
    if (!isFull) {
      clearInterval(this.#watch);
      this.#watch = undefined;
      return;
    }
    this.#watch ??= setInterval(() => {
      this.#isAbandoned = isReplyStuck(this.host.connection);
      this.#advance();
    }, PATIENCE);
  }

  #hold(hold: boolean): void {
    if (hold === this.#isHeld) return;
    this.#isHeld = hold;
    this.host.connection.holdNotifications(hold);
    this.host.driver.wake();
  }
}

function isReplyStuck(connection: Connection): boolean {
  return !connection.wantsInput && connection.outgoingCalls > 0;
}
