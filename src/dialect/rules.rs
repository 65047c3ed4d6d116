//! What a dialect states about its wire.

use core::fmt;
use core::ops::RangeInclusive;

use crate::codec::{Format, MAX_DEPTH};
use crate::frame::Framing;

/// Which end of a connection. The client is the one that says hello.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The end that connects.
    Client,
    /// The end that accepts.
    Server,
}

impl Side {
    /// The peer's side.
    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::Client => Self::Server,
            Self::Server => Self::Client,
        }
    }

    /// `client` or `server`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Client => "client",
            Self::Server => "server",
        }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// What one side of a wire can do. Start from [`Rules::new`] and set the fields that differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rules {
    /// The dialect's name.
    pub name: &'static str,
    /// How frames are delimited, with the wire's own cap.
    pub framing: Framing,
    /// The format of the bodies that this side writes.
    pub format: Format,
    /// The levels of nesting that the wire allows. The default is 128.
    pub max_depth: u16,
    /// How a reply finds its call. The default is [`Matching::Id`].
    pub matching: Matching,
    /// The ids that this side may give its calls. They start at 1 and wrap to the range's start.
    /// The default is `1..=i32::MAX`, which every JSON peer can hold.
    pub ids: RangeInclusive<u64>,
    /// Whether this side may call. By default both may.
    pub calls: bool,
    /// Whether this side may send events. By default neither may.
    pub notifies: bool,
    /// Whether replies may be streamed. The default is no.
    pub streams: bool,
    /// Whether a call's progress can be reported. The default is no.
    pub progress: bool,
    /// Whether calls may be sent in batches. The default is no.
    pub batches: bool,
    /// Whether a slow subscriber can be told how many events it lost. The default is no.
    pub reports_loss: bool,
    /// What cancelling a call does. The default is [`Cancellation::Local`].
    pub cancellation: Cancellation,
    /// How an idle peer shows life. The default is [`Liveness::None`].
    pub liveness: Liveness,
    /// Whether heartbeats are on unless configured off. The default is no.
    pub heartbeat: bool,
    /// How a client asks for broadcasts. With none, the default, every client gets them.
    pub subscription: Option<Subscription>,
    /// The calls a second that this side takes unless configured otherwise. The default is any.
    pub rate_limit: Option<u32>,
    /// The calls and events that this side of the dialect deals with by itself. A router that has a
    /// handler for one is warned of it. The default is none.
    pub reserved: &'static [&'static str],
    /// Whether a message may become no frame, or several. An `encode` that appends nothing then
    /// sends nothing, [`follow_up`](super::Dialect::follow_up) is called, and what was held for the
    /// handshake comes back as [`Outgoing::Held`](super::Outgoing::Held). It needs
    /// [`Matching::Id`]. The default is no.
    pub mediates: bool,
}

impl Rules {
    /// The rules of a plain wire: calls both ways, matched by id, and nothing else.
    pub fn new(name: &'static str, framing: Framing, format: Format) -> Self {
        Self {
            name,
            framing,
            format,
            max_depth: MAX_DEPTH,
            matching: Matching::Id,
            ids: 1..=i32::MAX as u64,
            calls: true,
            notifies: false,
            streams: false,
            progress: false,
            batches: false,
            reports_loss: false,
            cancellation: Cancellation::Local,
            liveness: Liveness::None,
            heartbeat: false,
            subscription: None,
            rate_limit: None,
            reserved: &[],
            mediates: false,
        }
    }
}

/// How a reply finds its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Matching {
    /// By id, in any order.
    Id,
    /// By id. Replies are also written in the order of their calls, since peers rely on it.
    IdInOrder,
    /// By order alone.
    Order,
}

/// What cancelling a call does on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cancellation {
    /// Nothing is sent. The reply is dropped when it comes.
    Local,
    /// The peer is told, and still answers the call.
    Answered,
    /// The peer is told, and does not answer the call.
    Unanswered,
}

/// How an idle peer shows life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Liveness {
    /// It cannot.
    None,
    /// A ping is answered by a pong.
    Ping,
    /// A ping is a call like any other, and its reply is the pong.
    Call,
    /// A beat that nobody answers. Silence counts only against a peer that has sent one.
    Beat,
}

/// The calls by which a client starts and stops receiving broadcasts. The connection answers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subscription {
    /// The method that subscribes.
    pub subscribe: &'static str,
    /// The method that unsubscribes.
    pub unsubscribe: &'static str,
    /// Whether a client that has not subscribed must get no events at all, even its own.
    pub required: bool,
    /// Whether a subscriber may end its output and go on listening. The adapters allow that on a
    /// Unix socket, where they can tell when it has really gone.
    pub outlasts_input: bool,
}

impl Subscription {
    /// The pair of methods, with events to single clients allowed at any time.
    pub const fn new(subscribe: &'static str, unsubscribe: &'static str) -> Self {
        Self { subscribe, unsubscribe, required: false, outlasts_input: false }
    }

    /// Whether a call of `method` subscribes, if it is one of the pair.
    #[inline]
    pub(crate) fn asks(&self, method: &[u8]) -> Option<bool> {
        let subscribes = method == self.subscribe.as_bytes();
        (subscribes || method == self.unsubscribe.as_bytes()).then_some(subscribes)
    }
}
