// A trace laid out as rows. Rows are spaced by what happens and not by the clock, so that a
// handshake of milliseconds and a timeout of minutes both fit. A position is a distance down them.

import type { ReceivedEntry, SentEntry, Side, StatusEntry, TraceEntry } from "hailwire";

import { countdown } from "./format.js";

/** A frame on its way. */
export interface Flight {
  sent: SentEntry;
  from: number;
  received?: ReceivedEntry;
  to?: number;
}

export type Row = { y: number; micros: number; status: Partial<Record<Side, StatusEntry>> } & (
  | { type: "sent" | "received"; flight: Flight }
  | { type: "note"; notes: Note[] }
  | { type: "gap" | "stop"; text: string }
);

export interface Note {
  end: Side;
  text: string;
  tone: "plain" | "good" | "bad" | "fault";
  lines: number;
}

const HEIGHT = { sent: 30, received: 12, note: 25, gap: 32, stop: 40 };

/** What each further line of a note adds, and how many there may be. */
const LINE = 16;
const MAX_LINES = 5;

/** A quiet spell this long gets a row of its own. */
const GAP = 1_000_000;

/** The events that say no more than the arrow which brought them. */
const OBVIOUS = new Set(["open", "call", "item", "notification", "pong", "writable"]);

export class Timeline {
  readonly rows: Row[] = [];
  readonly flights: Flight[] = [];
  readonly #byNumber = new Map<number, Flight>();
  #status: Row["status"] = {};

  /** `columns` is how many characters of a note fit between the ends. */
  constructor(
    entries: TraceEntry[],
    private readonly columns: number,
  ) {
    for (const entry of entries) {
      const last = this.rows.at(-1);
      if (entry.type === "status") {
        this.#status = { ...this.#status, [entry.end]: entry };
        // A status follows the entries that changed it.
        if (last?.micros === entry.at_us) last.status = this.#status;
      } else if (isShown(entry)) {
        const quiet = entry.at_us - (last?.micros ?? 0);
        if (quiet >= GAP && entry.type !== "stop") {
          const place = this.#place("gap", entry.at_us - quiet / 2);
          this.rows.push({
            ...place,
            status: last?.status ?? {},
            type: "gap",
            text: `${countdown(quiet)} later`,
          });
        }
        this.#add(entry);
      }
    }
  }

  get end(): number {
    return this.rows.at(-1)?.y ?? 0;
  }

  /** The index of the last row at or above `y`. */
  indexAt(y: number): number {
    return Math.max(
      this.rows.findLastIndex((row) => row.y <= y),
      0,
    );
  }

  microsAt(y: number): number {
    const index = this.indexAt(y);
    const [row, next] = [this.rows[index], this.rows[index + 1]];
    if (!row || !next || y < row.y) return row?.micros ?? 0;
    return row.micros + ((next.micros - row.micros) * (y - row.y)) / (next.y - row.y);
  }

  /** The position of the last row before `micros`. */
  before(micros: number): number {
    return this.rows.findLast((row) => row.micros < micros)?.y ?? 0;
  }

  /** When an end first stops being open, or never. */
  get closesAt(): number {
    const isLeaving = ({ state }: StatusEntry) => state === "closing" || state === "closed";
    return this.rows.find((row) => Object.values(row.status).some(isLeaving))?.micros ?? Infinity;
  }

  #place(type: Row["type"], micros: number) {
    return { y: this.end + HEIGHT[type], micros, status: this.#status };
  }

  #add(entry: Exclude<TraceEntry, StatusEntry>): void {
    if (entry.type === "sent") {
      const place = this.#place("sent", entry.at_us);
      const flight = { sent: entry, from: place.y };
      this.flights.push(flight);
      this.#byNumber.set(entry.frame, flight);
      this.rows.push({ ...place, type: "sent", flight });
    } else if (entry.type === "received") {
      const place = this.#place("received", entry.at_us);
      const flight = this.#byNumber.get(entry.frame);
      if (!flight) return;
      Object.assign(flight, { received: entry, to: place.y });
      this.rows.push({ ...place, type: "received", flight });
    } else if (entry.type === "stop") {
      this.rows.push({ ...this.#place("stop", entry.at_us), type: "stop", text: entry.summary });
    } else {
      const { at_us, end, summary } = entry;
      const lines = Math.min(Math.ceil(summary.length / this.columns), MAX_LINES);
      this.#addNote(at_us, { end, text: summary, tone: tone(entry), lines });
    }
  }

  /** Faults that are set together share a row, for as long as each end's fit in half of it. */
  #addNote(micros: number, note: Note): void {
    const last = this.rows.at(-1);
    if (last?.type === "note" && last.micros === micros) {
      const own = last.notes.find(({ end }) => end === note.end);
      const joined = { ...note, text: own ? `${own.text}, ${note.text}` : note.text };
      const notes = [...last.notes.filter((other) => other !== own), joined];
      const fits = ({ text, tone }: Note) => tone === "fault" && text.length < this.columns / 2;
      if (last.notes.every(fits) && fits(joined)) {
        last.notes = notes;
        return;
      }
    }
    const place = this.#place("note", micros);
    this.rows.push({ ...place, y: place.y + (note.lines - 1) * LINE, type: "note", notes: [note] });
  }
}

function isShown(entry: TraceEntry): boolean {
  if (entry.type === "state") return entry.state === "open";
  return entry.type !== "event" || !OBVIOUS.has(entry.event);
}

function tone(entry: TraceEntry): Note["tone"] {
  if (entry.type === "fault") return "fault";
  if (entry.type === "note" || (entry.type === "event" && !entry.ok)) return "bad";
  return entry.type === "event" && entry.event === "reply" ? "good" : "plain";
}
