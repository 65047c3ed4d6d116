//! Feeding one end a stream, and looking at what it made of it.

use hailwire::codec::{CodecError, Encode, Format};
use hailwire::frame::FrameErrorKind;
use hailwire::{
    Body, Call, CallError, CloseReason, Config, Connection, Dialect, Event, Failure, Notification,
    ProtocolErrorKind,
};

use crate::support::{T0, events, take_output};

pub fn server(dialect: impl Dialect) -> Connection {
    settled(Connection::server(dialect, Config::default(), T0))
}

/// A client whose next call has this id.
pub fn client(dialect: impl Dialect, id: u64) -> Connection {
    settled(Connection::client(dialect, Config::default().with_first_id(id), T0))
}

/// Drops the events and the output so far.
pub fn settled(mut conn: Connection) -> Connection {
    events(&mut conn);
    take_output(&mut conn, T0);
    conn
}

pub fn output_text(conn: &mut Connection) -> String {
    String::from_utf8(take_output(conn, T0)).unwrap()
}

pub fn json(value: &impl Encode) -> String {
    text(&Body::from_value(Format::Json, value).unwrap()).into()
}

pub fn text(body: &Body) -> &str {
    str::from_utf8(body.as_bytes()).unwrap()
}

pub fn json_body(text: &str) -> Body {
    Body::new(Format::Json, text.to_owned())
}

/// What an end did with a whole stream.
#[derive(Debug, PartialEq)]
pub struct Heard {
    pub events: Vec<Event>,
    pub output: Vec<u8>,
}

/// Feeds `stream` and then its end to a fresh connection, whole, byte by byte, and split in two at
/// every byte (at a sample, if it is long). All must come to the same. Calls are failed.
#[track_caller]
pub fn hear(fresh: impl Fn() -> Connection, stream: &[u8]) -> Heard {
    let feed = |chunks: &mut dyn Iterator<Item = &[u8]>| {
        let (mut conn, mut heard) = (fresh(), Heard { events: Vec::new(), output: Vec::new() });
        for chunk in chunks.map(Some).chain([None]) {
            match chunk {
                Some(bytes) => conn.handle_input(bytes, T0),
                None => conn.handle_eof(T0),
            }
            while let Some(event) = conn.poll_event().or_else(|| {
                heard.output.extend(take_output(&mut conn, T0));
                conn.poll_event()
            }) {
                if let Event::Call(call) = &event {
                    conn.fail(call.id(), &Failure::new("heard"), T0).unwrap();
                }
                heard.events.push(event);
            }
        }
        heard
    };
    let whole = feed(&mut [stream].into_iter());
    assert_eq!(feed(&mut stream.chunks(1)), whole, "byte by byte");
    for at in (1..stream.len()).step_by(1 + stream.len() / 1024) {
        assert_eq!(feed(&mut [&stream[..at], &stream[at..]].into_iter()), whole, "split at {at}");
    }
    whole
}

/// The layer at which a stream was refused.
#[derive(Debug, PartialEq)]
pub enum Fault {
    Frame(FrameErrorKind),
    Protocol(ProtocolErrorKind),
    Skipped(ProtocolErrorKind),
    BadReply(CodecError),
}

impl Heard {
    pub fn calls(&self) -> Vec<&Call> {
        let calls = self.events.iter().filter_map(|event| match event {
            Event::Call(call) => Some(call),
            _ => None,
        });
        calls.collect()
    }

    pub fn notifications(&self) -> Vec<&Notification> {
        let notifications = self.events.iter().filter_map(|event| match event {
            Event::Notification(notification) => Some(notification),
            _ => None,
        });
        notifications.collect()
    }

    /// The results and failures that the peer sent.
    pub fn replies(&self) -> Vec<Result<&Body, &Failure>> {
        let replies = self.events.iter().filter_map(|event| match event {
            Event::Reply { result: Ok(body), .. } => Some(Ok(body)),
            Event::Reply { result: Err(CallError::Failed(failure)), .. } => Some(Err(failure)),
            _ => None,
        });
        replies.collect()
    }

    /// The first thing that the connection itself found wrong.
    pub fn fault(&self) -> Option<Fault> {
        self.events.iter().find_map(|event| match event {
            Event::Closed(CloseReason::PeerClosed) => None,
            Event::Closed(CloseReason::Frame(error)) => Some(Fault::Frame(error.kind().clone())),
            Event::Closed(CloseReason::Protocol(error)) => Some(Fault::Protocol(error.kind())),
            Event::Closed(other) => panic!("closed with {other:?}"),
            Event::Skipped(error) => Some(Fault::Skipped(error.kind())),
            Event::Reply { result: Err(CallError::BadReply(error)), .. } => {
                Some(Fault::BadReply(error.clone()))
            }
            _ => None,
        })
    }
}

/// The messages that a vector says upstream read: its `message`, or those after `accepted (n):`.
pub fn stated_messages(case: &serde_json::Value) -> Vec<serde_json::Value> {
    let Some(verdict) = case["upstream"].as_str() else { return vec![case["message"].clone()] };
    let (_, messages) = verdict.split_once("): ").unwrap();
    serde_json::Deserializer::from_str(messages).into_iter().map(Result::unwrap).collect()
}

pub fn value(message: &impl Encode) -> serde_json::Value {
    serde_json::from_str(&json(message)).unwrap()
}
