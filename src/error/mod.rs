//! Errors, sorted by what they end: one operation, one call, or the connection.

#[cfg(feature = "std")]
mod io;
mod transport;

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

pub use self::transport::TransportError;
use crate::codec::{CodecError, CodecErrorKind};
use crate::failure::{Failure, FailureKind};
use crate::frame::{EncodeError, Frame, FrameError};
use crate::text::{self, Escaped, Shown, Suspect};

/// A local operation was refused. It wrote nothing, and did the connection no harm.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SendError {
    /// There is no room now. Try again after [`Event::Writable`](crate::Event::Writable).
    #[error(
        "no room to send until the peer catches up: the limit of {limit} is reached ({setting})"
    )]
    #[non_exhaustive]
    Blocked {
        /// The setting that raises the limit.
        setting: &'static str,
        /// Its value.
        limit: usize,
    },
    /// The operation is over a limit by itself, so waiting would not help.
    #[error("over the limit of {limit} ({setting})")]
    #[non_exhaustive]
    OverLimit {
        /// The setting that raises the limit.
        setting: &'static str,
        /// Its value.
        limit: usize,
    },
    /// The connection is closing or closed.
    #[error("{0}")]
    Closed(CloseReason),
    /// The dialect's wire has no way to say this, from this end.
    #[error("the dialect cannot carry {0}")]
    Unsupported(&'static str),
    /// The dialect sends events only to a peer that has subscribed.
    #[error("the peer has not subscribed to events")]
    NotSubscribed,
    /// The call that this answers has been answered, was cancelled, or has timed out.
    #[error("the call has already ended")]
    CallEnded,
    /// The message does not fit in a frame.
    #[error(transparent)]
    Frame(#[from] EncodeError),
    /// The value could not be encoded.
    #[error("cannot encode the body: {0}")]
    Codec(#[from] CodecError),
}

/// How one call ended, if not with a result. `E` is the error that its method declares.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CallError<E = Failure> {
    /// The peer answered with the method's error. For a method that declares none, that is any
    /// error reply.
    #[error("{0}")]
    Failed(E),
    /// The peer answered with an error other than the declared one, such as "unknown method".
    #[error("{0}")]
    Rejected(Failure),
    /// No reply came in time. The peer may or may not have run the call.
    #[error("no reply within {0:?} (call_timeout)")]
    TimedOut(Duration),
    /// As [`TimedOut`](Self::TimedOut), but while the call waited, a frame was passed over that
    /// looked like a reply and named no call.
    #[error("no reply within {timeout:?} (call_timeout), but this was skipped: {skipped}")]
    #[non_exhaustive]
    Unmatched {
        /// How long the call waited.
        timeout: Duration,
        /// The latest such frame.
        skipped: ProtocolError,
    },
    /// This end cancelled the call.
    #[error("the call was cancelled")]
    Cancelled,
    /// The connection closed first. The peer may or may not have run the call.
    #[error("{0}")]
    Closed(CloseReason),
    /// The call was never sent.
    #[error("{0}")]
    NotSent(SendError),
    /// The reply does not fit the result's type.
    #[error("cannot decode the reply: {0}")]
    BadReply(CodecError),
}

impl<E> From<SendError> for CallError<E> {
    fn from(error: SendError) -> Self {
        match error {
            SendError::Closed(reason) => Self::Closed(reason),
            other => Self::NotSent(other),
        }
    }
}

impl<E> From<CodecError> for CallError<E> {
    fn from(error: CodecError) -> Self {
        Self::BadReply(error)
    }
}

/// Why a connection closed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CloseReason {
    /// This end closed it.
    #[error("the connection was closed by this end")]
    Local,
    /// The peer's stream ended between two frames.
    #[error("the peer closed the connection")]
    PeerClosed,
    /// The peer said goodbye, with this reason.
    #[error("the peer said goodbye{}{}", if .0.is_empty() { "" } else { ": " }, Escaped(.0))]
    Goodbye(String),
    /// One of the ends refused the handshake, with this reason.
    #[error("the handshake was refused: {}", Escaped(.0))]
    Refused(String),
    /// The stream goes on in another protocol, starting with the connection's unread bytes.
    #[error("the stream switched to another protocol")]
    Switched,
    /// The handshake did not finish in time.
    #[error("no handshake within {0:?} (handshake_timeout)")]
    HandshakeTimeout(Duration),
    /// The peer gave no sign of life.
    #[error("the peer was silent for {0:?} (heartbeat)")]
    HeartbeatTimeout(Duration),
    /// Nothing was sent, received or in flight.
    #[error("the connection was idle for {0:?} (idle_timeout)")]
    IdleTimeout(Duration),
    /// A graceful close ran out of time with output unsent.
    #[error("output was still unsent after {0:?} of closing (close_timeout)")]
    CloseTimeout(Duration),
    /// The peer stopped reading.
    #[error("the peer read nothing for {0:?} (stall_timeout)")]
    Stalled(Duration),
    /// The peer fell behind on events, with this many bytes unsent.
    #[error("the peer fell more than {0} bytes behind on events (max_output)")]
    Lagged(usize),
    /// Input kept coming while the connection wanted none, until it held this many bytes.
    #[error("more than {0} bytes of input piled up unread (max_backlog)")]
    Flooded(usize),
    /// The peer broke the framing.
    #[error(transparent)]
    Frame(#[from] FrameError),
    /// The peer sent a frame that breaks the dialect's rules.
    #[error(transparent)]
    Protocol(#[from] ProtocolError),
    /// This end could not write a message that the wire cannot do without.
    #[error("this end could not write a required message: {0}")]
    Unsendable(Box<SendError>),
    /// Reading or writing failed.
    #[error("the transport failed: {0}")]
    Transport(TransportError),
}

impl CloseReason {
    /// Whether one of the ends meant to stop here, as opposed to something going wrong.
    pub fn is_clean(&self) -> bool {
        matches!(self, Self::Local | Self::PeerClosed | Self::Goodbye(_) | Self::Switched)
    }

    /// The reason's stable name, such as `peer_closed`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Local => "local",
            Self::PeerClosed => "peer_closed",
            Self::Goodbye(_) => "goodbye",
            Self::Refused(_) => "refused",
            Self::Switched => "switched",
            Self::HandshakeTimeout(_) => "handshake_timeout",
            Self::HeartbeatTimeout(_) => "heartbeat_timeout",
            Self::IdleTimeout(_) => "idle_timeout",
            Self::CloseTimeout(_) => "close_timeout",
            Self::Stalled(_) => "stalled",
            Self::Lagged(_) => "lagged",
            Self::Flooded(_) => "flooded",
            Self::Frame(_) => "frame",
            Self::Protocol(_) => "protocol",
            Self::Unsendable(_) => "unsendable",
            Self::Transport(_) => "transport",
        }
    }
}

/// A whole frame whose content breaks the dialect's rules.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProtocolError(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ProtocolErrorKind,
    message: String,
    offset: u64,
    bytes: Vec<u8>,
    suspect: Suspect,
}

/// The cause of a [`ProtocolError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProtocolErrorKind {
    /// The payload is not valid JSON, CBOR or whatever else the dialect uses.
    Malformed,
    /// The payload is nested deeper than the limit.
    TooDeep,
    /// The payload is well formed, but is not a message of the dialect.
    Invalid,
    /// The message is not allowed now, or not from that end.
    Unexpected,
}

impl ProtocolError {
    /// An error that says what the peer did. The connection adds the frame's offset and bytes.
    pub fn new(kind: ProtocolErrorKind, message: impl fmt::Display) -> Self {
        let (message, suspect) = (message.to_string(), Suspect(None));
        Self(Box::new(Details { kind, message, offset: 0, bytes: Vec::new(), suspect }))
    }

    /// Short for an error of kind [`Invalid`](ProtocolErrorKind::Invalid).
    pub fn invalid(message: impl fmt::Display) -> Self {
        Self::new(ProtocolErrorKind::Invalid, message)
    }

    /// Short for an error of kind [`Unexpected`](ProtocolErrorKind::Unexpected).
    pub fn unexpected(message: impl fmt::Display) -> Self {
        Self::new(ProtocolErrorKind::Unexpected, message)
    }

    pub(crate) fn at(mut self, frame: &Frame) -> Self {
        let shown = if frame.payload().is_empty() { frame.header() } else { frame.payload() };
        self.0.offset = frame.offset();
        self.0.bytes = text::excerpt(shown);
        self
    }

    /// Names the dialect that the frame seems to be in.
    pub(crate) fn suspecting(mut self, dialect: Option<&'static str>) -> Self {
        self.0.suspect = Suspect(dialect);
        self
    }

    /// What was wrong.
    pub fn kind(&self) -> ProtocolErrorKind {
        self.0.kind
    }

    /// What the peer did, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The stream position of the frame.
    pub fn offset(&self) -> u64 {
        self.0.offset
    }

    /// The first bytes of the frame's payload, or its header if it has none.
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }
}

impl fmt::Display for ProtocolError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, offset, bytes, suspect, .. } = &*self.0;
        Escaped(message).fmt(f)?;
        if bytes.is_empty() {
            Ok(())
        } else {
            write!(f, ", in the frame at byte {offset}: {}{suspect}", Shown(bytes))
        }
    }
}

impl core::error::Error for ProtocolError {}

impl From<CodecError> for ProtocolError {
    fn from(error: CodecError) -> Self {
        let kind = match error.kind() {
            CodecErrorKind::Malformed => ProtocolErrorKind::Malformed,
            CodecErrorKind::TooDeep => ProtocolErrorKind::TooDeep,
            CodecErrorKind::Mismatch => ProtocolErrorKind::Invalid,
        };
        Self::new(kind, error)
    }
}

// These let a handler use `?` on what it does with its peer.

impl<E: fmt::Display> From<CallError<E>> for Failure {
    fn from(error: CallError<E>) -> Self {
        Self::new(error)
    }
}

impl From<SendError> for Failure {
    fn from(error: SendError) -> Self {
        Self::new(error)
    }
}

impl From<CodecError> for Failure {
    fn from(error: CodecError) -> Self {
        Self::of(FailureKind::BadParams, error)
    }
}
