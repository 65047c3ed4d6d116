import type { Connection } from "../connection.js";
import { type CloseReason, Warning } from "../errors.js";
import type { LostEvent, NotificationEvent } from "../event.js";
import { Channel } from "./channel.js";
import type { Host } from "./handlers.js";

export type PeerEvent = NotificationEvent | LostEvent;

/** What a kept event is counted as beyond its body, so that empty ones fill the inbox too. */
const OVERHEAD = 256;

/** How many milliseconds readers may leave the inbox full while a reply is stuck behind it. */
const PATIENCE = 1000;

const cost = (event: PeerEvent) => OVERHEAD + (event.type === "lost" ? 0 : event.size);

/** The peer's events that no handler takes, until they are read. */
export class Inbox {
  /** How many events were dropped here, or had no reader when the connection closed. */
  unhandled = 0;

  readonly #readers = new Set<Channel<PeerEvent>>();
  readonly #kept: PeerEvent[] = [];
  #keptBytes = 0;
  /** How many events were dropped ahead of those that are kept. */
  #dropped = 0;
  /** Whether the readers have been given up on, until one of them reads again. */
  #isAbandoned = false;
  #watch: ReturnType<typeof setInterval> | undefined;

  /** The bytes over the limit, for which the peer is made to wait. */
  #excess = 0;
  /** How many of our own drops nobody has been told of. */
  #untold = 0;
  #hasWarned = false;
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

  push(event: PeerEvent): void {
    this.#kept.push(event);
    this.#keptBytes += cost(event);
    this.#advance();
  }

  /** Nothing more will be pushed. */
  onClosed(reason: CloseReason): void {
    this.#reason = reason;
    this.#advance();
  }

  #advance(): void {
    for (const reader of this.#readers) {
      for (let event; reader.isWaiting && (event = this.#take());) reader.push(event);
      if (reader.isWaiting && this.#reason) {
        reader.end(this.#reason.clean ? undefined : this.#reason);
      }
    }

    const hasReader = this.#readers.size > 0 && !this.#isAbandoned;
    while (!hasReader && this.#keptBytes > this.limit && this.#kept.length > 1) this.#drop();
    const isFull = hasReader && this.#keptBytes > this.limit && !this.#reason;
    this.#watchReaders(isFull);
    this.#hold(isFull ? this.#keptBytes - this.limit : 0);
    if (this.#reason && this.#readers.size === 0) this.#warnOfUnread();
  }

  /** What has no reader once the connection has closed may never get one. */
  #warnOfUnread(): void {
    if (this.#hasWarned) return;
    const kept = this.#kept.filter(({ type }) => type === "notification").length;
    const count = kept + this.#untold;
    if (count === 0) return;
    this.#hasWarned = true;
    this.unhandled += kept;
    const message = `${count} of the peer's events had no handler, and were never read`;
    this.host.warn(new Warning("events_unhandled", message));
  }

  #take(): PeerEvent | undefined {
    const count = this.#dropped;
    this.#dropped = this.#untold = 0;
    return count > 0 ? { type: "lost", count } : this.#shift();
  }

  #drop(): void {
    const event = this.#shift();
    if (event?.type === "lost") {
      this.#dropped += Number(event.count);
    } else {
      this.#dropped++;
      this.#untold++;
      this.unhandled++;
    }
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

  #hold(excess: number): void {
    if (excess === this.#excess) return;
    this.#excess = excess;
    this.host.dispatch.keepEvents(excess);
    this.host.driver.wake();
  }
}

function isReplyStuck(connection: Connection): boolean {
  return !connection.wantsInput && connection.outgoingCalls > 0;
}
