//! What a connection tells its driver.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::string::ToString;
use core::fmt;
use core::time::Duration;

use crate::codec::Body;
use crate::dialect::{Call, IncomingId, Notification, QUEUE_OVERHEAD};
use crate::error::{CallError, CloseReason, ProtocolError};
use crate::progress::Progress;
use crate::text::Escaped;
use crate::time::Instant;

/// Names one of our calls. It is never reused on a connection, and is the call's id on the wire
/// until those wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallId(pub(super) u64);

impl From<CallId> for u64 {
    fn from(id: CallId) -> Self {
        id.0
    }
}

impl fmt::Display for CallId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Something that happened on a connection. What the peer sent comes in wire order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The handshake is done: see [`Connection::peer_hello`](crate::Connection::peer_hello).
    Open,
    /// The peer calls. Answer with [`reply`](crate::Connection::reply) or
    /// [`fail`](crate::Connection::fail).
    Call(Call),
    /// A call of the peer's has ended without our reply, and needs none, unless it was
    /// [kept](crate::Connection::keep_on_cancel).
    Cancelled(IncomingId),
    /// Our call has ended. Every accepted call gets exactly one of these.
    Reply {
        /// The call.
        id: CallId,
        /// Its result, or why there is none.
        result: Result<Body, CallError>,
    },
    /// An item of a streamed reply to our call.
    Item {
        /// The call.
        id: CallId,
        /// The item.
        body: Body,
    },
    /// The peer says how far our call has got, which [we asked](crate::CallOptions::with_progress).
    Progress {
        /// The call.
        id: CallId,
        /// The report.
        progress: Progress,
    },
    /// The peer sent an event.
    Notification(Notification),
    /// The peer dropped this many events here, because we read too slowly.
    Lost(u64),
    /// The peer answered our ping, after this round trip.
    Pong(Duration),
    /// Something that was refused as [`Blocked`](crate::SendError::Blocked) may have room now.
    Writable,
    /// A bad frame was passed over.
    Skipped(ProtocolError),
    /// Something that the program's author should know of. Only an
    /// [observer](crate::Endpoint::with_observer) is given these.
    Warning(Warning),
    /// The connection has closed, and the transport can be dropped. This is the last event, so it
    /// waits behind any that are [held](crate::Connection::hold_notifications).
    Closed(CloseReason),
}

impl Event {
    /// The event's stable name, such as `reply`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Call(_) => "call",
            Self::Cancelled(_) => "cancelled",
            Self::Reply { .. } => "reply",
            Self::Item { .. } => "item",
            Self::Progress { .. } => "progress",
            Self::Notification(_) => "notification",
            Self::Lost(_) => "lost",
            Self::Pong(_) => "pong",
            Self::Writable => "writable",
            Self::Skipped(_) => "skipped",
            Self::Warning(_) => "warning",
            Self::Closed(_) => "closed",
        }
    }

    #[cold]
    pub(crate) fn unshare(&mut self) {
        match self {
            Self::Call(call) => call.unshare(),
            Self::Notification(notification) => notification.unshare(),
            Self::Reply { result: Ok(body), .. } | Self::Item { body, .. } => body.unshare(),
            _ => {}
        }
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Call(call) => call.size(),
            Self::Notification(notification) => notification.size(),
            Self::Reply { result: Ok(body), .. } | Self::Item { body, .. } => {
                QUEUE_OVERHEAD + body.len()
            }
            Self::Progress { progress, .. } => {
                QUEUE_OVERHEAD + progress.message().map_or(0, str::len)
            }
            _ => QUEUE_OVERHEAD,
        }
    }
}

/// Something that the program's author should know of, and that no caller can be told.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", Escaped(.message))]
pub struct Warning {
    kind: WarningKind,
    message: Box<str>,
}

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// A handler or a hub was set up and can have no effect.
    Unused,
    /// An event's handler outlasted the [order timeout](crate::Config::with_order_timeout).
    HandlerPassed,
    /// Events were received and not handled: see [`Counters::events_unhandled`].
    EventsUnhandled,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string().into() }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

/// The events not yet polled, and the memory that they stand for.
#[derive(Debug, Default)]
pub(crate) struct Events {
    queue: VecDeque<(Stamp, Event)>,
    bytes: usize,
    notifications: u64,
    last: Stamp,
}

/// What it takes to keep an answer to one of our calls waiting behind the peer's events.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stamp {
    /// How many of those had arrived before it. Some may still be in the backlog.
    pub(crate) after: u64,
    pub(crate) deadline: Instant,
    pub(crate) timeout: Duration,
}

impl Events {
    #[inline(always)]
    pub(super) fn push(&mut self, event: Event) {
        self.push_answer(event, Instant::NEVER, Duration::MAX);
    }

    #[inline(always)]
    pub(super) fn push_answer(&mut self, mut event: Event, deadline: Instant, timeout: Duration) {
        // It is decoded ahead of the driver, and must hold no more memory than it is counted as.
        if !self.queue.is_empty() {
            event.unshare();
        }
        self.bytes += event.size();
        self.queue.push_back((Stamp { after: self.notifications, deadline, timeout }, event));
    }

    /// A notification has arrived, whether or not it is pushed now.
    pub(super) fn count_notification(&mut self) {
        self.notifications += 1;
    }

    pub(super) fn last_stamp(&self) -> Stamp {
        self.last
    }

    /// Keeps, in order, only the events that `take` gives back.
    pub(super) fn sift(&mut self, mut take: impl FnMut(Event) -> Option<Event>) {
        let all = core::mem::take(&mut self.queue).into_iter();
        self.queue = all.filter_map(|(stamp, event)| Some((stamp, take(event)?))).collect();
        self.bytes = self.queue.iter().map(|(_, event)| event.size()).sum();
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Event> {
        let (stamp, event) = self.queue.pop_front()?;
        self.bytes -= event.size();
        self.last = stamp;
        Some(event)
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.queue.shrink_to_fit();
    }
}

/// Where a connection is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// The handshake is under way. Calls and events are held until it is done.
    Opening,
    /// Calls and events flow.
    Open,
    /// Accepted calls are being finished, and the output flushed.
    Closing,
    /// Nothing more will be read or written.
    Closed,
}

impl State {
    /// The state's stable name, such as `opening`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Opening => "opening",
            Self::Open => "open",
            Self::Closing => "closing",
            Self::Closed => "closed",
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// What a connection has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Bytes taken from the transport.
    pub bytes_received: u64,
    /// Bytes that the transport has taken.
    pub bytes_sent: u64,
    /// Whole frames read.
    pub frames_received: u64,
    /// Frames put in the output.
    pub frames_sent: u64,
    /// Our calls that were accepted.
    pub calls_made: u64,
    /// Our calls that timed out.
    pub calls_timed_out: u64,
    /// The peer's calls.
    pub calls_received: u64,
    /// The peer's calls that were turned away for a limit, or because we were closing.
    pub calls_refused: u64,
    /// Replies that matched no pending call, and were dropped.
    pub late_replies: u64,
    /// Bad frames that were passed over.
    pub frames_skipped: u64,
    /// Events that the peer was not sent, because it read too slowly.
    pub events_lost: u64,
    /// The peer's events that reached no handler or reader: they did not fit, needed a higher role,
    /// were not read in time, or still waited when the close was reported. A `Peer` counts these.
    pub events_unhandled: u64,
    /// The times that an event's handler outlasted the
    /// [order timeout](crate::Config::with_order_timeout). A `Peer` counts these.
    pub handlers_passed: u64,
}
