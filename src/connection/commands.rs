//! What the application asks of a connection.

use core::cell::Cell;
use core::time::Duration;

use super::answer::{Answer, Author};
use super::{CallId, CallOptions, Connection, Event};
use crate::codec::{Body, ByRef, CodecError, Encode, Writer};
use crate::dialect::{Cancellation, IncomingId, Liveness, Outgoing};
use crate::error::{CallError, SendError};
use crate::failure::Failure;
use crate::time::Instant;

/// Calling.
impl Connection {
    /// Calls `method`. The call ends with exactly one [`Event::Reply`].
    ///
    /// During the handshake the call is held, with its timeout running.
    ///
    /// # Errors
    /// [`SendError::Blocked`] if too many calls are in flight or too much output is unsent. Also if
    /// the connection is closing, or the call cannot be encoded or does not fit a frame.
    pub fn call<P: Encode + ?Sized>(
        &mut self,
        method: &str,
        params: &P,
        now: Instant,
    ) -> Result<CallId, SendError> {
        self.start_call(method, &ByRef(params), CallOptions::default(), now)
    }

    /// Like [`call`](Self::call), with a timeout of its own or a paced stream.
    ///
    /// # Errors
    /// As for [`call`](Self::call).
    pub fn call_with<P: Encode + ?Sized>(
        &mut self,
        method: &str,
        params: &P,
        options: CallOptions,
        now: Instant,
    ) -> Result<CallId, SendError> {
        self.start_call(method, &ByRef(params), options, now)
    }

    pub(crate) fn start_call(
        &mut self,
        method: &str,
        body: &dyn Encode,
        options: CallOptions,
        now: Instant,
    ) -> Result<CallId, SendError> {
        self.advance(now);
        self.check_slots(1)?;
        let (timeout, deadline) = self.time_limit(options);
        let id = self.outgoing.peek();
        // A stream's timeout starts again with each item, so the peer is given no deadline.
        let told = (!options.stream && deadline != Instant::NEVER).then(|| deadline - self.now);
        self.send(
            Outgoing::Call { id: self.outgoing.wire_id(id), method, body, timeout: told },
            &[id],
        )?;
        self.outgoing.take();
        self.outgoing.insert(id, timeout, options.stream, deadline);
        self.counters.calls_made += 1;
        self.settle();
        Ok(id)
    }

    #[inline]
    pub(super) fn time_limit(&self, options: CallOptions) -> (Duration, Instant) {
        let timeout = options.timeout.unwrap_or(self.config.call_timeout);
        (timeout, self.now + timeout.saturating_sub(options.waited))
    }

    /// Gives up on a call, and tells the peer if the dialect can. If the call has not ended
    /// already, its [`Event::Reply`] is [`CallError::Cancelled`].
    pub fn cancel(&mut self, id: CallId, now: Instant) {
        self.advance(now);
        if self.outgoing.remove(id).is_some() {
            self.abandon(id, CallError::Cancelled);
            self.settle();
        }
    }

    /// Ends a call that has left the table with no reply.
    pub(super) fn abandon(&mut self, id: CallId, error: CallError) {
        if let Some(handshake) = &mut self.handshake {
            handshake.withdraw(id);
        } else if self.rules.cancellation != Cancellation::Local {
            // The call has ended here whether or not the peer hears of it.
            let _ = self.write(Outgoing::Cancel { id: self.outgoing.wire_id(id) });
        }
        self.note_activity();
        self.events.push(Event::Reply { id, result: Err(error) });
    }

    /// Says that an item of a [paced](CallOptions::with_stream) call has been dealt with, which
    /// makes room for more.
    pub fn consume_item(&mut self, id: CallId, item: &Body, now: Instant) {
        self.advance(now);
        if let Some(bytes) =
            self.outgoing.consume_item(id, item.len(), self.config.stream_window, self.now)
        {
            self.write_required(Outgoing::Credit { id: self.outgoing.wire_id(id), bytes });
            self.settle();
        }
    }

    /// Asks the server to start or stop sending broadcasts. This is a call, and ends like one.
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no subscriptions.
    pub fn subscribe(&mut self, subscribed: bool, now: Instant) -> Result<CallId, SendError> {
        self.call(self.subscription_method(subscribed)?, &(), now)
    }

    pub(crate) fn subscription_method(&self, subscribed: bool) -> Result<&'static str, SendError> {
        let methods = self.rules.subscription.ok_or(SendError::Unsupported("subscriptions"))?;
        Ok(if subscribed { methods.subscribe } else { methods.unsubscribe })
    }

    /// Pings the peer now. Where pings are answered, an [`Event::Pong`] follows.
    ///
    /// # Errors
    /// If the dialect has no ping from this end, the handshake is not done, or there is no room.
    pub fn ping(&mut self, now: Instant) -> Result<(), SendError> {
        self.advance(now);
        if self.rules.liveness == Liveness::None {
            return Err(SendError::Unsupported("pings"));
        } else if let Some(reason) = self.close_reason() {
            return Err(SendError::Closed(reason.clone()));
        } else if self.handshake.is_some() {
            return Err(SendError::Unsupported("a ping before the handshake is done"));
        }
        self.check_room()?;
        self.send_ping().inspect(|()| self.settle())
    }

    pub(super) fn send_ping(&mut self) -> Result<(), SendError> {
        let is_call = self.rules.liveness == Liveness::Call;
        let id = self.outgoing.peek();
        let calls = if is_call { &[id][..] } else { &[] };
        self.send(Outgoing::Ping { id: self.outgoing.wire_id(id) }, calls)?;
        self.outgoing.take();
        if let Some((earlier, _)) = self.ping.replace((id, self.now)) {
            self.outgoing.remove(earlier);
        }
        if is_call {
            self.outgoing.insert(id, Duration::MAX, false, Instant::NEVER);
        }
        Ok(())
    }
}

/// Answering.
impl Connection {
    /// Answers the peer's call with a result. A reply never has to wait for room: while replies
    /// are piling up, new calls are held back instead.
    ///
    /// # Errors
    /// [`SendError::CallEnded`] if the call needs no reply any more. If the result cannot be
    /// encoded or does not fit a frame, the caller is sent an error reply in its place.
    pub fn reply<R: Encode + ?Sized>(
        &mut self,
        id: IncomingId,
        result: &R,
        now: Instant,
    ) -> Result<(), SendError> {
        self.finish_call(id, Answer::Result(&ByRef(result)), now)
    }

    /// Answers the peer's call with an error.
    ///
    /// # Errors
    /// As for [`reply`](Self::reply).
    pub fn fail(
        &mut self,
        id: IncomingId,
        failure: &Failure,
        now: Instant,
    ) -> Result<(), SendError> {
        self.finish_call(id, Answer::Failure(failure), now)
    }

    fn finish_call(
        &mut self,
        id: IncomingId,
        answer: Answer<'_>,
        now: Instant,
    ) -> Result<(), SendError> {
        self.advance(now);
        let call = self.incoming.remove(id).ok_or(SendError::CallEnded)?;
        let outcome = self.answer(call.place, &call.wire, answer, Author::Application);
        self.settle();
        outcome
    }

    /// Streams one item ahead of the reply to the peer's call.
    ///
    /// # Errors
    /// [`SendError::Blocked`] until the caller has read enough. Also if the call has ended, the
    /// dialect has no streams, or the item cannot be encoded or does not fit a frame.
    pub fn send_item<I: Encode + ?Sized>(
        &mut self,
        id: IncomingId,
        item: &I,
        now: Instant,
    ) -> Result<(), SendError> {
        self.advance(now);
        let window = self.peer_hello().and_then(|peer| peer.stream_window).unwrap_or(usize::MAX);
        let call = self.incoming.get_mut(id).ok_or(SendError::CallEnded)?;
        if !self.rules.streams {
            return Err(SendError::Unsupported("streamed replies"));
        } else if call.streamed >= i64::try_from(window).unwrap_or(i64::MAX) {
            self.blocked.credit = true;
            return Err(SendError::Blocked { setting: "the peer's stream_window", limit: window });
        }
        let wire = call.wire.clone();
        self.check_room()?;
        let item = Measured { value: &ByRef(item), bytes: Cell::new(0) };
        self.write(Outgoing::Item { id: &wire, body: &item })?;
        self.incoming.get_mut(id).into_iter().for_each(|call| call.count_item(item.bytes.get()));
        self.settle();
        Ok(())
    }

    /// Stops or resumes [`Event::Call`]s, for when no handler is free. Replies, cancellations and
    /// pings get past the calls that wait. Events do not.
    pub fn hold_calls(&mut self, hold: bool) {
        self.holds.calls = hold;
        self.recall_events();
    }

    /// Stops or resumes [`Event::Notification`]s, for while an earlier one is being handled.
    ///
    /// Calls wait too, so that each sees the effect of the events before it. They pass while we
    /// await a reply, which may depend on them.
    pub fn hold_notifications(&mut self, hold: bool) {
        self.holds.notifications = hold;
        self.recall_events();
    }
}

/// Sending events.
impl Connection {
    /// Sends an event, which gets no reply. During the handshake it is held.
    ///
    /// # Errors
    /// [`SendError::Blocked`] if too much output is unsent. Also if the dialect has no events from
    /// this end, the connection is closing, or the event cannot be encoded or does not fit a frame.
    pub fn notify<P: Encode + ?Sized>(
        &mut self,
        method: &str,
        body: &P,
        now: Instant,
    ) -> Result<(), SendError> {
        self.advance(now);
        self.check_notifies()?;
        self.check_open(false)?;
        self.check_room()?;
        self.send(Outgoing::Notification { method, body: &ByRef(body) }, &[])?;
        self.settle();
        Ok(())
    }

    /// Records that an event was dropped because there was no room for it. The peer is told how
    /// many it lost as soon as there is, ahead of any later event.
    ///
    /// # Errors
    /// If the dialect has no way to tell the peer.
    pub fn report_lost(&mut self, now: Instant) -> Result<(), SendError> {
        self.advance(now);
        if !self.rules.reports_loss {
            return Err(SendError::Unsupported("reports of lost events"));
        }
        self.unreported_loss += 1;
        self.counters.events_lost += 1;
        self.settle();
        Ok(())
    }
}

/// Notes how long a value's encoding is, which is what an item costs.
struct Measured<'a> {
    value: &'a dyn Encode,
    bytes: Cell<usize>,
}

impl Encode for Measured<'_> {
    fn encode(&self, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        writer.measure(self.value).map(|bytes| self.bytes.set(bytes))
    }
}
