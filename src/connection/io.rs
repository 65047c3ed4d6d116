//! What a driver tells a connection of the world, and asks of it.

use core::fmt;
use core::time::Duration;

use bytes::Bytes;

use super::config::Config;
use super::engine::{Connection, Pace};
use super::event::{CallId, Counters, Event, Stamp};
use super::parts::base::Base;
use crate::dialect::{Hello, IncomingId, Rules, Side};
use crate::error::{CloseReason, TransportError};
use crate::time::Instant;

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
        self.reader.lend(bytes)
    }

    pub(crate) fn take_input(&mut self, bytes: &[u8], count: usize, now: Instant) {
        self.advance(now);
        if count == 0 {
            return;
        }
        let now = self.base.now;
        self.reader.count_input(count);
        self.base.activity.note(now);
        self.heartbeat.iter_mut().for_each(|heartbeat| heartbeat.heard(now));
        self.life.closing().into_iter().for_each(|closing| _ = closing.listen_on(now));
        if !self.life.reads() && !self.life.has_switched() {
            return;
        }
        let room = self.reader.setup().max_frame.saturating_add(self.config().max_backlog);
        if self.reader.buffered() > room && !self.wants_input() {
            return self.terminate(CloseReason::Flooded(room));
        }
        self.reader.push(bytes);
        self.receive_input();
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
        let Base { terms, now, writer, activity, .. } = &mut self.base;
        if writer.consume(bytes, terms.config.kept_buffer()) == 0 {
            return;
        }
        activity.note(*now);
        if let Some(heartbeat) = &mut self.heartbeat {
            heartbeat.spoke(*now);
            // A transport that is full and takes more is being read, so the peer lives.
            if writer.output().len() > 0 {
                heartbeat.heard(*now);
            }
        }
        self.settle();
    }

    fn end_transport_input(&mut self, reason: CloseReason, now: Instant) {
        self.advance(now);
        self.reader.push_end(reason);
        self.receive_input();
    }

    fn receive_input(&mut self) {
        self.receive(if self.base.events.is_empty() { Pace::OneEvent } else { Pace::CatchUp });
    }
}

/// Outputs.
impl Connection {
    /// The bytes to write. Say how many were taken with [`consume_output`](Self::consume_output).
    #[inline]
    pub fn output(&self) -> &[u8] {
        self.base.writer.output().unsent()
    }

    /// How many bytes are unsent, counting those that are lent.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    #[inline]
    pub(crate) fn unsent(&self) -> usize {
        self.base.writer.output().len()
    }

    /// Swaps the output for the empty `spare`, so that it can be written with the connection
    /// unlocked. It starts at the offset that this gives.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn lend_output(&mut self, spare: &mut alloc::vec::Vec<u8>) -> usize {
        self.base.writer.lend(spare)
    }

    /// Ends the loan, which leaves `lent` empty. Then say how much was taken.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn take_back_output(&mut self, lent: &mut alloc::vec::Vec<u8>) {
        self.base.writer.take_back(lent);
    }

    /// The next event. Input is decoded as far as is needed to find one.
    pub fn poll_event(&mut self) -> Option<Event> {
        if self.base.events.is_empty() {
            self.receive(Pace::OneEvent);
        }
        let Some(event) = self.base.events.pop() else {
            self.trim_if_resting();
            let is_last = !self.callee.has_backlog() && !self.reader.has_leftovers();
            return is_last.then(|| self.life.take_report())?.map(Event::Closed);
        };
        if !matches!(event, Event::Pong(_)) {
            self.base.activity.note_work();
        }
        if let Event::Item { id, body } = &event
            && self.caller.is_unpaced(*id)
        {
            self.caller.consume_item(&mut self.base, *id, body.len());
            self.settle();
        }
        Some(event)
    }

    /// That of the event that was polled last.
    #[inline]
    pub(crate) fn last_stamp(&self) -> Stamp {
        self.base.events.last_stamp()
    }

    /// Whether the call's items count as consumed as soon as they are polled.
    pub(crate) fn is_unpaced(&self, id: CallId) -> bool {
        self.caller.is_unpaced(id)
    }

    /// Whether to read from the transport. This does not wait on our own calls or events being
    /// written, so two ends that both send cannot block each other.
    pub fn wants_input(&self) -> bool {
        // Once nothing is decoded any more, input is still drained, to let the peer finish writing.
        let can_take =
            if self.life.reads() { !self.is_paused() } else { !self.life.has_switched() };
        can_take && self.reader.end().is_none() && !self.life.is_closed()
    }

    /// Hands over the bytes that came after a [switch](CloseReason::Switched) of protocol.
    pub fn take_unread(&mut self) -> Bytes {
        if self.life.has_switched() { self.reader.take_unread() } else { Bytes::new() }
    }
}

/// Getters.
impl Connection {
    /// Which end this is.
    pub fn side(&self) -> Side {
        self.reader.setup().side
    }

    /// What the dialect can do from this end.
    pub fn rules(&self) -> &Rules {
        &self.base.terms.rules
    }

    /// Why the connection is closing or closed.
    pub fn close_reason(&self) -> Option<&CloseReason> {
        self.life.reason()
    }

    /// What the peer said of itself, once it has said hello and unless it was refused.
    pub fn peer_hello(&self) -> Option<&Hello> {
        self.base.terms.peer.as_deref()
    }

    /// Whether the peer wants broadcasts. In a dialect with no way to ask, it always does.
    pub fn is_subscribed(&self) -> bool {
        self.rules().subscription.is_none() || self.callee.is_subscribed()
    }

    /// How many of our calls await their reply.
    pub fn outgoing_calls(&self) -> usize {
        self.caller.pending()
    }

    /// How many of the peer's calls await ours.
    pub fn incoming_calls(&self) -> usize {
        self.callee.pending()
    }

    /// The round trip of the latest ping that was answered.
    pub fn round_trip(&self) -> Option<Duration> {
        self.caller.round_trip()
    }

    /// What the connection has done so far.
    pub fn counters(&self) -> Counters {
        let mut counters = Counters { events_lost: self.losses.total(), ..Counters::default() };
        self.reader.count(&mut counters);
        self.base.writer.count(&mut counters);
        self.caller.count(&mut counters);
        self.callee.count(&mut counters);
        counters
    }

    /// Whether one of the peer's calls has been given to the application and awaits its reply.
    pub fn awaits_reply(&self, id: IncomingId) -> bool {
        self.callee.awaits_reply(id)
    }

    /// Whether the connection stays open for a subscriber that has ended its output. The driver
    /// must then look out for its going, and report that as a failed write.
    #[inline]
    pub(crate) fn is_half_open(&self) -> bool {
        self.reader.end().is_some_and(|end| matches!(end, CloseReason::PeerClosed))
            && self.life.stage().is_none()
            && self.config().sees_hang_up
            && self.rules().subscription.is_some_and(|methods| methods.outlasts_input)
            && self.callee.has_subscribed()
    }

    /// Whether one of the peer's calls [awaits its reply](Self::awaits_reply) and is not cancelled.
    pub(crate) fn is_wanted(&self, id: IncomingId) -> bool {
        self.callee.is_wanted(id)
    }

    pub(crate) fn config(&self) -> &Config {
        &self.base.terms.config
    }

    pub(crate) fn now(&self) -> Instant {
        self.base.now
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("dialect", &self.rules().name)
            .field("side", &self.side())
            .field("state", &self.state())
            .finish_non_exhaustive()
    }
}
