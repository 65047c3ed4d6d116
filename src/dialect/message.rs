//! What the peer sends, as the application is given it.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use bytes::Bytes;

use crate::codec::{Body, CodecError, Decode, DecodeOwned};
use crate::frame::Frame;
use crate::method::Topic;
use crate::text::Escaped;
use crate::time::Instant;

/// A call's id as it is on the wire.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Id {
    /// There is none, or it is `null`.
    None,
    /// A whole number. Our own ids are always these.
    Number(u64),
    /// Anything else, as the bytes to echo: in JSON, the token with its quotes.
    Verbatim(Box<[u8]>),
}

impl Id {
    /// The number, if the id is one.
    #[inline]
    pub fn number(&self) -> Option<u64> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// The id of ours that this is a misspelling of, such as `"1"` or `1.0`, and the fault in words.
    #[cold]
    pub(crate) fn misspelt(&self) -> Option<(u64, CodecError)> {
        let Self::Verbatim(token) = self else { return None };
        let ([b'"', digits @ .., b'"'] | [digits @ .., b'.', b'0']) = &**token else { return None };
        let is_plain = matches!(digits, [b'1'..=b'9', ..] | b"0");
        let number = str::from_utf8(digits).ok().filter(|_| is_plain)?.parse().ok()?;
        let token = str::from_utf8(token).ok()?;
        let fault =
            format_args!("the peer echoed the call's id as {token}, and it must be {number}");
        Some((number, CodecError::mismatch(fault)))
    }
}

impl fmt::Display for Id {
    /// As JSON: `null`, a number, or text in its quotes.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => f.write_str("null"),
            Self::Number(number) => number.fmt(f),
            Self::Verbatim(token) => Escaped(&String::from_utf8_lossy(token)).fmt(f),
        }
    }
}

impl From<u64> for Id {
    fn from(number: u64) -> Self {
        Self::Number(number)
    }
}

/// Names one of the peer's calls, to answer it. It is never reused on a connection.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IncomingId {
    /// Counts the peer's calls from 1.
    pub(crate) number: u64,
    /// Where the connection keeps the call.
    pub(crate) key: u64,
}

impl fmt::Debug for IncomingId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("IncomingId").field(&self.number).finish()
    }
}

impl fmt::Display for IncomingId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number.fmt(f)
    }
}

impl From<IncomingId> for u64 {
    fn from(id: IncomingId) -> Self {
        id.number
    }
}

/// A method's name. A short one is copied, which is cheaper than counting a reference to it.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Name {
    Short { length: u8, bytes: [u8; 23] },
    Long(Bytes),
}

impl Name {
    pub(crate) const EMPTY: Self = Self::Short { length: 0, bytes: [0; 23] };

    #[inline]
    pub(crate) fn new(frame: &Frame, name: &str) -> Self {
        let mut bytes = [0; 23];
        match bytes.get_mut(..name.len()) {
            Some(place) => place.copy_from_slice(name.as_bytes()),
            None => return Self::Long(frame.share(name.as_bytes())),
        }
        Self::Short { length: name.len() as u8, bytes }
    }

    #[inline]
    pub(crate) fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Short { length, bytes } => bytes.get(..usize::from(*length)).unwrap_or_default(),
            Self::Long(bytes) => bytes,
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(self.as_bytes()).unwrap_or_default()
    }

    fn unshare(&mut self) {
        if let Self::Long(bytes) = self {
            *bytes = Bytes::copy_from_slice(bytes);
        }
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

/// A call from the peer, which awaits one reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    pub(crate) id: IncomingId,
    pub(crate) method: Name,
    pub(crate) body: Body,
    pub(crate) deadline: Instant,
    pub(crate) wire: Id,
    /// Whether it needs no handler, only an empty result in its turn.
    pub(crate) is_formality: bool,
}

impl Call {
    /// The id to reply to.
    pub fn id(&self) -> IncomingId {
        self.id
    }

    /// The id that the caller gave it.
    pub fn wire_id(&self) -> &Id {
        &self.wire
    }

    /// The method's name.
    pub fn method(&self) -> &str {
        self.method.as_str()
    }

    /// The parameters.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// Reads the parameters as a `T`.
    ///
    /// # Errors
    /// As for [`Body::decode`].
    pub fn decode<'a, T: Decode<'a>>(&'a self) -> Result<T, CodecError> {
        self.body.decode()
    }

    /// When the caller stops waiting, if it has said.
    pub fn deadline(&self) -> Option<Instant> {
        Some(self.deadline).filter(|deadline| *deadline != Instant::NEVER)
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        let id = if let Id::Verbatim(id) = &self.wire { id.len() } else { 0 };
        QUEUE_OVERHEAD + id + self.method.as_bytes().len() + self.body.len()
    }

    pub(crate) fn unshare(&mut self) {
        self.method.unshare();
        self.body.unshare();
    }
}

/// What a queued message is counted as beyond its bytes, so that empty ones fill a queue too.
pub(crate) const QUEUE_OVERHEAD: usize = 256;

/// An event from the peer, which gets no reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notification {
    pub(crate) method: Name,
    pub(crate) body: Body,
    pub(crate) envelope: Option<Box<Body>>,
}

impl Notification {
    /// The event's name.
    pub fn method(&self) -> &str {
        self.method.as_str()
    }

    /// The event's content.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// Reads the content as a `T`.
    ///
    /// # Errors
    /// As for [`Body::decode`].
    pub fn decode<'a, T: Decode<'a>>(&'a self) -> Result<T, CodecError> {
        self.body.decode()
    }

    /// Reads the content as `topic` declares it, or gives `None` if this is another event.
    pub fn decode_as<P: DecodeOwned>(&self, topic: Topic<P>) -> Option<Result<P, CodecError>> {
        (topic.name().is_empty() || topic.name() == self.method())
            .then(|| self.body.decode_declared())
    }

    /// The whole message, on a wire whose envelope says more than the name, as shepherd's does.
    pub fn envelope(&self) -> Option<&Body> {
        self.envelope.as_deref()
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        QUEUE_OVERHEAD
            + self.method.as_bytes().len()
            + self.body.len()
            + self.envelope().map_or(0, Body::len)
    }

    pub(crate) fn unshare(&mut self) {
        self.method.unshare();
        self.body.unshare();
        self.envelope.iter_mut().for_each(|envelope| envelope.unshare());
    }
}

/// What the peer said of itself in the handshake. What its dialect does not carry is left empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hello {
    /// The peer's name.
    pub name: Option<String>,
    /// The version that the two ends agreed on.
    pub version: Option<u32>,
    /// What the peer offers, such as the names of its methods.
    pub capabilities: Vec<String>,
    /// The peer's whole hello, such as LSP's `initialize` parameters or result.
    pub body: Body,
    /// The largest payload that the peer takes.
    pub max_frame: Option<usize>,
    /// How many calls the peer takes at once.
    pub max_in_flight: Option<usize>,
    /// How many bytes of one streamed reply the peer takes ahead of its reader.
    pub stream_window: Option<usize>,
    /// Whether the peer reads only while it waits for something, and so must not be pinged.
    pub passive: bool,
}
