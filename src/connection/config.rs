use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::time::Duration;

use crate::dialect::{IncomingId, Rules, Setup, Side};
use crate::frame::Framing;
use crate::time::Instant;

/// A connection's limits and timeouts. [`Duration::MAX`] turns any timeout off.
///
/// ```
/// use std::time::Duration;
///
/// let config = hailwire::Config::default()
///     .with_call_timeout(Duration::from_secs(120))
///     .with_max_frame(64 << 20);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    max_frame: Option<usize>,
    max_header: Option<usize>,
    max_depth: Option<u16>,
    max_batch: usize,
    pub(crate) max_in_flight: usize,
    pub(crate) max_output: usize,
    pub(crate) max_backlog: usize,
    pub(super) stream_window: usize,
    handshake_timeout: Option<Duration>,
    pub(crate) call_timeout: Duration,
    pub(super) stall_timeout: Duration,
    pub(crate) close_timeout: Duration,
    pub(crate) order_timeout: Duration,
    pub(super) idle_timeout: Duration,
    heartbeat: Choice<(Duration, Duration)>,
    rate_limit: Choice<(u32, Duration)>,
    pub(super) first_id: u64,
    pub(crate) capabilities: Arc<[String]>,
    pub(crate) handlers: Option<Arc<Vec<String>>>,
    pub(crate) passive: bool,
    /// Whether the driver can tell a peer that has gone from one that has only ended its output.
    pub(crate) sees_hang_up: bool,
    /// Whether this end is a server on its standard streams, which lives for its one peer.
    pub(crate) serves_parent: bool,
    pub(crate) number: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Choice<T> {
    AsTheDialectSays,
    Off,
    On(T),
}

impl<T> Choice<T> {
    fn or(self, dialect: Option<T>) -> Option<T> {
        match self {
            Self::AsTheDialectSays => dialect,
            Self::Off => None,
            Self::On(value) => Some(value),
        }
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            max_frame: None,
            max_header: None,
            max_depth: None,
            max_batch: 1024,
            max_in_flight: 1024,
            max_output: 1 << 20,
            max_backlog: 1 << 20,
            stream_window: 256 << 10,
            handshake_timeout: None,
            call_timeout: Duration::from_secs(30),
            stall_timeout: Duration::from_secs(30),
            close_timeout: Duration::from_secs(5),
            order_timeout: Duration::from_secs(1),
            idle_timeout: Duration::MAX,
            heartbeat: Choice::AsTheDialectSays,
            rate_limit: Choice::AsTheDialectSays,
            first_id: 1,
            capabilities: Arc::default(),
            handlers: None,
            passive: false,
            sees_hang_up: false,
            serves_parent: false,
            number: 0,
        }
    }
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($($arg:ident: $type:ty),*) $field:ident = $value:expr;)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(mut self, $($arg: $type),*) -> Self {
            self.$field = $value;
            self
        }
    )*};
}

impl Config {
    setters! {
        /// The largest payload of a frame, inclusive, both ways. The default is the dialect's own.
        with_max_frame(bytes: usize) max_frame = Some(bytes);
        /// The largest `Content-Length` header block. The default is 8 KiB.
        with_max_header(bytes: usize) max_header = Some(bytes);
        /// The levels of nesting in a body. The default is 128, or the dialect's own; CBOR stops at
        /// 127. Decoding recurses, so a much higher limit needs a larger stack.
        with_max_depth(levels: u16) max_depth = Some(levels);
        /// The elements in a batch. The default is 1,024.
        with_max_batch(elements: usize) max_batch = elements;
        /// The calls in flight in each direction. The default is 1,024.
        with_max_in_flight(calls: usize) max_in_flight = calls.max(1);
        /// The unsent bytes at which senders must wait. The frame that crosses the limit is let
        /// through, whatever its size. The default is 1 MiB.
        with_max_output(bytes: usize) max_output = bytes.max(1);
        /// The bytes of received messages that may wait for the application before reading pauses.
        /// The default is 1 MiB.
        with_max_backlog(bytes: usize) max_backlog = bytes;
        /// How many bytes of one streamed reply the peer may send ahead of our reader. The default
        /// is 256 KiB.
        with_stream_window(bytes: usize) stream_window = bytes.clamp(1, i32::MAX as usize);
        /// How long the handshake may take. The default is 5 s, but a server on its standard streams
        /// waits for as long as its input is open.
        with_handshake_timeout(timeout: Duration) handshake_timeout = Some(timeout);
        /// How long a call waits for its reply, unless it says otherwise. The default is 30 s.
        with_call_timeout(timeout: Duration) call_timeout = timeout;
        /// How long output may wait without the peer taking a byte. The default is 30 s. It does not
        /// apply to a peer that has merely paused between the items of a stream.
        with_stall_timeout(timeout: Duration) stall_timeout = timeout;
        /// How long calls may take to finish once closing has begun, and how long the report of the
        /// close then waits for each event's handler. The default is 5 s.
        with_close_timeout(timeout: Duration) close_timeout = timeout;
        /// While one of our calls is pending, how long a reply or a call waits for the handler of
        /// one earlier event, which may itself be waiting for a lock that our caller holds. After
        /// that the handler is passed, which is [counted](crate::Counters::handlers_passed). The
        /// default is 1 s. If it is off, order always holds, and such a call times out.
        with_order_timeout(timeout: Duration) order_timeout = timeout;
        /// Closes a connection on which nothing is sent, received or in flight for this long. It is
        /// off by default, and is how a server drops silent clients of a dialect with no handshake.
        with_idle_timeout(timeout: Duration) idle_timeout = timeout;
        /// Pings after `interval` of quiet, and gives up on a peer that is silent for `timeout`.
        /// The default is 5 s and 15 s in `hail`, and off elsewhere. It does nothing in a dialect
        /// that has no ping or beat.
        with_heartbeat(interval: Duration, timeout: Duration)
            heartbeat = Choice::On((interval.max(Duration::from_millis(1)), timeout));
        /// Sends no pings of our own. The peer's are still answered.
        without_heartbeat() heartbeat = Choice::Off;
        /// Takes at most `calls` of the peer's calls in each `window`, and answers the rest with an
        /// error. A window opens with its first call. The default is the dialect's own, or none.
        with_rate_limit(calls: u32, window: Duration) rate_limit = Choice::On((calls, window));
        /// Takes the peer's calls at any rate.
        without_rate_limit() rate_limit = Choice::Off;
        /// The id of our first call. The default is 1.
        with_first_id(id: u64) first_id = id;
        /// What our hello says that we offer. A router adds the names of its methods.
        with_capabilities(names: impl IntoIterator<Item: Into<String>>)
            capabilities = names.into_iter().map(Into::into).collect();
        /// The calls and events that the application has handlers for. A dialect hands on the
        /// messages of its life cycle, such as LSP's `initialize`, only if they are named here. An
        /// [`Endpoint`](crate::Endpoint) takes them from its router.
        with_handlers(names: impl IntoIterator<Item: Into<String>>)
            handlers = Some(Arc::new(names.into_iter().map(Into::into).collect()));
        /// Says in the hello that this end reads only while it waits for something, so that the
        /// peer does not take its silence for death. The blocking adapter sets this by itself.
        with_passive(passive: bool) passive = passive;
    }

    /// A parent may start its server long before it speaks to it, and keeps no other client out.
    pub(crate) fn handshake_timeout(&self) -> Duration {
        let default = if self.serves_parent { Duration::MAX } else { Duration::from_secs(5) };
        self.handshake_timeout.unwrap_or(default)
    }

    /// The largest buffer that is kept for reuse while the connection is busy: enough for a stream
    /// of frames of the size of `max_output`.
    pub(super) fn kept_buffer(&self) -> usize {
        self.max_output.saturating_mul(4).max(64 << 10)
    }

    pub(super) fn framing(&self, rules: &Rules) -> Framing {
        let framing = self.max_frame.map_or(rules.framing, |max| rules.framing.with_max_frame(max));
        self.max_header.map_or(framing, |max| framing.with_max_header(max))
    }

    pub(crate) fn heartbeat(&self, rules: &Rules) -> Option<(Duration, Duration)> {
        self.heartbeat
            .or(rules.heartbeat.then_some((Duration::from_secs(5), Duration::from_secs(15))))
    }

    pub(super) fn rate_limit(&self, rules: &Rules) -> Option<(u32, Duration)> {
        self.rate_limit.or(rules.rate_limit.map(|calls| (calls, Duration::from_secs(1))))
    }

    pub(crate) fn setup(&self, side: Side, rules: &Rules) -> Setup {
        Setup {
            side,
            number: self.number,
            capabilities: self.capabilities.clone(),
            max_frame: self.framing(rules).max_frame(),
            max_depth: self.max_depth.unwrap_or(rules.max_depth),
            max_in_flight: self.max_in_flight,
            max_batch: self.max_batch,
            stream_window: self.stream_window,
            passive: self.passive,
            handlers: self.handlers.clone(),
        }
    }
}

/// How one call differs from the usual.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CallOptions {
    pub(crate) timeout: Option<Duration>,
    pub(crate) stream: bool,
    /// How long it may take in all, if we want its progress.
    pub(crate) total: Option<Duration>,
    /// How much of the timeout went on waiting for room.
    waited: Duration,
    pub(crate) cause: Option<IncomingId>,
}

impl CallOptions {
    /// The timeout, and the deadline of a call that is sent `now`.
    #[inline]
    pub(crate) fn time_limit(self, config: &Config, now: Instant) -> (Duration, Instant) {
        let timeout = self.timeout.unwrap_or(config.call_timeout);
        (timeout, now + timeout.saturating_sub(self.waited))
    }

    pub(crate) fn after_waiting(self, waited: Duration) -> Self {
        Self { waited, ..self }
    }

    setters! {
        /// Says which of the peer's calls this one is made for, since some wires carry it inside
        /// the answer to that. A handler's [`Context::peer`](crate::Context::peer) says so itself.
        with_cause(call: IncomingId) cause = Some(call);
        /// Replaces the configured call timeout.
        with_timeout(timeout: Duration) timeout = Some(timeout);
        /// Paces a streamed reply by its reader: the peer gets room for more only as you
        /// [`consume_item`](crate::Connection::consume_item), and the timeout bounds each wait for
        /// an item instead of the whole call.
        with_stream(stream: bool) stream = stream;
        /// Asks for the call's [progress](crate::Event::Progress). Each report starts its timeout
        /// again, until `total` has passed since the call. With zero, none does.
        with_progress(total: Duration) total = Some(total);
    }
}
