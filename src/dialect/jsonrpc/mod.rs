//! JSON-RPC 2.0. `docs/dialects/jsonrpc.md` describes it.
//!
//! The reader and the writer here also serve `lsp`, `mcp` and `sqry`.

pub(crate) mod envelope;
#[cfg(any(feature = "lsp", feature = "mcp"))]
pub(crate) mod initialize;
pub(crate) mod profile;
pub(crate) mod read;
pub(crate) mod scan;
mod write;

use alloc::format;
use alloc::vec::Vec;

pub(crate) use self::profile::{Member, Profile};
pub(crate) use self::read::Message;
use super::{Dialect, Hello, Link, Outgoing, Rules, Side, Subscription};
use crate::codec::{Body, Format, Raw};
use crate::error::{ProtocolError, SendError};
use crate::failure::Failure;
use crate::frame::{Frame, Framing};

/// The error codes that JSON-RPC 2.0 defines.
pub mod code {
    /// The frame is not JSON.
    pub const PARSE_ERROR: i64 = -32700;
    /// The frame is JSON, but not a call.
    pub const INVALID_REQUEST: i64 = -32600;
    /// There is no such method.
    pub const METHOD_NOT_FOUND: i64 = -32601;
    /// The parameters do not fit the method.
    pub const INVALID_PARAMS: i64 = -32602;
    /// The server is at fault.
    pub const INTERNAL_ERROR: i64 = -32603;
    /// The first of the codes that are left to each server, which run down to -32099.
    pub const SERVER_ERROR: i64 = -32000;
}

const PROFILE: Profile = Profile::PLAIN;
const LOST: &str = "rpc.lost";

/// JSON-RPC 2.0: calls and events both ways, and batches. There is no handshake.
///
/// ```
/// use hailwire::dialect::jsonrpc::JsonRpc;
/// use hailwire::{Config, Connection, Instant};
///
/// let mut conn = Connection::client(JsonRpc::new(), Config::default(), Instant::ZERO);
/// conn.call("subtract", &(42, 23), Instant::ZERO)?;
/// let line = br#"{"jsonrpc":"2.0","id":1,"method":"subtract","params":[42,23]}"#;
/// assert_eq!(conn.output().trim_ascii_end(), line);
/// # Ok::<(), hailwire::SendError>(())
/// ```
#[derive(Clone, Debug)]
pub struct JsonRpc {
    framing: Framing,
}

impl JsonRpc {
    /// JSON-RPC with one message on each line.
    pub fn new() -> Self {
        Self { framing: Framing::lines() }
    }

    /// Sets the framing: lines, a length prefix or `Content-Length`.
    ///
    /// A fixed header has fields that only a dialect of your own can fill, so with one the
    /// connection closes at once and says so.
    #[must_use]
    pub fn with_framing(mut self, framing: Framing) -> Self {
        self.framing = framing;
        self
    }
}

impl Default for JsonRpc {
    fn default() -> Self {
        Self::new()
    }
}

impl Dialect for JsonRpc {
    fn rules(&self, _: Side) -> Rules {
        Rules {
            notifies: true,
            batches: true,
            reports_loss: true,
            reserved: &[LOST],
            subscription: Some(Subscription::new("rpc.subscribe", "rpc.unsubscribe")),
            ..Rules::new("jsonrpc", self.framing, Format::Json)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        // Only a framing with a fixed header refuses empty content.
        self.framing.check_size(0).map_err(|_| SendError::Unsupported("a fixed frame header"))?;
        link.open(Hello::default());
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        PROFILE.read(frame, link, |message, link| match message {
            Message::Notification { method: LOST, params } => {
                match member(&params, "count").and_then(|count| count.parse().ok()) {
                    Some(count) => link.lost(count),
                    None => link.notification(frame, LOST, params),
                }
            }
            message => message.deliver(frame, link),
        });
        Ok(())
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            // The specification's own words, which some clients compare.
            Outgoing::Failure { id, failure } if is_plain_unknown_method(failure) => {
                PROFILE.write_failure(id, &Failure::of(failure.kind(), "Method not found"), out)
            }
            Outgoing::Subscribed { id, .. } => PROFILE.write_result(id, &(), out),
            Outgoing::Lost { count } => {
                PROFILE.write_request(None, LOST, &Raw(format!(r#"{{"count":{count}}}"#)), out)
            }
            _ => PROFILE.write(message, out),
        }
    }
}

fn is_plain_unknown_method(failure: &Failure) -> bool {
    failure.method().is_some() && failure.code().is_none() && failure.data().is_none()
}

/// The JSON text of one member of a body.
pub(crate) fn member<'a>(body: &'a Body, name: &str) -> Option<&'a str> {
    let [value] = scan::pick(str::from_utf8(body.as_bytes()).ok()?, [name])?;
    value
}

/// What starts the tokens and states that a dialect makes up for itself.
#[cfg(any(feature = "lsp", feature = "mcp"))]
pub(crate) const OURS: &str = "hailwire/";
