//! The wire of the yerd daemon: tagged JSON behind a length, matched by order alone.
//!
//! The catalogue is optional. These two calls write the same bytes:
//!
//! ```
//! use hailwire::dialect::yerd::{Request, Yerd};
//! use hailwire::{Config, Connection, Instant};
//!
//! let now = Instant::ZERO;
//! let mut conn = Connection::client(Yerd::new(), Config::default(), now);
//! conn.call("", &Request::Unlink { name: "otter".into() }, now)?;
//! conn.call("unlink", &serde_json::json!({ "name": "otter" }), now)?;
//! assert_eq!(conn.output(), b"\0\0\0\x20{\"type\":\"unlink\",\"name\":\"otter\"}".repeat(2));
//! # Ok::<(), hailwire::SendError>(())
//! ```

mod error;
mod job;
mod objects;
mod request;
mod response;
mod untyped;

use alloc::vec::Vec;

pub use self::error::{Error, ErrorCode};
pub use self::job::{Job, JobProgress, JobState};
pub use self::objects::*;
pub use self::request::Request;
pub use self::response::Response;
pub use self::untyped::UNTYPED_REQUESTS;
use super::nearly::Nearly;
pub use super::tagged::value::Json;
use super::{Dialect, Id, Link, Liveness, Matching, Outgoing, Rules, Side, tagged};
use crate::codec::{CodecError, CodecErrorKind, Format, Lossy, json};
use crate::error::{ProtocolError, SendError};
use crate::frame::{ByteOrder, Frame, Framing};
use crate::method::Method;

/// Any request of the catalogue. As a route, it takes those that no other route does, and fails
/// on the [`UNTYPED_REQUESTS`].
pub const REQUEST: Method<Request, Response, Error> = Method::any();

/// The `yerd` dialect, for either end.
#[derive(Clone, Debug, Default)]
pub struct Yerd {
    check_request: Option<tagged::Check>,
    unknown_codes: bool,
}

impl Yerd {
    /// The dialect, taking any request that has a tag.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes a server close, with no reply, at a request that is neither a [`Request`] nor one of
    /// the [`UNTYPED_REQUESTS`], as the daemon does. By default the application is given it, and
    /// can answer with an error.
    #[must_use]
    pub fn with_strict(mut self, strict: bool) -> Self {
        self.check_request = strict.then_some(|tag, body| match UNTYPED_REQUESTS.contains(&tag) {
            true => Ok(()),
            false => body.decode::<Request>().map(drop),
        });
        self
    }

    /// Lets a failure go out under a code that is not an [`ErrorCode`], for clients that know more
    /// of them. By default it goes out as `internal`.
    #[must_use]
    pub fn with_unknown_codes(mut self, allowed: bool) -> Self {
        self.unknown_codes = allowed;
        self
    }

    fn read_request(&self, frame: &Frame, link: &mut Link) -> Result<(), CodecError> {
        let tag = tagged::read_tag(frame.payload(), link.setup().max_depth)?;
        let body = link.body(frame, Format::Json, frame.payload());
        self.check_request.map_or(Ok(()), |check| check(&tag, &body))?;
        match &*tag {
            "ping" => link.ping(Id::None),
            method => link.call(frame, Id::None, method, body),
        }
        Ok(())
    }
}

fn read_reply(frame: &Frame, link: &mut Link) -> Result<(), CodecError> {
    let body = link.body(frame, Format::Json, frame.payload());
    let result = match &*tagged::read_tag(frame.payload(), link.setup().max_depth)? {
        "error" => Err(error::read(&body)?),
        _ => Ok(body),
    };
    link.reply(Id::None, result);
    Ok(())
}

impl Dialect for Yerd {
    fn rules(&self, side: Side) -> Rules {
        Rules {
            max_depth: 127,
            matching: Matching::Order,
            calls: side == Side::Client,
            reserved: if side == Side::Server { &["ping"] } else { &[] },
            liveness: if side == Side::Client { Liveness::Call } else { Liveness::None },
            ..Rules::new("yerd", Framing::length_prefix(ByteOrder::Big), Format::Json)
        }
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        if link.setup().side == Side::Server {
            return Ok(self.read_request(frame, link)?);
        }
        let Err(error) = read_reply(frame, link) else { return Ok(()) };
        // Sound JSON is still a reply, and takes its place in the order. So is a message with a
        // NaN. Anything else may not be one, and going on could give later replies to wrong calls.
        let text = Nearly(frame.payload());
        let tag = text.get("type");
        match error.kind() {
            _ if tag.is_some() && text.has_bare_nan() => {}
            CodecErrorKind::Mismatch => json::check(text.0, link.setup().max_depth)?,
            _ => return Err(error.into()),
        }
        let is_error = tag.is_some_and(|tag| tag.0 == br#""error""#);
        link.bad_reply(Id::None, text.explain(error, is_error.then_some(text)));
        Ok(())
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            Outgoing::Call { method, body, .. } => tagged::write(method, &Lossy(body), out)?,
            Outgoing::Reply { body, .. } => {
                let start = out.len();
                Format::Json.encode(&Lossy(body), out)?;
                let is_nothing = out.get(start..) == Some(b"null");
                tagged::insert(if is_nothing { "ok" } else { "" }, start, out)?;
            }
            Outgoing::Failure { failure, .. } => {
                tagged::write("error", &error::translate(failure, self.unknown_codes), out)?
            }
            Outgoing::Ping { .. } => out.extend_from_slice(br#"{"type":"ping"}"#),
            Outgoing::Pong { .. } => out.extend_from_slice(br#"{"type":"pong"}"#),
            _ => return Err(message.unsupported()),
        }
        Ok(())
    }
}
