//! What the application asks of a connection.

use alloc::vec::Vec;
use core::cell::Cell;
use core::time::Duration;

use super::answer::{Answer, Author};
use super::machines::closing::Stage;
use super::machines::handshake::Held;
use super::{CallId, CallOptions, Connection, Event};
use crate::codec::{Body, ByRef, CodecError, Encode, Writer};
use crate::dialect::{Cancellation, IncomingId, Liveness, Matching, Outgoing, Side};
use crate::error::{CallError, CloseReason, SendError};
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

    /// Sends calls and events in one frame, and gives the calls' ids in order. Each call ends by
    /// itself, with its own [`Event::Reply`].
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no batches or this one is empty or over
    /// a limit. Either all of it is sent, or none.
    pub fn call_batch(
        &mut self,
        batch: &Batch<'_>,
        options: CallOptions,
        now: Instant,
    ) -> Result<Vec<CallId>, SendError> {
        self.advance(now);
        let calls = batch.elements.iter().filter(|element| element.is_call).count();
        if !self.rules.batches {
            return Err(SendError::Unsupported("batches"));
        } else if batch.elements.is_empty() {
            return Err(SendError::Unsupported("an empty batch"));
        } else if batch.elements.len() > self.link.setup.max_batch {
            return Err(SendError::OverLimit {
                setting: "max_batch",
                limit: self.link.setup.max_batch,
            });
        } else if calls > self.call_limit() {
            return Err(SendError::OverLimit {
                setting: "max_in_flight",
                limit: self.call_limit(),
            });
        }
        self.check_slots(calls)?;

        let (first, mut ids) = (self.outgoing.peek(), Vec::with_capacity(calls));
        self.send_batch(batch, &mut ids).inspect_err(|_| self.outgoing.rewind(first))?;
        let (timeout, deadline) = self.time_limit(options);
        ids.iter().for_each(|id| self.outgoing.insert(*id, timeout, options.stream, deadline));
        self.counters.calls_made += calls as u64;
        self.settle();
        Ok(ids)
    }

    #[inline]
    fn time_limit(&self, options: CallOptions) -> (Duration, Instant) {
        let timeout = options.timeout.unwrap_or(self.config.call_timeout);
        (timeout, self.now + timeout.saturating_sub(options.waited))
    }

    fn send_batch(&mut self, batch: &Batch<'_>, ids: &mut Vec<CallId>) -> Result<(), SendError> {
        let mut parts = Vec::with_capacity(batch.elements.len());
        for &Element { method, body, is_call } in &batch.elements {
            let message = if is_call {
                let id = self.outgoing.peek();
                self.outgoing.take();
                ids.push(id);
                Outgoing::Call { id: self.outgoing.wire_id(id), method, body, timeout: None }
            } else {
                self.check_notifies()?;
                Outgoing::Notification { method, body }
            };
            parts.push(self.content(message)?);
        }
        self.send(Outgoing::Batch { parts: &parts }, ids)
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

/// Whether something new may be sent, and sending it.
impl Connection {
    fn check_notifies(&self) -> Result<(), SendError> {
        let needs_subscription = self.rules.subscription.is_some_and(|methods| methods.required);
        if !self.rules.notifies {
            Err(SendError::Unsupported("events from this end"))
        } else if needs_subscription && self.side() == Side::Server && !self.is_subscribed() {
            Err(SendError::NotSubscribed)
        } else {
            Ok(())
        }
    }

    /// While closing, only the handlers that are finishing have any business sending.
    #[inline]
    fn check_open(&self, needs_reply: bool) -> Result<(), SendError> {
        let Some(closing) = &self.closing else { return Ok(()) };
        match closing.stage {
            Stage::Finishing { .. } if self.incoming.len() > 0 => Ok(()),
            Stage::Answering if self.incoming.len() > 0 && !needs_reply => Ok(()),
            _ => Err(SendError::Closed(closing.reason.clone())),
        }
    }

    #[inline]
    fn check_slots(&mut self, calls: usize) -> Result<(), SendError> {
        if !self.rules.calls {
            return Err(SendError::Unsupported("calls from this end"));
        }
        self.check_open(true)?;
        if self.outgoing_calls() + calls > self.call_limit() {
            self.blocked.slot = true;
            return Err(SendError::Blocked { setting: "max_in_flight", limit: self.call_limit() });
        }
        self.check_room()
    }

    #[inline]
    fn check_room(&mut self) -> Result<(), SendError> {
        if self.has_room() {
            return Ok(());
        }
        self.blocked.output = true;
        Err(SendError::Blocked { setting: "max_output", limit: self.config.max_output })
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        let held = self.handshake.as_ref().map_or(0, |handshake| handshake.held_bytes());
        self.output.len() + held < self.config.max_output
    }

    #[inline]
    pub(super) fn call_limit(&self) -> usize {
        let peer = self.peer_hello().and_then(|peer| peer.max_in_flight).unwrap_or(usize::MAX);
        self.config.max_in_flight.min(peer).min(self.outgoing.capacity()).max(1)
    }

    /// Writes a frame that holds `calls`, or holds it until the handshake is done.
    #[inline]
    fn send(&mut self, message: Outgoing<'_>, calls: &[CallId]) -> Result<(), SendError> {
        if self.handshake.is_none() {
            return self.write(message).inspect(|()| self.line_up(calls));
        }
        let held = Held { content: self.content(message)?, calls: calls.to_vec() };
        self.framing.check_size(held.content.len())?;
        if let Some(handshake) = &mut self.handshake {
            handshake.hold(held);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn line_up(&mut self, calls: &[CallId]) {
        if self.rules.matching == Matching::Order {
            calls.iter().for_each(|id| self.outgoing.line_up(*id));
        }
    }

    #[inline]
    pub(super) fn write(&mut self, message: Outgoing<'_>) -> Result<(), SendError> {
        self.framing
            .encode_with(&mut self.output.buffer, |out| self.dialect.encode(message, out))?;
        self.counters.frames_sent += 1;
        Ok(())
    }

    /// Writes a frame without which the peer would wait for ever.
    pub(super) fn write_required(&mut self, message: Outgoing<'_>) {
        if let Err(error) = self.write(message) {
            self.terminate(CloseReason::Unsendable(error.into()));
        }
    }

    pub(super) fn content(&mut self, message: Outgoing<'_>) -> Result<Vec<u8>, SendError> {
        let mut content = Vec::new();
        self.dialect.encode(message, &mut content).map(|()| content)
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

/// Calls and events to send in one frame, in a dialect that has batches.
#[derive(Default)]
pub struct Batch<'a> {
    elements: Vec<Element<'a>>,
}

struct Element<'a> {
    method: &'a str,
    body: &'a (dyn Encode + Sync),
    is_call: bool,
}

impl<'a> Batch<'a> {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a call.
    #[must_use]
    pub fn call(mut self, method: &'a str, params: &'a (impl Encode + Sync)) -> Self {
        self.elements.push(Element { method, body: params, is_call: true });
        self
    }

    /// Adds an event.
    #[must_use]
    pub fn notify(mut self, method: &'a str, body: &'a (impl Encode + Sync)) -> Self {
        self.elements.push(Element { method, body, is_call: false });
        self
    }
}

impl core::fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_list().entries(self.elements.iter().map(|element| element.method)).finish()
    }
}
