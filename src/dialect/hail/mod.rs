//! The native dialect. `docs/hail.md` is its specification.

mod handshake;
pub(crate) mod wire;

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::RangeInclusive;
use core::time::Duration;

use self::wire::{Parts, kind};
use super::nearly::Nearly;
use super::{Cancellation, Dialect, Id, Link, Liveness, Outgoing, Rules, Side, Subscription};
use crate::codec::{Body, CodecError, Encode, Format, json};
use crate::error::{ProtocolError, SendError};
use crate::failure::Failure;
use crate::frame::{ByteOrder, Frame, Framing};

/// The native dialect: a negotiated hello, calls both ways, events, cancellation, deadlines,
/// streamed replies and heartbeats.
///
/// The client picks the body format, and a server answers in whichever that is.
///
/// ```
/// let dialect = hailwire::Hail::json().with_name("backupd").with_versions(2..=3);
/// ```
#[derive(Clone, Debug)]
pub struct Hail {
    format: Format,
    name: Option<String>,
    versions: RangeInclusive<u32>,
    data: Option<Result<Body, CodecError>>,
    /// Our welcome, until the application has agreed to it.
    welcome: Vec<u8>,
    greeted: bool,
}

impl Hail {
    /// The name under which a server's router can handle a client's hello. The parameters are the
    /// whole hello, in JSON. The result becomes the `data` of the welcome, and an error refuses the
    /// client with its message.
    pub const HELLO: &str = "rpc.hello";

    /// `hail` with JSON bodies.
    pub fn json() -> Self {
        let (name, data, welcome) = Default::default();
        Self { format: Format::Json, name, versions: 1..=1, data, welcome, greeted: false }
    }

    /// `hail` with CBOR bodies.
    #[cfg(feature = "cbor")]
    pub fn cbor() -> Self {
        Self { format: Format::Cbor, ..Self::json() }
    }

    /// Sets the name that the peer sees in our hello.
    #[must_use]
    pub fn with_name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Sets the versions of your own protocol that this end speaks. The default is `1..=1`.
    ///
    /// The ends agree on the highest that both speak, or part with a reason that names both ranges.
    #[must_use]
    pub fn with_versions(mut self, versions: RangeInclusive<u32>) -> Self {
        self.versions = versions;
        self
    }

    /// Adds a value of your own to our hello, as its member `data`.
    #[must_use]
    pub fn with_data<T: Encode + ?Sized>(mut self, data: &T) -> Self {
        self.data = Some(Body::from_value(Format::Json, data));
        self
    }

    /// A frame whose head is the `prefix`, then the name with its length.
    fn write_named(
        &self,
        (kind, id): (u8, u64),
        prefix: &[u8],
        name: &str,
        body: &dyn Encode,
        out: &mut Vec<u8>,
    ) -> Result<(), SendError> {
        let length = u8::try_from(name.len()).ok().filter(|length| *length > 0);
        let length =
            length.ok_or(SendError::Unsupported("a name that is empty or over 255 bytes"))?;
        wire::begin(kind, self.format, id, &[prefix, &[length], name.as_bytes()], out);
        Ok(self.format.encode_unchecked(body, out)?)
    }

    fn write_body(
        &self,
        kind: u8,
        id: &Id,
        body: &dyn Encode,
        out: &mut Vec<u8>,
    ) -> Result<(), CodecError> {
        wire::begin(kind, self.format, number(id), &[], out);
        self.format.encode_unchecked(body, out)
    }
}

impl Default for Hail {
    fn default() -> Self {
        Self::json()
    }
}

/// Every id on this wire is a number, so that is all that the connection can hand back.
fn number(id: &Id) -> u64 {
    id.number().unwrap_or(0)
}

impl Dialect for Hail {
    fn rules(&self, _: Side) -> Rules {
        Rules {
            ids: 1..=u32::MAX.into(),
            notifies: true,
            streams: true,
            progress: true,
            reports_loss: true,
            cancellation: Cancellation::Unanswered,
            liveness: Liveness::Ping,
            heartbeat: true,
            subscription: Some(Subscription::new("rpc.subscribe", "rpc.unsubscribe")),
            ..Rules::new("hail", Framing::header(&wire::HEADER), self.format)
        }
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        match link.setup().side {
            Side::Client => link.send(self.add_data(self.hello(link.setup())?, &())?),
            // Until the client has chosen, JSON is the one format that it is sure to read.
            Side::Server => self.format = Format::Json,
        }
        Ok(())
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        let parts = Parts::of(frame)?;
        let Parts { kind, id, head, .. } = parts;
        if kind >= kind::FIRST_OPTIONAL {
            let progress = (kind == kind::PROGRESS).then(|| wire::read_progress(head, parts.body));
            progress.flatten().into_iter().for_each(|progress| link.progress(id, progress));
            return Ok(());
        }
        if !self.greeted {
            return self.greet(frame, parts, link);
        }
        let body = |link: &Link| link.body(frame, parts.format, parts.body);
        match kind {
            kind::CALL => {
                let millis = wire::field(ByteOrder::Big.read(head, 0))?;
                let timeout = (millis > 0).then(|| Duration::from_millis(millis.into()));
                match wire::name(head, 4)? {
                    Self::HELLO if link.setup().has_handler(Self::HELLO) => {
                        link.reject(id.into(), Failure::unknown_method(Self::HELLO));
                    }
                    name => link.call_within(frame, id.into(), name, body(link), timeout),
                }
            }
            kind::REPLY => link.reply(id.into(), Ok(body(link))),
            kind::ERROR => match wire::read_failure(head, body(link)) {
                Ok(failure) => link.reply(id.into(), Err(failure)),
                Err(error) => {
                    link.bad_reply(id.into(), Nearly(head).explain(error, Some(Nearly(head))));
                }
            },
            kind::EVENT => link.notification(frame, wire::name(head, 0)?, body(link)),
            kind::ITEM => link.item(id, body(link)),
            kind::CREDIT => link.credit(id.into(), wire::field(ByteOrder::Big.read(head, 0))?),
            kind::CANCEL => link.cancel(id.into()),
            kind::PING => link.ping(id.into()),
            kind::PONG => link.pong(id),
            kind::LOST => link.lost(u64::from_be_bytes(*wire::field(head.first_chunk())?)),
            kind::GOODBYE => link.goodbye(handshake::read_reason(parts.body)?),
            _ => return Err(ProtocolError::unexpected("the peer repeated its handshake")),
        }
        Ok(())
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        let mut bare = |kind, id, head: &[u8]| wire::begin(kind, Format::Json, id, &[head], out);
        match message {
            Outgoing::Call { id, method, body, timeout, .. } => {
                let millis = timeout.map_or(0, wire::millis).to_be_bytes();
                self.write_named((kind::CALL, id), &millis, method, body, out)?;
            }
            Outgoing::Notification { method, body } => {
                self.write_named((kind::EVENT, 0), &[], method, body, out)?;
            }
            // Only the hello has no id.
            Outgoing::Reply { id: Id::None, body } => {
                let welcome = core::mem::take(&mut self.welcome);
                out.extend(self.add_data(welcome, body)?);
            }
            Outgoing::Failure { id: Id::None, failure } => {
                out.extend(handshake::reason_frame(kind::REFUSAL, failure.message())?);
            }
            Outgoing::Progress { call, progress, .. } => {
                wire::write_progress(number(call.wire_id()), progress, out)?;
            }
            Outgoing::Reply { id, body } => self.write_body(kind::REPLY, id, body, out)?,
            Outgoing::Item { id, body } => self.write_body(kind::ITEM, id, body, out)?,
            Outgoing::Subscribed { id, .. } => self.write_body(kind::REPLY, id, &(), out)?,
            Outgoing::Failure { id, failure } => {
                wire::write_failure(number(id), failure, self.format, out)?
            }
            Outgoing::Credit { id, bytes } => bare(kind::CREDIT, id, &bytes.to_be_bytes()),
            Outgoing::Cancel { id } => bare(kind::CANCEL, id, &[]),
            Outgoing::Ping { id } => bare(kind::PING, id, &[]),
            Outgoing::Pong { id } => bare(kind::PONG, number(id), &[]),
            Outgoing::Lost { count } => bare(kind::LOST, 0, &count.to_be_bytes()),
            Outgoing::Batch { .. } | Outgoing::Held { .. } | Outgoing::ProgressEnd { .. } => {
                return Err(message.unsupported());
            }
        }
        Ok(())
    }

    fn close(&mut self, reason: &str, link: &mut Link) {
        if let Ok(goodbye) = handshake::reason_frame(kind::GOODBYE, reason) {
            link.send(goodbye);
        }
        link.finish();
    }
}

/// A frame of the handshake or the goodbye, whose body is JSON whatever the format.
fn json_frame(kind: u8, body: &impl serde::Serialize) -> Result<Vec<u8>, CodecError> {
    let mut frame = Vec::new();
    wire::begin(kind, Format::Json, 0, &[], &mut frame);
    json::write(body, &mut frame).map(|()| frame)
}
