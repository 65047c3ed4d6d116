type Step<T> = IteratorResult<T, undefined>;

const DONE: Step<never> = { done: true, value: undefined };

/** What a channel tells its writer of its reader. */
interface Writer {
  onWait?(): void;
  onTake?(): void;
  onLeave(): void;
}

/** A queue that is read as an async iterator. Keeping it short is its writer's job. */
export class Channel<T> implements AsyncIterableIterator<T, undefined> {
  readonly #items: T[] = [];
  readonly #readers: { resolve(step: Step<T>): void; reject(error: Error): void }[] = [];
  #end: { error: Error | undefined } | undefined;

  constructor(private readonly writer: Writer) {}

  get isWaiting(): boolean {
    return this.#readers.length > 0;
  }

  push(item: T): void {
    if (this.#end) return;
    this.#items.push(item);
    this.#serve();
  }

  /** The reader gets the error, if there is one, after the items before it. */
  end(error?: Error): void {
    this.#end ??= { error };
    this.#serve();
  }

  next(): Promise<Step<T>> {
    return new Promise((resolve, reject) => {
      this.#readers.push({ resolve, reject });
      this.#serve();
      if (this.isWaiting) this.writer.onWait?.();
    });
  }

  return(): Promise<Step<T>> {
    this.#items.length = 0;
    this.#end = { error: undefined };
    this.#serve();
    this.writer.onLeave();
    return Promise.resolve(DONE);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #serve(): void {
    for (let reader; (this.#items.length > 0 || this.#end) && (reader = this.#readers.shift());) {
      if (this.#items.length > 0) {
        reader.resolve({ done: false, value: this.#items.shift() as T });
        this.writer.onTake?.();
      } else if (this.#end?.error) {
        reader.reject(this.#end.error);
        this.#end.error = undefined;
      } else {
        reader.resolve(DONE);
      }
    }
  }
}
