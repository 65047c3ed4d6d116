//! The wire of the shepherd daemon: a line of JSON for each command, reply and event.

mod envelope;
mod error;
mod messages;
mod objects;
mod scalars;

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

use serde::Serialize;

use self::envelope::{Loss, Outcome};
pub use self::error::{Error, ErrorCode};
pub use self::messages::{Command, Event, Reply};
pub use self::objects::*;
pub use self::scalars::{Timestamp, Uuid};
use super::nearly::Nearly;
pub use super::tagged::value::Json;
use super::{
    Dialect, Hello, Id, Link, Liveness, Matching, Outgoing, Rules, Side, Subscription, tagged,
};
use crate::codec::{Body, CodecError, Format, json};
use crate::error::{ProtocolError, SendError};
use crate::failure::Failure;
use crate::frame::{Frame, Framing};
use crate::method::{Method, Topic};

/// Any command of the catalogue. As a route, it takes those that no other route does.
pub const COMMAND: Method<Command, Reply, Error> = Method::any();

/// Any event of the catalogue.
pub const EVENT: Topic<Event> = Topic::any();

/// The `shepherd` dialect, for either end.
#[derive(Clone, Default)]
pub struct Shepherd {
    clock: Option<Arc<dyn Fn() -> Timestamp + Send + Sync>>,
    rate_limit: Option<u32>,
    check_command: Option<tagged::Check>,
    unknown_codes: bool,
    client_id: Uuid,
    /// Whether the server has said `unsubscribed`. The real daemon goes on sending events after it.
    has_left: bool,
}

impl Shepherd {
    /// The dialect, taking any command that has a tag, at any rate.
    pub fn new() -> Self {
        Self::default()
    }

    /// The dialect with the daemon's rate limit: a server takes 30 calls a second from a client.
    pub fn daemon() -> Self {
        Self { rate_limit: Some(30), ..Self::default() }
    }

    /// Sets the clock that stamps a server's events, such as `SystemTime::now`. With none, they are
    /// all stamped with the start of 1970.
    #[must_use]
    pub fn with_clock<T: Into<Timestamp>>(
        mut self,
        clock: impl Fn() -> T + Send + Sync + 'static,
    ) -> Self {
        self.clock = Some(Arc::new(move || clock().into()));
        self
    }

    /// Makes a server skip, with no reply, a command that is not a [`Command`], as the daemon does.
    /// By default the application is given it, and can answer with an error.
    #[must_use]
    pub fn with_strict(mut self, strict: bool) -> Self {
        self.check_command = strict.then_some(|_, body| body.decode::<Command>().map(drop));
        self
    }

    /// Lets a failure go out under a code that is not an [`ErrorCode`], for clients that know more
    /// of them. By default it goes out under the code for its kind.
    #[must_use]
    pub fn with_unknown_codes(mut self, allowed: bool) -> Self {
        self.unknown_codes = allowed;
        self
    }

    fn now(&self) -> Timestamp {
        self.clock.as_ref().map_or_else(Timestamp::default, |clock| clock())
    }

    fn read_request(&self, frame: &Frame, line: &[u8], link: &mut Link) -> Result<(), CodecError> {
        let max_depth = link.setup().max_depth;
        let request: envelope::Request<'_> = json::read(line, max_depth)?;
        let (id, command) = (request.request_id.into(), request.command.get().as_bytes());
        let tag = tagged::read_tag(command, max_depth)?;
        let body = link.body(frame, Format::Json, command);
        self.check_command.map_or(Ok(()), |check| check(&tag, &body))?;
        match &*tag {
            "ping" => link.ping(id),
            method => link.call(frame, id, method, body),
        }
        Ok(())
    }

    fn read_from_server(
        &mut self,
        frame: &Frame,
        line: &[u8],
        link: &mut Link,
    ) -> Result<(), CodecError> {
        match envelope::Reply::id_in(line) {
            Ok(None) => read_event(frame, line, self.has_left, link)?,
            Ok(Some(id)) => match self.read_result(frame, line, link) {
                Ok(result) => link.reply(id.into(), result),
                Err(error) => refuse_reply(id.into(), Nearly(line), error, link),
            },
            Err(error) => read_garbled(Nearly(line), error, link)?,
        }
        Ok(())
    }

    fn read_result(
        &mut self,
        frame: &Frame,
        line: &[u8],
        link: &Link,
    ) -> Result<Result<Body, Failure>, CodecError> {
        let max_depth = link.setup().max_depth;
        let body = |json: &str| link.body(frame, Format::Json, json.as_bytes());
        let ok = match json::read::<envelope::Reply<'_>>(line, max_depth)?.outcome()? {
            Outcome::Ok(ok) => ok.get(),
            Outcome::Err(err) => return error::read(&body(err.get())).map(Err),
        };
        match &*tagged::read_tag(ok.as_bytes(), max_depth)? {
            "subscribed" => self.has_left = false,
            "unsubscribed" => self.has_left = true,
            _ => {}
        }
        Ok(Ok(body(ok)))
    }
}

/// A line that has no readable id may still be a reply.
#[cold]
fn read_garbled(line: Nearly<'_>, error: CodecError, link: &mut Link) -> Result<(), CodecError> {
    match line.get("request_id").and_then(Nearly::id).filter(|_| line.get("result").is_some()) {
        Some(id) => refuse_reply(id, line, error, link),
        None if line.mentions("\"result\"") => refuse_reply(Id::None, line, error, link),
        None => return Err(error),
    }
    Ok(())
}

fn refuse_reply(id: Id, line: Nearly<'_>, reason: CodecError, link: &mut Link) {
    let error = line.get("result").and_then(|result| result.get("err"));
    link.bad_reply(id, line.explain(reason, error));
}

/// A report of loss may follow `unsubscribed`, and is about the events before it.
fn read_event(
    frame: &Frame,
    line: &[u8],
    has_left: bool,
    link: &mut Link,
) -> Result<(), CodecError> {
    let max_depth = link.setup().max_depth;
    let payload = json::read::<envelope::Event<'_>>(line, max_depth)?.payload.get().as_bytes();
    let tag = tagged::read_tag(payload, max_depth)?;
    let body = link.body(frame, Format::Json, payload);
    if tag == Loss::TAG
        && let Ok(loss) = body.decode_json::<Loss>()
    {
        link.lost(loss.count());
    } else if !has_left {
        link.notification_in(frame, &tag, body, link.body(frame, Format::Json, line));
    }
    Ok(())
}

impl Dialect for Shepherd {
    fn rules(&self, side: Side) -> Rules {
        let is_server = side == Side::Server;
        let subscription = Subscription::new("subscribe_events", "unsubscribe_events");
        Rules {
            max_depth: 127,
            matching: Matching::IdInOrder,
            ids: 1..=u64::MAX,
            calls: !is_server,
            notifies: is_server,
            reports_loss: is_server,
            reserved: if is_server { &["ping"] } else { &[] },
            liveness: if is_server { Liveness::None } else { Liveness::Call },
            subscription: Some(Subscription {
                required: true,
                outlasts_input: true,
                ..subscription
            }),
            rate_limit: self.rate_limit,
            ..Rules::new("shepherd", Framing::lenient_lines(), Format::Json)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        self.client_id = Uuid::from_number(link.setup().number);
        link.open(Hello::default());
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        let Some(line) = tagged::trim(frame.payload()) else { return Ok(()) };
        match link.setup().side {
            Side::Server => self.read_request(frame, line, link),
            Side::Client => self.read_from_server(frame, line, link),
        }
        .unwrap_or_else(|error| link.skip(error.into()));
        Ok(())
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        #[derive(Serialize)]
        struct Subscribed {
            client_id: Uuid,
        }
        Ok(match message {
            Outgoing::Call { id, method, body, .. } => {
                envelope::write_request(id, method, body, out)
            }
            Outgoing::Ping { id } => envelope::write_request(id, "ping", &(), out),
            Outgoing::Reply { id, body } => envelope::write_ok(id, "", body, out),
            Outgoing::Pong { id } => envelope::write_ok(id, "pong", &(), out),
            Outgoing::Subscribed { id, subscribed: true } => {
                envelope::write_ok(id, "subscribed", &Subscribed { client_id: self.client_id }, out)
            }
            Outgoing::Subscribed { id, .. } => envelope::write_ok(id, "unsubscribed", &(), out),
            Outgoing::Failure { id, failure } => {
                envelope::write_err(id, &error::translate(failure, self.unknown_codes), out)
            }
            Outgoing::Notification { method, body } => {
                envelope::write_event(self.now(), method, body, out)
            }
            Outgoing::Lost { count } => {
                envelope::write_event(self.now(), Loss::TAG, &Loss::new(count), out)
            }
            _ => return Err(message.unsupported()),
        }?)
    }
}

impl fmt::Debug for Shepherd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shepherd").field("rate_limit", &self.rate_limit).finish_non_exhaustive()
    }
}
