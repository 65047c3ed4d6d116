//! What the application asks of a connection.

use alloc::vec::Vec;

use super::batch::Batch;
use super::config::CallOptions;
use super::engine::{Connection, Pace};
use super::event::CallId;
use super::machines::closing::Stage;
use super::parts::answers::Answer;
use super::parts::writer::Sender;
use crate::codec::{Body, ByRef, Encode};
use crate::dialect::{Call, IncomingId, Liveness, Outgoing, Side};
use crate::error::{CallError, CloseReason, SendError};
use crate::failure::Failure;
use crate::progress::Progress;
use crate::time::Instant;

/// Calling.
impl Connection {
    /// Calls `method`. The call ends with exactly one [`Event::Reply`](crate::Event::Reply).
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
        let cause = options.cause.and_then(|call| self.callee.wire_id(call));
        self.caller.call(&mut self.base, method, body, options, cause).inspect(|_| self.settle())
    }

    /// Sends calls and events in one frame, and gives the calls' ids in order. Each call ends by
    /// itself, with its own [`Event::Reply`](crate::Event::Reply).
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
        let (elements, max_batch) = (batch.elements(), self.reader.setup().max_batch);
        let calls = elements.iter().filter(|element| element.is_call).count();
        let limit = self.caller.limit(&self.base.terms);
        if !self.rules().batches {
            return Err(SendError::Unsupported("batches"));
        } else if elements.is_empty() {
            return Err(SendError::Unsupported("an empty batch"));
        } else if elements.len() > max_batch {
            return Err(SendError::OverLimit { setting: "max_batch", limit: max_batch });
        } else if calls > limit {
            return Err(SendError::OverLimit { setting: "max_in_flight", limit });
        }
        self.check_slots(calls)?;
        if calls < elements.len() {
            self.check_notifies()?;
        }
        self.caller.call_batch(&mut self.base, batch, options).inspect(|_| self.settle())
    }

    #[inline]
    fn check_slots(&mut self, calls: usize) -> Result<(), SendError> {
        if !self.rules().calls {
            return Err(SendError::Unsupported("calls from this end"));
        }
        self.life.check_open(self.callee.is_answering(), true)?;
        self.caller.check_room(&mut self.base, calls)
    }

    /// Gives up on a call, and tells the peer if the dialect can. If the call has not ended
    /// already, its [`Event::Reply`](crate::Event::Reply) is [`CallError::Cancelled`].
    pub fn cancel(&mut self, id: CallId, now: Instant) {
        self.abandon(id, CallError::Cancelled, now);
    }

    pub(crate) fn abandon(&mut self, id: CallId, error: CallError, now: Instant) {
        self.advance(now);
        self.caller.cancel(&mut self.base, id, error);
        self.settle();
    }

    /// Says that an item of a [paced](CallOptions::with_stream) call has been dealt with, which
    /// makes room for more.
    pub fn consume_item(&mut self, id: CallId, item: &Body, now: Instant) {
        self.advance(now);
        self.caller.consume_item(&mut self.base, id, item.len());
        self.settle();
    }

    /// Asks the server to start or stop sending broadcasts. This is a call, and ends like one.
    ///
    /// # Errors
    /// As for [`call`](Self::call), and if the dialect has no subscriptions.
    pub fn subscribe(&mut self, subscribed: bool, now: Instant) -> Result<CallId, SendError> {
        self.call(self.subscription_method(subscribed)?, &(), now)
    }

    pub(crate) fn subscription_method(&self, subscribed: bool) -> Result<&'static str, SendError> {
        let methods = self.rules().subscription.ok_or(SendError::Unsupported("subscriptions"))?;
        Ok(if subscribed { methods.subscribe } else { methods.unsubscribe })
    }

    /// Pings the peer now. Where pings are answered, an [`Event::Pong`](crate::Event::Pong) follows.
    ///
    /// # Errors
    /// If the dialect has no ping from this end, the handshake is not done, or there is no room.
    pub fn ping(&mut self, now: Instant) -> Result<(), SendError> {
        self.advance(now);
        if self.rules().liveness == Liveness::None {
            return Err(SendError::Unsupported("pings"));
        } else if let Some(reason) = self.close_reason() {
            return Err(SendError::Closed(reason.clone()));
        } else if self.base.writer.handshake().is_some() {
            return Err(SendError::Unsupported("a ping before the handshake is done"));
        }
        self.base.writer.check_room(self.config().max_output, Sender::Other)?;
        self.caller.ping(&mut self.base).inspect(|()| self.settle())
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
        let outcome = self.callee.finish(&mut self.base, id, answer);
        self.note_answer(id, answer, outcome.as_ref().err());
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
        self.callee.send_item(&mut self.base, id, &ByRef(item)).inspect(|()| self.settle())
    }

    /// Tells the caller how far its call has got, and says whether that was sent. It is not if the
    /// caller has not asked, the wire has no way to say it, or the output is full.
    pub fn send_progress(&mut self, call: &Call, progress: &Progress, now: Instant) -> bool {
        self.advance(now);
        let is_sent = self.callee.send_progress(&mut self.base, call, progress);
        self.settle();
        is_sent
    }

    /// Leaves the answer to you if the peer cancels this call, on a wire where a cancelled call is
    /// [answered](crate::dialect::Cancellation::Answered). You still get the
    /// [`Event::Cancelled`](crate::Event::Cancelled), and can then reply with a partial result.
    pub fn keep_on_cancel(&mut self, id: IncomingId) {
        self.callee.keep_on_cancel(id);
    }

    /// Stops or resumes [`Event::Call`](crate::Event::Call)s, for when no handler is free. Replies, cancellations and
    /// pings get past the calls that wait. Events do not.
    pub fn hold_calls(&mut self, hold: bool) {
        self.callee.hold(&mut self.base, |holds| holds.calls = hold);
    }

    /// Stops or resumes [`Event::Notification`](crate::Event::Notification)s, for while an earlier one is being handled.
    ///
    /// Calls wait too, so that each sees the effect of the events before it. They pass while we
    /// await a reply, which may depend on them.
    pub fn hold_notifications(&mut self, hold: bool) {
        self.callee.hold(&mut self.base, |holds| holds.notifications = hold);
    }

    /// Counts events that have been polled and still wait, of so many `bytes`, as backlog.
    /// A driver that does this is also given formalities, to answer after those events.
    #[inline]
    pub(crate) fn keep_events(&mut self, bytes: usize) {
        self.callee.keep(bytes);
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
        self.life.check_open(self.callee.is_answering(), false)?;
        self.base.writer.check_room(self.config().max_output, Sender::Other)?;
        self.base.activity.note_work();
        self.base.writer.send(Outgoing::Notification { method, body: &ByRef(body) }, &[])?;
        self.settle();
        Ok(())
    }

    fn check_notifies(&self) -> Result<(), SendError> {
        let needs_subscription = self.rules().subscription.is_some_and(|methods| methods.required);
        if !self.rules().notifies {
            Err(SendError::Unsupported("events from this end"))
        } else if needs_subscription && self.side() == Side::Server && !self.is_subscribed() {
            Err(SendError::NotSubscribed)
        } else {
            Ok(())
        }
    }

    /// Records that an event was dropped because there was no room for it. The peer is told how
    /// many it lost as soon as there is, ahead of any later event.
    ///
    /// # Errors
    /// If the dialect has no way to tell the peer.
    pub fn report_lost(&mut self, now: Instant) -> Result<(), SendError> {
        self.advance(now);
        if !self.rules().reports_loss {
            return Err(SendError::Unsupported("reports of lost events"));
        }
        self.losses.add();
        self.settle();
        Ok(())
    }
}

/// Closing.
impl Connection {
    /// Closes gracefully: takes no new calls, lets those in flight finish in both directions, says
    /// goodbye with `reason` if the dialect can, and flushes, all within the close timeout.
    pub fn close(&mut self, reason: &str, now: Instant) {
        self.advance(now);
        self.receive(Pace::CatchUp);
        if self.life.stage().is_none() {
            self.enter(Stage::Finishing { goodbye: reason.into() }, CloseReason::Local);
            self.settle();
        }
    }

    /// Closes at once. Pending calls fail, and unsent output is dropped.
    pub fn abort(&mut self, now: Instant) {
        self.advance(now);
        self.terminate(CloseReason::Local);
    }
}
