//! What every part of a connection works with.

use alloc::boxed::Box;

use super::writer::Writer;
use crate::connection::config::Config;
use crate::connection::event::Events;
use crate::connection::machines::activity::Activity;
use crate::dialect::{Hello, Rules};
use crate::time::Instant;

pub(crate) struct Base {
    pub(crate) terms: Terms,
    /// The latest time that the driver has given.
    pub(crate) now: Instant,
    pub(crate) writer: Writer,
    pub(crate) events: Events,
    pub(crate) activity: Activity,
}

/// What this end, the wire and the peer each allow. Only the handshake changes them.
pub(crate) struct Terms {
    pub(crate) config: Config,
    pub(crate) rules: Rules,
    pub(crate) peer: Option<Box<Hello>>,
}

impl Terms {
    /// One of the limits in the peer's hello, which is none until that has come.
    #[inline]
    pub(crate) fn peer_limit(&self, limit: impl FnOnce(&Hello) -> Option<usize>) -> usize {
        self.peer.as_deref().and_then(limit).unwrap_or(usize::MAX)
    }
}
