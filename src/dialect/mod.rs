//! The wires that a connection can speak, and the trait for adding one.
//!
//! A dialect translates between frames and messages, and states its [`Rules`]. Timers, call tables,
//! limits and ordering are the connection's job.

pub(crate) mod hail;
mod link;
mod message;
mod nearly;
mod outgoing;
mod rules;
mod signature;

#[cfg(feature = "griffon")]
pub mod griffon;
#[cfg(feature = "jsonrpc")]
pub mod jsonrpc;
#[cfg(feature = "lsp")]
pub mod lsp;
#[cfg(feature = "mcp")]
pub mod mcp;
#[cfg(feature = "ndjson")]
pub mod ndjson;
#[cfg(feature = "shepherd")]
pub mod shepherd;
#[cfg(feature = "sqry")]
pub mod sqry;
#[cfg(any(feature = "yerd", feature = "shepherd", feature = "ndjson"))]
pub(crate) mod tagged;
#[cfg(feature = "vrift")]
pub mod vrift;
#[cfg(feature = "yerd")]
pub mod yerd;

use alloc::boxed::Box;
use alloc::vec::Vec;

pub use hail::Hail;
pub use link::{Admission, Link, Setup};
pub(crate) use link::{AskToOpen, Incoming};
pub use message::{Call, Hello, Id, IncomingId, Notification};
pub(crate) use message::{Name, QUEUE_OVERHEAD};
pub use outgoing::Outgoing;
pub use rules::{Cancellation, Liveness, Matching, Rules, Side, Subscription};

use crate::error::{ProtocolError, SendError};
use crate::frame::Frame;

/// One wire protocol. Each connection owns a value of its own, which may keep state.
///
/// `examples/custom_dialect.rs` is a whole one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither a dialect nor an endpoint that fits here",
    note = "a router goes in `Endpoint::new(dialect).with_router(router)`",
    note = "an endpoint with a local router needs `tokio::attach` or the futures-io adapter"
)]
pub trait Dialect: Send + 'static {
    /// What this `side` of the wire can do. It is asked at the start, and again after
    /// [`Link::open`] and [`Link::restart`].
    fn rules(&self, side: Side) -> Rules;

    /// Reads the envelope of one frame, and tells `link` what it means. A frame may mean several
    /// things, or nothing.
    ///
    /// # Errors
    /// An error ends the connection's input; calls before it are still answered. To pass over a bad
    /// frame and go on, use [`Link::skip`].
    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError>;

    /// Appends the content of one frame to `out`: the payload, preceded by the header if the
    /// framing has a fixed one. The connection adds the length or the line end.
    ///
    /// # Errors
    /// [`Outgoing::unsupported`] for what the wire cannot say. Whatever was appended is discarded.
    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError>;

    /// Says what [`encode`](Self::encode) could not, having no link. It is asked only of a dialect
    /// that [mediates](Rules::mediates), after anything that may have encoded a message.
    fn follow_up(&mut self, link: &mut Link) {
        let _ = link;
    }

    /// Starts the handshake. The connection holds back calls and events until the dialect says
    /// [`Link::open`], here or in [`decode`](Self::decode). The default opens at once.
    ///
    /// # Errors
    /// If the hello cannot be written, which closes the connection.
    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        link.open(Hello::default());
        Ok(())
    }

    /// Says goodbye, once every call has ended. The connection closes when the dialect says
    /// [`Link::finish`], here or in [`decode`](Self::decode). The default finishes at once.
    fn close(&mut self, reason: &str, link: &mut Link) {
        let _ = reason;
        link.finish();
    }
}

impl Dialect for Box<dyn Dialect> {
    fn rules(&self, side: Side) -> Rules {
        (**self).rules(side)
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        (**self).decode(frame, link)
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        (**self).encode(message, out)
    }

    fn follow_up(&mut self, link: &mut Link) {
        (**self).follow_up(link);
    }

    fn open(&mut self, link: &mut Link) -> Result<(), SendError> {
        (**self).open(link)
    }

    fn close(&mut self, reason: &str, link: &mut Link) {
        (**self).close(reason, link);
    }
}
