//! What the tap prints of one connection.

use std::collections::VecDeque;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::time::{Duration, Instant, SystemTime};

use clap::builder::styling::{AnsiColor, Style};
use hailwire::Side;
use hailwire::dynamic::{DialectName, Json, Meaning, Record};

use crate::address::Target;
use crate::args::{Tap, TapFormat};
use crate::exit::{Exit, Outcome};
use crate::stream::Stream;
use crate::terminal;

/// How many unanswered calls are remembered in each direction. Past that, the oldest is forgotten.
const MAX_PENDING: usize = 4096;

/// How many undecoded bytes a line of text shows.
const EXCERPT: usize = 32;

pub struct Log {
    number: u64,
    format: TapFormat,
    /// Whether stdout is taken by the client.
    to_stderr: bool,
    has_colour: bool,
    client: Direction,
    server: Direction,
    lines: String,
}

struct Direction {
    /// `None` once the bytes can no longer be decoded.
    stream: Option<Stream>,
    /// The calls sent this way that await a reply, oldest first.
    pending: VecDeque<Pending>,
}

struct Pending {
    id: Option<Json>,
    method: Option<String>,
    sent: Instant,
}

/// The call that a reply answers, and how long that took.
type Answered = (Option<String>, Duration);

impl Log {
    pub fn new(number: u64, dialect: Option<DialectName>, args: &Tap) -> Self {
        let direction = |from| Direction {
            stream: Some(Stream::new(dialect, from, false, args.limit)),
            pending: VecDeque::new(),
        };
        let to_stderr = matches!(args.listen, Target::Stdio);
        let has_colour = match to_stderr {
            true => terminal::has_colour(&io::stderr()),
            false => terminal::has_colour(&io::stdout()),
        };
        let (client, server) = (direction(Side::Client), direction(Side::Server));
        Self {
            number,
            format: args.format,
            to_stderr,
            has_colour,
            client,
            server,
            lines: String::new(),
        }
    }

    /// Prints what these bytes complete. None mark the end of that direction.
    pub fn saw(&mut self, from: Side, bytes: &[u8]) -> Outcome {
        let now = Instant::now();
        let mut stream = self.direction(from).stream.take();
        stream.iter_mut().for_each(|stream| stream.feed(bytes));
        while let Some(polled) = stream.as_mut().and_then(|stream| stream.poll().transpose()) {
            match polled {
                Ok(record) => self.record(from, &record, now),
                Err(cause) => {
                    let text = format!("{cause}; the rest is forwarded undecoded");
                    self.line(
                        from,
                        "fault",
                        &text,
                        &format!(r#","error":{}"#, Json::from(&*cause)),
                    );
                    stream = None;
                }
            }
        }
        if bytes.is_empty() {
            self.line(from, "end", "", "");
        } else if stream.is_none() {
            let shown = &bytes[..bytes.len().min(EXCERPT)];
            let more = if shown.len() < bytes.len() { ".." } else { "" };
            let text = format!("{} bytes: {}{more}", bytes.len(), terminal::hex(shown));
            self.line(from, "undecoded", &text, &format!(r#","hex":"{}""#, terminal::hex(bytes)));
        }
        self.direction(from).stream = stream;

        let lines = std::mem::take(&mut self.lines);
        match self.to_stderr {
            true => io::stderr().write_all(lines.as_bytes()).map_err(Exit::output),
            false => terminal::write(lines.as_bytes()),
        }
    }

    /// Whether a call of the client's has had no reply.
    pub fn awaits_server(&self) -> bool {
        !self.client.pending.is_empty()
    }

    fn direction(&mut self, from: Side) -> &mut Direction {
        if from == Side::Client { &mut self.client } else { &mut self.server }
    }

    fn record(&mut self, from: Side, record: &Record, now: Instant) {
        // A batch is answered as a whole, so it has the latency of its first call.
        let elements = record.elements().map(|element| self.correlate(from, &element, now));
        let first = elements.fold(None, |first, answered| first.or(answered));
        let answered = self.correlate(from, record, now).or(first.map(|(_, time)| (None, time)));
        let (call, latency) = answered.unzip();
        let millis = latency.map(|latency| latency.as_secs_f64() * 1000.0);

        if self.format == TapFormat::Json {
            let mut stamp = self.stamp(from);
            stamp.extend(millis.map(|millis| format!(r#","latency_ms":{millis:.3}"#)));
            let members = record.to_string();
            let _ = writeln!(self.lines, "{stamp},{}", members.trim_start_matches('{'));
            return;
        }
        let parts = [
            record.id().map(|id| format!("id={id}")),
            record.method().or(call.flatten().as_deref()).map(String::from),
            millis.map(|millis| format!("({millis:.3} ms)")),
            record.error().map(ToString::to_string),
            Some(record.message()).filter(|message| !message.is_null()).map(Json::to_string),
        ];
        let text: Vec<_> = parts.into_iter().flatten().collect();
        self.line(from, record.kind(), &text.join(" "), "");
    }

    /// Remembers a call, or finds the one that a reply answers. With no ids, that is the oldest.
    fn correlate(&mut self, from: Side, record: &Record, now: Instant) -> Option<Answered> {
        match record.meaning() {
            Meaning::Call => {
                let pending = &mut self.direction(from).pending;
                pending.drain(..pending.len().saturating_sub(MAX_PENDING - 1));
                let (id, method) = (record.id().cloned(), record.method().map(Into::into));
                pending.push_back(Pending { id, method, sent: now });
                None
            }
            Meaning::Reply | Meaning::Failure => {
                let pending = &mut self.direction(from.other()).pending;
                let index = pending.iter().position(|call| call.id.as_ref() == record.id())?;
                pending.remove(index).map(|call| (call.method, now - call.sent))
            }
            _ => None,
        }
    }

    /// Adds a line, with `text` or the JSON `members` after its kind.
    fn line(&mut self, from: Side, kind: &str, text: &str, members: &str) {
        let stamp = self.stamp(from);
        let line = match self.format {
            TapFormat::Json => format!(r#"{stamp},"kind":"{kind}"{members}}}"#),
            TapFormat::Text => format!("{stamp} {kind} {}", terminal::escape(text)),
        };
        self.lines.extend([line.trim_end(), "\n"]);
    }

    /// The start of a line: when, on which connection, and which way.
    fn stamp(&self, from: Side) -> String {
        let time = humantime::format_rfc3339_micros(SystemTime::now()).to_string();
        let (arrow, colour) = match from {
            Side::Client => ("client >", AnsiColor::Cyan),
            Side::Server => ("server <", AnsiColor::Green),
        };
        let (number, style) = (self.number, colour.on_default());
        let style = if self.has_colour { style } else { Style::new() };
        match self.format {
            TapFormat::Json => {
                format!(r#"{{"time":"{time}","connection":{number},"from":"{from}""#)
            }
            TapFormat::Text => {
                let time_of_day = time.split_once('T').map_or(&*time, |(_, time)| time);
                format!("{time_of_day} #{number} {style}{arrow}{style:#}")
            }
        }
    }
}
