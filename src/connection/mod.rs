//! The engine: one connection, for either end of any dialect, with no I/O in it.
//!
//! This file has its state, inputs and outputs. The rest of `Connection` is split by job.
//!
//! | Towards the peer | From the peer | Either |
//! |---|---|---|
//! | `commands`, `batch`: what the application asks | `receive`: decoding | `lifecycle`: opening and closing |
//! | `send`: whether it may | `admit`: its calls and events | `timers` |
//! | `answer`: putting replies in their place | `replies`: its answers | |

mod admit;
mod answer;
mod batch;
mod commands;
mod config;
mod event;
mod lifecycle;
mod machines;
mod receive;
mod replies;
mod send;
mod timers;

use alloc::boxed::Box;
use core::fmt;
use core::time::Duration;

use bytes::Bytes;

pub use self::batch::Batch;
pub use self::config::{CallOptions, Config};
use self::event::Events;
pub use self::event::{CallId, Counters, Event, State};
use self::machines::backlog::Backlog;
use self::machines::closing::{Closing, Stage};
use self::machines::handshake::Handshake;
use self::machines::heartbeat::Heartbeat;
use self::machines::incoming::IncomingCalls;
use self::machines::outgoing::OutgoingCalls;
use self::machines::output::Output;
use self::machines::rate::RateLimit;
use self::machines::turns::{Place, Turns};
use self::receive::Pace;
pub use self::timers::Timer;
use crate::dialect::{Dialect, Hello, IncomingId, Link, Rules, Side};
use crate::error::{CloseReason, TransportError};
use crate::frame::{Decoder, Framing};
use crate::time::Instant;

/// One end of a connection, as a state machine.
///
/// Its methods are of four kinds, and may be called in any order:
///
/// - `handle_*` and [`consume_output`](Self::consume_output) tell it what the world did;
/// - commands, such as [`call`](Self::call) and [`reply`](Self::reply), ask for something;
/// - `poll_*`, [`output`](Self::output) and [`wants_input`](Self::wants_input) say what it needs;
/// - the rest are getters.
///
/// Any input or command may produce output, events or a new timeout, and so may polling for an
/// event. Look at the events, then the output, then the timeout before you sleep. The
/// [crate's front page](crate) shows the whole loop.
pub struct Connection {
    dialect: Box<dyn Dialect>,
    rules: Rules,
    link: Link,
    config: Config,
    /// The latest time that the driver has given.
    now: Instant,

    decoder: Decoder,
    /// Why the transport's input ended. It takes effect after the frames that are buffered.
    input_end: Option<Box<CloseReason>>,
    /// The framing for output, whose cap is the lower of ours and the peer's.
    framing: Framing,
    output: Output,
    /// Set once the transport has failed to take output. What is written after that is dropped.
    output_broken: bool,
    events: Events,

    handshake: Option<Box<Handshake>>,
    peer: Option<Box<Hello>>,
    closing: Option<Box<Closing>>,
    /// Whether `Event::Closed` is still to be given, after every other event.
    owes_closed: bool,
    outgoing: OutgoingCalls,
    incoming: IncomingCalls,
    backlog: Backlog,
    turns: Turns,
    heartbeat: Option<Heartbeat>,
    /// Our latest unanswered ping, and when it was sent.
    ping: Option<(CallId, Instant)>,
    rate_limit: Option<Box<RateLimit>>,

    holds: Holds,
    blocked: Blocked,
    /// The place of the reply that confirmed the peer's subscription. No event may precede it.
    subscription: Option<Place>,
    /// Events that the peer missed and has not been told of.
    unreported_loss: u64,
    /// Since when output has waited with none of it taken.
    stuck_since: Option<Instant>,
    /// When a byte last moved either way, or a call ended.
    active_at: Instant,
    /// Whether the buffers have been given back since then.
    trimmed: bool,
    /// Whether there have been only heartbeats since they last were.
    is_resting: bool,
    round_trip: Option<Duration>,
    counters: Counters,
}

/// What the application has asked not to be given for now.
#[derive(Clone, Copy, Debug, Default)]
struct Holds {
    calls: bool,
    notifications: bool,
}

/// What a sender has been refused for want of, and is owed a `Writable` for.
#[derive(Clone, Copy, Debug, Default)]
struct Blocked {
    output: bool,
    slot: bool,
    credit: bool,
}

impl Connection {
    /// The end that says hello.
    pub fn client(dialect: impl Dialect, config: Config, now: Instant) -> Self {
        Self::new(Side::Client, Box::new(dialect), config, now)
    }

    /// The end that is greeted.
    pub fn server(dialect: impl Dialect, config: Config, now: Instant) -> Self {
        Self::new(Side::Server, Box::new(dialect), config, now)
    }

    /// Either end, of a dialect that is chosen at run time.
    pub fn new(side: Side, dialect: Box<dyn Dialect>, config: Config, now: Instant) -> Self {
        let rules = dialect.rules(side);
        let framing = config.framing(&rules);
        let mut this = Self {
            link: Link::new(config.setup(side, &rules)),
            now,
            decoder: Decoder::new(framing),
            input_end: None,
            framing,
            output: Output::default(),
            output_broken: false,
            events: Events::default(),
            handshake: Some(Box::new(Handshake::new(now + config.handshake_timeout))),
            peer: None,
            closing: None,
            owes_closed: false,
            outgoing: OutgoingCalls::new(rules.ids.clone(), config.first_id),
            incoming: IncomingCalls::default(),
            backlog: Backlog::default(),
            turns: Turns::default(),
            heartbeat: None,
            ping: None,
            rate_limit: None,
            holds: Holds::default(),
            blocked: Blocked::default(),
            subscription: None,
            unreported_loss: 0,
            stuck_since: None,
            active_at: now,
            trimmed: false,
            is_resting: false,
            round_trip: None,
            counters: Counters::default(),
            dialect,
            rules,
            config,
        };
        this.begin_handshake();
        this.apply_said();
        this.settle();
        this
    }
}

/// Inputs.
impl Connection {
    /// Takes bytes that the transport has read, split in any way.
    ///
    /// All are taken, even while [`wants_input`](Self::wants_input) is false. If they go on coming
    /// then, the connection closes as [`Flooded`](CloseReason::Flooded) to stay within its limits.
    pub fn handle_input(&mut self, bytes: &[u8], now: Instant) {
        self.take_input(bytes, bytes.len(), now);
    }

    /// The input buffer, for an adapter to read a frame of at least `bytes` straight into. It must
    /// then call `take_input` with no bytes and the count.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn lend_input(&mut self, bytes: usize) -> Option<&mut bytes::BytesMut> {
        self.decoder.lend(bytes)
    }

    pub(crate) fn take_input(&mut self, bytes: &[u8], count: usize, now: Instant) {
        self.advance(now);
        if count == 0 {
            return;
        }
        self.counters.bytes_received += count as u64;
        self.note_activity();
        if let Some(heartbeat) = &mut self.heartbeat {
            heartbeat.heard(self.now);
        }
        if let Some(closing) = &mut self.closing {
            closing.listen_on(self.now);
        }
        if !self.reads() && !self.has_switched() {
            return;
        }
        let room = self.link.setup.max_frame.saturating_add(self.config.max_backlog);
        if self.decoder.buffered() > room && !self.wants_input() {
            return self.terminate(CloseReason::Flooded(room));
        }
        self.decoder.handle_input(bytes);
        self.receive(if self.events.is_empty() { Pace::OneEvent } else { Pace::CatchUp });
    }

    /// The transport's input has ended. Our calls fail. The peer's are still answered, within the
    /// close timeout.
    pub fn handle_eof(&mut self, now: Instant) {
        self.end_transport_input(CloseReason::PeerClosed, now);
    }

    /// Reading has failed. This is [`handle_eof`](Self::handle_eof) with another reason.
    pub fn handle_read_error(&mut self, error: impl Into<TransportError>, now: Instant) {
        self.end_transport_input(CloseReason::Transport(error.into()), now);
    }

    /// Writing has failed. The output is dropped, but go on reading: what the peer sent before it
    /// went, such as a refusal or a last reply, is still delivered.
    pub fn handle_write_error(&mut self, error: impl Into<TransportError>, now: Instant) {
        self.advance(now);
        self.break_output(CloseReason::Transport(error.into()));
        self.settle();
    }

    /// The transport has taken the first `bytes` of [`output`](Self::output).
    pub fn consume_output(&mut self, bytes: usize, now: Instant) {
        self.advance(now);
        let bytes = bytes.min(self.output.len());
        if bytes == 0 {
            return;
        }
        self.output.consume(bytes, self.config.kept_buffer());
        self.counters.bytes_sent += bytes as u64;
        self.stuck_since = None;
        self.note_activity();
        if let Some(heartbeat) = &mut self.heartbeat {
            heartbeat.spoke(self.now);
            // A transport that is full and takes more is being read, so the peer lives.
            if self.output.len() > 0 {
                heartbeat.heard(self.now);
            }
        }
        self.settle();
    }

    fn end_transport_input(&mut self, reason: CloseReason, now: Instant) {
        self.advance(now);
        self.input_end.get_or_insert_with(|| reason.into());
        self.decoder.handle_eof();
        self.receive(if self.events.is_empty() { Pace::OneEvent } else { Pace::CatchUp });
    }

    #[inline]
    fn advance(&mut self, now: Instant) {
        self.now = self.now.max(now);
    }

    #[inline]
    fn note_activity(&mut self) {
        (self.active_at, self.trimmed) = (self.now, false);
    }
}

/// Outputs.
impl Connection {
    /// The bytes to write. Say how many were taken with [`consume_output`](Self::consume_output).
    #[inline]
    pub fn output(&self) -> &[u8] {
        self.output.unsent()
    }

    /// The next event. Input is decoded as far as is needed to find one.
    pub fn poll_event(&mut self) -> Option<Event> {
        if self.events.is_empty() {
            self.receive(Pace::OneEvent);
        }
        let Some(event) = self.events.pop() else {
            self.trim_if_resting();
            let is_due = self.backlog.is_empty() && core::mem::take(&mut self.owes_closed);
            return self.close_reason().filter(|_| is_due).cloned().map(Event::Closed);
        };
        self.is_resting &= matches!(event, Event::Pong(_));
        if let Event::Item { id, body } = &event
            && self.outgoing.get(*id).is_some_and(|call| !call.paced)
        {
            self.consume_item(*id, body, self.now);
        }
        Some(event)
    }

    /// Whether to read from the transport. This does not wait on our own calls or events being
    /// written, so two ends that both send cannot block each other.
    pub fn wants_input(&self) -> bool {
        // Once nothing is decoded any more, input is still drained, to let the peer finish writing.
        let can_take = if self.reads() { !self.is_paused() } else { !self.has_switched() };
        can_take && self.input_end.is_none() && self.state() != State::Closed
    }

    /// Hands over the bytes that came after a [switch](CloseReason::Switched) of protocol.
    pub fn take_unread(&mut self) -> Bytes {
        if self.has_switched() { self.decoder.take_unread() } else { Bytes::new() }
    }
}

/// Getters.
impl Connection {
    /// Which end this is.
    pub fn side(&self) -> Side {
        self.link.setup.side
    }

    /// What the dialect can do from this end.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// Where the connection is in its life.
    #[inline]
    pub fn state(&self) -> State {
        match self.closing.as_deref() {
            Some(Closing { stage: Stage::Closed, .. }) => State::Closed,
            Some(_) => State::Closing,
            None if self.handshake.is_some() => State::Opening,
            None => State::Open,
        }
    }

    /// Why the connection is closing or closed.
    pub fn close_reason(&self) -> Option<&CloseReason> {
        self.closing.as_ref().map(|closing| &closing.reason)
    }

    /// What the peer said of itself, once the handshake is done.
    pub fn peer_hello(&self) -> Option<&Hello> {
        self.peer.as_deref()
    }

    /// Whether the peer wants broadcasts. In a dialect with no way to ask, it always does.
    pub fn is_subscribed(&self) -> bool {
        self.rules.subscription.is_none()
            || self.subscription.is_some_and(|place| !self.turns.is_waiting(place))
    }

    /// How many of our calls await their reply.
    pub fn outgoing_calls(&self) -> usize {
        let probe = self.ping.and_then(|(id, _)| self.outgoing.get(id));
        self.outgoing.len() - usize::from(probe.is_some())
    }

    /// How many of the peer's calls await ours.
    pub fn incoming_calls(&self) -> usize {
        self.incoming.len() + self.backlog.calls()
    }

    /// The round trip of the latest ping that was answered.
    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// What the connection has done so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// Whether one of the peer's calls has been given to the application and awaits its reply.
    pub fn awaits_reply(&self, id: IncomingId) -> bool {
        self.incoming.contains(id)
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    pub(crate) fn now(&self) -> Instant {
        self.now
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("dialect", &self.rules.name)
            .field("side", &self.side())
            .field("state", &self.state())
            .finish_non_exhaustive()
    }
}
