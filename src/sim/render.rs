//! A trace as text, as JSON lines and as a Mermaid diagram.
//!
//! Writing to a `String` cannot fail, so those results are dropped.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::{self, Write};

use super::trace::{Entry, Happening, Trace};
use crate::connection::{Connection, Event, Timer};
use crate::dialect::Side;
use crate::dynamic::{Json, Meaning, Record};
use crate::text::{self, Escaped, Shown};
use crate::time::Instant;

/// How many characters of a name or a body a summary shows.
const SHORT: usize = 72;

/// How many characters a summary has at most.
const LONG: usize = 240;

impl Trace {
    /// A line for each entry: the time in seconds, the end, and what happened. Long bodies are cut
    /// short, and control characters are escaped.
    pub fn to_text(&self) -> String {
        let (mut text, frames) = (String::new(), self.frames());
        let width = self.name(self.ends.saturating_sub(1)).len();
        for Entry { at, end, what } in &self.entries {
            let (mark, body) = match what {
                Happening::Sent { record: Some(record), .. } if !record.message().is_null() => {
                    ("->", format!("  {}", clip(record.message().as_str(), SHORT)))
                }
                Happening::Sent { .. } => ("->", String::new()),
                Happening::Received { .. } => ("<-", String::new()),
                Happening::Event(_) => (" *", String::new()),
                Happening::State(_) => (" =", String::new()),
                Happening::Fault(_) | Happening::Note(_) => (" !", String::new()),
            };
            let (at, name, summary) = (seconds(*at), self.name(*end), summary(what, &frames));
            _ = writeln!(text, "{at:>9}  {name:<width$}  {mark} {summary}{body}");
        }
        _ = writeln!(text, "{:>9}  {}", seconds(self.stopped_at), self.last_words());
        text
    }

    /// A JSON object on a line for each entry, with whole frames, and one for how an end stands
    /// whenever that has changed. `docs/simulator.md` lists the members.
    pub fn to_json_lines(&self) -> String {
        let (mut json, frames) = (String::new(), self.frames());
        let mut statuses = self.statuses.iter().peekable();
        for place in 0..=self.entries.len() {
            while let Some(status) = statuses.next_if(|status| status.place == place) {
                self.begin_line(&mut json, status.at, status.end);
                _ = writeln!(json, r#""status",{}}}"#, status.members);
            }
            let Some(Entry { at, end, what }) = self.entries.get(place) else { break };
            self.begin_line(&mut json, *at, *end);
            _ = write_members(&mut json, what);
            _ = writeln!(json, r#","summary":{}}}"#, quoted(&summary(what, &frames)));
        }
        let (at, truncated) = (micros(self.stopped_at), self.is_truncated());
        _ = write!(json, r#"{{"at_us":{at},"type":"stop","truncated":{truncated},"#);
        _ = writeln!(json, r#""summary":{}}}"#, quoted(&self.last_words()));
        json
    }

    /// A Mermaid sequence diagram: frames as arrows, with a cross on those that never arrived whole
    /// and unharmed, and notes for faults and for whatever went wrong.
    pub fn to_mermaid(&self) -> String {
        let (mut diagram, frames) = (String::from("sequenceDiagram\n"), self.frames());
        let id = |end| self.name(end).replace(' ', "");
        for end in 0..self.ends {
            _ = writeln!(diagram, "    participant {} as {}", id(end), self.name(end));
        }
        for Entry { at, end, what } in &self.entries {
            _ = match what {
                Happening::Sent { frame, .. } => {
                    let has_arrived = find(&frames, *frame).is_some_and(|frame| frame.has_arrived);
                    let arrow = if has_arrived { "->>" } else { "-x" };
                    write!(diagram, "    {}{arrow}{}", id(*end), id(end ^ 1))
                }
                Happening::Event(event) if is_ok(event) && !matches!(event, Event::Closed(_)) => {
                    continue;
                }
                Happening::Received { .. } | Happening::State(_) => continue,
                _ => write!(diagram, "    Note over {}", id(*end)),
            };
            _ = writeln!(diagram, ": {}s {}", seconds(*at), inert(&summary(what, &frames)));
        }
        if self.is_truncated() {
            _ = writeln!(diagram, "    Note over {}: {}", id(0), inert(&self.last_words()));
        }
        diagram
    }

    fn begin_line(&self, json: &mut String, at: Instant, end: usize) {
        _ = write!(json, r#"{{"at_us":{},"end":"{}","type":"#, micros(at), self.name(end));
    }

    fn name(&self, end: usize) -> String {
        let side = if end.is_multiple_of(2) { Side::Client } else { Side::Server }.name();
        if self.ends > 2 { format!("{side} {}", end / 2) } else { side.into() }
    }

    fn last_words(&self) -> String {
        self.limit.map_or("end of the run".into(), |limit| format!("cut short: {limit}"))
    }

    /// Every frame, in the order of their numbers.
    fn frames(&self) -> Vec<Sighting> {
        let mut frames: Vec<Sighting> = Vec::new();
        for entry in &self.entries {
            match &entry.what {
                Happening::Sent { bytes, record, .. } => {
                    let raw = || format!("frame {}", Shown(&text::excerpt(bytes)));
                    let label = record.as_deref().map_or_else(raw, label);
                    frames.push(Sighting { label, has_arrived: false });
                }
                Happening::Received { frame, damaged } => {
                    let frame = frames.get_mut(*frame as usize - 1);
                    frame.into_iter().for_each(|frame| frame.has_arrived = !damaged);
                }
                _ => {}
            }
        }
        frames
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.to_text())
    }
}

struct Sighting {
    label: String,
    has_arrived: bool,
}

fn find(frames: &[Sighting], frame: u64) -> Option<&Sighting> {
    frames.get(frame as usize - 1)
}

fn label(record: &Record) -> String {
    let mut label = String::from(record.kind());
    // A fixed header has an id in every frame, and holds 0 where it means none.
    let is_matched = !matches!(record.meaning(), Meaning::Event | Meaning::Other);
    let id = record.id().map(Json::as_str).filter(|id| is_matched || *id != "0");
    for part in [id, record.method()].into_iter().flatten() {
        _ = write!(label, " {}", clip(part, SHORT));
    }
    label
}

fn summary(what: &Happening, frames: &[Sighting]) -> String {
    let label = |frame| find(frames, frame).map_or("", |frame| &frame.label);
    match what {
        Happening::Sent { frame, .. } | Happening::Received { frame, damaged: false } => {
            label(*frame).into()
        }
        Happening::Received { frame, damaged: true } => format!("{} (damaged)", label(*frame)),
        Happening::Event(event) => clip(&describe(event), LONG),
        Happening::State(state) => state.name().into(),
        Happening::Fault(fault) => fault.to_string(),
        Happening::Note(note) => clip(note, LONG),
    }
}

fn describe(event: &Event) -> String {
    match event {
        Event::Open => "the handshake is done".into(),
        Event::Call(call) => format!("handles {}", call.method()),
        Event::Cancelled(_) => "the peer's call needs no reply any more".into(),
        Event::Reply { id, result: Ok(_) } => format!("call {id} has its result"),
        Event::Reply { id, result: Err(error) } => {
            format!("call {id} failed: {error}")
        }
        Event::Item { id, .. } => format!("call {id} has an item"),
        Event::Progress { id, .. } => format!("call {id} has made progress"),
        Event::Notification(notification) => format!("event {}", notification.method()),
        Event::Lost(count) => format!("{count} events were lost"),
        Event::Pong(round_trip) => format!("round trip {round_trip:?}"),
        Event::Writable => "there is room to send again".into(),
        Event::Skipped(error) => format!("skipped: {error}"),
        Event::Warning(warning) => format!("warning: {warning}"),
        Event::Closed(reason) => format!("closed: {reason}"),
    }
}

fn is_ok(event: &Event) -> bool {
    match event {
        Event::Reply { result, .. } => result.is_ok(),
        Event::Closed(reason) => reason.is_clean(),
        Event::Cancelled(_) | Event::Lost(_) | Event::Skipped(_) | Event::Warning(_) => false,
        _ => true,
    }
}

/// The value of `type`, and the members that go with it.
fn write_members(json: &mut String, what: &Happening) -> fmt::Result {
    match what {
        Happening::Sent { frame, bytes, record } => {
            write!(json, r#""sent","frame":{frame},"hex":""#)?;
            bytes.iter().try_for_each(|byte| write!(json, "{byte:02x}"))?;
            json.push('"');
            record.iter().try_for_each(|record| write_record(json, record))
        }
        Happening::Received { frame, damaged } => {
            write!(json, r#""received","frame":{frame},"damaged":{damaged}"#)
        }
        Happening::Event(event) => {
            write!(json, r#""event","event":"{}","ok":{}"#, event.name(), is_ok(event))
        }
        Happening::State(state) => write!(json, r#""state","state":"{}""#, state.name()),
        Happening::Fault(fault) => write!(json, r#""fault","fault":"{}""#, fault.name()),
        Happening::Note(_) => json.write_str(r#""note""#),
    }
}

fn write_record(json: &mut String, record: &Record) -> fmt::Result {
    let meaning = match record.meaning() {
        Meaning::Call => "call",
        Meaning::Reply => "reply",
        Meaning::Failure => "failure",
        Meaning::Event => "event",
        Meaning::Other => "other",
    };
    write!(json, r#","kind":{},"meaning":"{meaning}""#, quoted(record.kind()))?;
    record.id().iter().try_for_each(|id| write!(json, r#","id":{id}"#))?;
    record.method().iter().try_for_each(|name| write!(json, r#","method":{}"#, quoted(name)))?;
    write!(json, r#","message":{},"fields":["#, record.message())?;
    for field in record.fields() {
        let (name, range, value) = (quoted(field.name), field.range, quoted(&field.value));
        separate(json);
        write!(json, r#"{{"name":{name},"start":{},"end":{},"#, range.start, range.end)?;
        write!(json, r#""value":{value}}}"#)?;
    }
    json.write_char(']')
}

/// How a connection stands, as members of a JSON object.
pub(super) fn status(conn: &Connection, frozen: bool) -> String {
    let (state, unsent) = (conn.state().name(), conn.output().len());
    let mut json = format!(r#""state":"{state}","frozen":{frozen},"unsent":{unsent},"#);
    let (outgoing, incoming) = (conn.outgoing_calls(), conn.incoming_calls());
    _ = write!(json, r#""outgoing_calls":{outgoing},"incoming_calls":{incoming},"timers":["#);
    // Trimming is housekeeping, which has no bearing on the protocol.
    for (timer, at) in conn.timers().filter(|(timer, _)| *timer != Timer::Trim) {
        let name = timer.name();
        separate(&mut json);
        _ = write!(json, r#"{{"name":"{name}","at_us":{}}}"#, micros(at));
    }
    json + "]"
}

/// Puts the comma before an array's element, unless it is the first.
pub(super) fn separate(json: &mut String) {
    if !json.ends_with('[') {
        json.push(',');
    }
}

/// A method's name as a JSON string of bounded length.
pub(super) fn short_name(method: &str) -> Json {
    quoted(&clip(method, SHORT))
}

fn quoted(text: &str) -> Json {
    Json::from(text)
}

/// The first `chars` characters, with control characters escaped.
fn clip(text: &str, chars: usize) -> String {
    match text.char_indices().nth(chars).and_then(|(at, _)| text.get(..at)) {
        Some(start) => format!("{}...", Escaped(start)),
        None => Escaped(text).to_string(),
    }
}

/// Text with Mermaid's entity codes for whatever it could take for syntax or markup.
fn inert(text: &str) -> String {
    let mut inert = String::new();
    for c in text.chars() {
        match c.is_ascii_alphanumeric() || " .,:_-/()'".contains(c) {
            true => inert.push(c),
            false => _ = write!(inert, "#{};", u32::from(c)),
        }
    }
    inert
}

fn micros(at: Instant) -> u64 {
    at.since_origin().as_micros() as u64
}

fn seconds(at: Instant) -> String {
    format!("{}.{:03}", at.since_origin().as_secs(), at.since_origin().subsec_millis())
}
