//! What a connection has its dialect write.

use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use super::message::{Call, Id};
use crate::codec::Encode;
use crate::error::SendError;
use crate::failure::Failure;
use crate::progress::Progress;

/// A message for [`Dialect::encode`](super::Dialect::encode) to write.
///
/// A dialect is given only calls, replies and failures, and what its [`Rules`](super::Rules) allow.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Outgoing<'a> {
    /// Our call.
    #[non_exhaustive]
    Call {
        /// Its id.
        id: u64,
        /// The method. If it is empty, the body must name it.
        method: &'a str,
        /// The parameters.
        body: &'a dyn Encode,
        /// How long we will wait.
        timeout: Option<Duration>,
        /// The peer's call for whose sake it is made, if that is known and still pending.
        cause: Option<&'a Id>,
        /// Whether we want to hear of its progress.
        wants_progress: bool,
    },
    /// The result of the peer's call.
    #[non_exhaustive]
    Reply {
        /// The call's id.
        id: &'a Id,
        /// The result.
        body: &'a dyn Encode,
    },
    /// The error reply to the peer's call.
    #[non_exhaustive]
    Failure {
        /// The call's id.
        id: &'a Id,
        /// The error.
        failure: &'a Failure,
    },
    /// An event.
    #[non_exhaustive]
    Notification {
        /// Its name. If it is empty, the body must name it.
        method: &'a str,
        /// Its content.
        body: &'a dyn Encode,
    },
    /// One item of a streamed reply. The dialect need not count credit.
    #[non_exhaustive]
    Item {
        /// The call's id.
        id: &'a Id,
        /// The item.
        body: &'a dyn Encode,
    },
    /// How far the peer's call has got. Refuse it if the caller has not asked.
    #[non_exhaustive]
    Progress {
        /// The call.
        call: &'a Call,
        /// The report.
        progress: &'a Progress,
        /// What the last report that was written had as done.
        earlier: Option<f64>,
    },
    /// A call whose progress was written is about to end. Refuse it if the wire has no word for that.
    #[non_exhaustive]
    ProgressEnd {
        /// The call.
        call: &'a Call,
    },
    /// Room for more items of a reply to our call.
    #[non_exhaustive]
    Credit {
        /// Our call's id.
        id: u64,
        /// How much room.
        bytes: u32,
    },
    /// We have given up on our call.
    #[non_exhaustive]
    Cancel {
        /// Its id.
        id: u64,
    },
    /// A ping or a beat, as the [`Liveness`](super::Liveness) has it.
    #[non_exhaustive]
    Ping {
        /// An id from the same sequence as those of our calls.
        id: u64,
    },
    /// The answer to [`Link::ping`](super::Link::ping).
    #[non_exhaustive]
    Pong {
        /// The ping's id.
        id: &'a Id,
    },
    /// The reply to one of the [`Subscription`](super::Subscription) methods.
    #[non_exhaustive]
    Subscribed {
        /// The call's id.
        id: &'a Id,
        /// Whether the peer is now subscribed.
        subscribed: bool,
    },
    /// The peer read too slowly, and missed some events at this point.
    #[non_exhaustive]
    Lost {
        /// How many.
        count: u64,
    },
    /// Several messages in one frame.
    #[non_exhaustive]
    Batch {
        /// Each as `encode` wrote it. There is at least one.
        parts: &'a [Vec<u8>],
    },
    /// A call or an event that was held for the handshake, which may have changed how it is said.
    #[non_exhaustive]
    Held {
        /// As `encode` wrote it then.
        content: &'a [u8],
    },
}

impl Outgoing<'_> {
    /// The error for a message that the wire has no way to say.
    pub fn unsupported(&self) -> SendError {
        SendError::Unsupported(self.plural())
    }

    fn plural(&self) -> &'static str {
        match self {
            Self::Call { .. } => "calls",
            Self::Reply { .. } => "replies",
            Self::Failure { .. } => "error replies",
            Self::Notification { .. } => "events",
            Self::Item { .. } | Self::Credit { .. } => "streamed replies",
            Self::Progress { .. } | Self::ProgressEnd { .. } => "progress",
            Self::Cancel { .. } => "cancellations",
            Self::Ping { .. } | Self::Pong { .. } => "pings",
            Self::Subscribed { .. } => "subscriptions",
            Self::Lost { .. } => "reports of lost events",
            Self::Batch { .. } => "batches",
            Self::Held { .. } => "messages from before the handshake",
        }
    }
}

impl fmt::Debug for Outgoing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Outgoing").field(&self.plural()).finish()
    }
}
