//! What the peer says: decoding it, and deciding when the application is given it.

use alloc::format;
use alloc::string::String;
use core::time::Duration;

use super::answer::Answer;
use super::machines::backlog::Waiting;
use super::machines::closing::Stage;
use super::machines::incoming::Active;
use super::machines::outgoing::Unasked;
use super::machines::output::Debt;
use super::machines::turns::Place;
use super::{Connection, Event};
use crate::codec::Body;
use crate::dialect::{Call, Cancellation, Id, Incoming, IncomingId, Liveness, Matching, Name};
use crate::error::{CallError, CloseReason, ProtocolError};
use crate::failure::{Failure, FailureKind};
use crate::frame::Frame;
use crate::time::Instant;

/// How far to decode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    /// Up to the next event. The application then acts on each frame before the next takes effect,
    /// so the outcome is the same whether they came in one read or in many.
    OneEvent,
    /// As far as the limits allow, for a driver that has moved on with events unpolled.
    CatchUp,
}

impl Connection {
    pub(super) fn receive(&mut self, pace: Pace) {
        while pace == Pace::CatchUp || self.events.is_empty() {
            if !self.release_one() && !self.read_one() {
                break;
            }
        }
        self.settle();
    }

    #[inline]
    pub(super) fn reads(&self) -> bool {
        self.closing.as_ref().is_none_or(|closing| closing.reads())
    }

    /// Whether decoding waits for the application, or for the peer to read our answers.
    ///
    /// An end that makes calls does not stop for the peer's calls, since its replies may lie behind
    /// them. So of two ends that are flooding each other with calls, neither stops.
    #[inline]
    pub(super) fn is_paused(&self) -> bool {
        let limit = self.config.max_backlog;
        self.events.bytes() > limit
            || self.backlog.notification_bytes() > limit
            || (self.backlog.call_bytes() > limit && !self.is_caller())
            || self.debt().own_bytes > self.config.max_output.max(OWN_ANSWERS)
    }

    #[inline]
    fn is_caller(&self) -> bool {
        self.counters.calls_made > 0
    }

    #[inline]
    fn debt(&self) -> Debt {
        let mut debt = self.output.debt();
        debt += self.turns.debt();
        debt
    }

    /// Whether anything was read.
    #[inline]
    fn read_one(&mut self) -> bool {
        if !self.reads() || self.is_paused() {
            return false;
        }
        match self.decoder.poll_frame() {
            Ok(Some(frame)) => {
                self.counters.frames_received += 1;
                let decoded = self.dialect.decode(&frame, &mut self.link);
                self.apply_said(Some(&frame));
                if let Err(error) = decoded {
                    self.end_input(error.at(&frame).into());
                }
            }
            Ok(None) => match self.input_end.clone() {
                Some(reason) => self.end_input(reason),
                None => return false,
            },
            Err(error) => self.end_input(error.into()),
        }
        true
    }

    /// Acts on what the dialect has told the link, about `frame` if it was reading one.
    #[inline]
    pub(super) fn apply_said(&mut self, frame: Option<&Frame>) {
        let locate = |error: ProtocolError| match frame {
            Some(frame) => error.at(frame),
            None => error,
        };
        while let Some(message) = self.link.said.pop_front() {
            match self.apply(message) {
                Ok(None) => {}
                Ok(Some(skipped)) => {
                    self.counters.frames_skipped += 1;
                    self.events.push(Event::Skipped(locate(skipped)));
                }
                Err(error) => self.end_input(locate(error).into()),
            }
        }
    }

    /// Gives the error for a message that is passed over, and fails for one that ends the input.
    #[inline]
    fn apply(&mut self, message: Incoming) -> Result<Option<ProtocolError>, ProtocolError> {
        match message {
            Incoming::EndBatch => {
                self.turns.end_batch().into_iter().for_each(|batch| self.answer_batch(batch))
            }
            _ if !self.reads() => {}
            Incoming::Call { id, method, body, timeout } => self.on_call(id, method, body, timeout),
            Incoming::Reply { id, result } => {
                return self.on_reply(&id, result.map_err(CallError::Failed));
            }
            Incoming::BadReply { id, error } => {
                return self.on_reply(&id, Err(CallError::BadReply(error)));
            }
            Incoming::Notification(event) => self.on_notification(Event::Notification(event)),
            Incoming::Item { id, body } => self.on_item(id, body)?,
            Incoming::Credit { id, bytes } => self.on_credit(&id, bytes),
            Incoming::Cancel(id) => self.on_cancel(&id),
            Incoming::Ping(id) => self.on_ping(&id),
            Incoming::Pong(id) => self.on_pong(id),
            Incoming::Beat => {
                self.heartbeat.iter_mut().for_each(|heartbeat| heartbeat.heard_beat())
            }
            Incoming::Lost(count) => self.on_notification(Event::Lost(count)),
            Incoming::BeginBatch => self.turns.begin_batch(),
            Incoming::Send(content) => self.send_for_dialect(&content),
            Incoming::Answer(content) => self.answer_now(&Id::None, Answer::Content(&content)),
            Incoming::Reject { id, failure } => self.answer_now(&id, Answer::Failure(&failure)),
            Incoming::Skip(error) => return Ok(Some(error)),
            Incoming::Open(peer) => self.finish_handshake(peer),
            Incoming::Refuse(reason) => self.end_input(CloseReason::Refused(reason)),
            Incoming::Goodbye(reason) => self.end_input(CloseReason::Goodbye(reason)),
            Incoming::Finish => self.end_input(CloseReason::Local),
            Incoming::Switch => self.end_input(CloseReason::Switched),
            Incoming::Restart => self.begin_handshake(),
        }
        Ok(None)
    }

    fn answer_now(&mut self, id: &Id, answer: Answer<'_>) {
        let place = self.turns.reserve();
        self.answer_for_application(place, id, answer);
    }
}

/// Our own answers may always pile up this far, however low `max_output` is set. Otherwise a few
/// pongs behind a large frame would stop both ends reading.
const OWN_ANSWERS: usize = 64 << 10;

/// The peer's calls and events.
impl Connection {
    #[inline]
    fn on_call(&mut self, wire: Id, method: Name, body: Body, timeout: Option<Duration>) {
        self.counters.calls_received += 1;
        if let Some(failure) = self.refusal() {
            self.counters.calls_refused += 1;
            return self.answer_now(&wire, Answer::Failure(&failure));
        }
        if let Some(methods) = self.rules.subscription
            && (method.0 == methods.subscribe || method.0 == methods.unsubscribe)
        {
            let (subscribes, place) = (method.0 == methods.subscribe, self.turns.reserve());
            self.subscription = subscribes.then(|| self.subscription.unwrap_or(place));
            return self.answer_for_application(place, &wire, Answer::Subscribed(subscribes));
        }
        let deadline = timeout.map_or(Instant::NEVER, |timeout| self.now + timeout);
        let call = Call { id: IncomingId(self.counters.calls_received), method, body, deadline };
        let waiting = Waiting { call, wire: wire.unshared(), place: self.turns.reserve() };
        if self.backlog.is_empty() && self.may_admit(&waiting.wire) {
            self.admit(waiting);
        } else {
            self.backlog.push_call(waiting);
        }
    }

    /// Why a call that has just arrived is turned away.
    #[inline]
    fn refusal(&mut self) -> Option<Failure> {
        let refuse = |kind, message: String| Some(Failure::of(kind, message));
        // A call that we await may need to call us back, so those are served to the end.
        let is_leaving =
            self.closing.as_ref().is_some_and(|closing| closing.stage != Stage::Listening);
        if is_leaving && self.outgoing_calls() == 0 {
            return refuse(FailureKind::Closing, "the connection is closing".into());
        }
        if self.is_caller()
            && self.backlog.call_bytes() > self.config.max_backlog
            && self.incoming_calls() >= self.config.max_in_flight
        {
            return Some(self.busy());
        }
        self.rate_refusal()
    }

    fn busy(&self) -> Failure {
        let limit = self.config.max_in_flight;
        Failure::of(
            FailureKind::Busy,
            format!("over the limit of {limit} calls in flight (max_in_flight)"),
        )
    }

    /// Whether the events behind a call that is over the limit have stopped us reading. The
    /// replies that would free a slot for it may lie behind them.
    fn is_dammed(&self) -> bool {
        self.is_caller()
            && !self.holds.notifications
            && self.backlog.notification_bytes() > self.config.max_backlog
            && self.incoming.len() + self.debt().replies >= self.config.max_in_flight
    }

    #[inline]
    fn rate_refusal(&mut self) -> Option<Failure> {
        let limit = self.rate_limit.as_mut()?;
        (!limit.allows(self.now)).then(|| {
            let message = format!(
                "over the limit of {} calls in {:?} (rate_limit)",
                limit.calls, limit.window
            );
            Failure::of(FailureKind::RateLimited, message)
        })
    }

    /// Whether the application may be given a call now.
    ///
    /// While its replies are piling up unsent, more calls would only add to them. An end that makes
    /// calls must not stop there (see `is_paused`), and counts unsent replies as in flight instead.
    /// A repeated id waits for the first call that had it, which so keeps its own reply.
    #[inline]
    fn may_admit(&self, wire: &Id) -> bool {
        let (limit, debt) = (self.config.max_in_flight, self.debt());
        let has_room = debt.reply_bytes < self.config.max_output
            || (self.is_caller() && self.incoming.len() + debt.replies < limit);
        let is_held = self.holds.calls || (self.holds.notifications && self.outgoing_calls() == 0);
        has_room && !is_held && self.incoming.len() < limit && self.incoming.find(wire).is_none()
    }

    #[inline]
    fn admit(&mut self, Waiting { call, wire, place }: Waiting) {
        if call.deadline <= self.now {
            return self.answer_for_application(place, &wire, Answer::Failure(&deadline_passed()));
        }
        self.incoming.insert(call.id, wire, place, call.deadline);
        self.events.push(Event::Call(call));
    }

    fn on_notification(&mut self, notification: Event) {
        if self.backlog.is_empty() && !self.holds.notifications {
            self.events.push(notification);
        } else {
            self.backlog.push_notification(notification);
        }
    }

    /// Makes a hold apply to what was decoded ahead and has not been polled yet.
    #[inline]
    pub(super) fn recall_events(&mut self) {
        if self.events.is_empty() || !(self.holds.calls || self.holds.notifications) {
            return;
        }
        let (mut events, later) =
            (core::mem::take(&mut self.events), core::mem::take(&mut self.backlog));
        while let Some(event) = events.pop() {
            match event {
                Event::Notification(_) | Event::Lost(_) => self.backlog.push_notification(event),
                Event::Call(call) => {
                    if let Some(Active { wire, place, .. }) = self.incoming.remove(call.id) {
                        self.backlog.push_call(Waiting { call, wire, place });
                    }
                }
                other => self.events.push(other),
            }
        }
        self.backlog.append(later);
    }

    /// Whether anything left the backlog. One thing leaves at a time, so that a hold is cheap.
    #[inline]
    fn release_one(&mut self) -> bool {
        if self.backlog.is_empty() || !self.events.is_empty() {
            false
        } else if self.backlog.notification_is_next() && !self.holds.notifications {
            self.backlog.pop_notification().map(|next| self.events.push(next)).is_some()
        } else if self.backlog.first_call().is_some_and(|next| self.may_admit(&next.wire)) {
            self.backlog.pop_call().map(|next| self.admit(next)).is_some()
        } else if self.is_dammed()
            && let Some(Waiting { place, wire, .. }) = self.backlog.pop_call()
        {
            self.counters.calls_refused += 1;
            self.answer_for_application(place, &wire, Answer::Failure(&self.busy()));
            true
        } else {
            false
        }
    }

    fn on_cancel(&mut self, wire: &Id) {
        let cancelled = Failure::of(FailureKind::Cancelled, "the call was cancelled");
        let failure = (self.rules.cancellation != Cancellation::Unanswered).then_some(&cancelled);
        if let Some(id) = self.incoming.find(wire) {
            self.withdraw(id, failure);
        } else if let Some(Waiting { place, .. }) = self.backlog.remove_call(wire) {
            self.dismiss(place, wire, failure);
        }
    }

    /// Takes a call back from the application.
    pub(super) fn withdraw(&mut self, id: IncomingId, failure: Option<&Failure>) {
        if let Some(call) = self.incoming.remove(id) {
            self.note_activity();
            self.events.push(Event::Cancelled(id));
            self.dismiss(call.place, &call.wire, failure);
        }
    }

    fn dismiss(&mut self, place: Place, wire: &Id, failure: Option<&Failure>) {
        match failure {
            Some(failure) => self.answer_for_application(place, wire, Answer::Failure(failure)),
            None => self.vacate(place),
        }
    }

    fn on_credit(&mut self, wire: &Id, bytes: u32) {
        if let Some(call) = self.incoming.find(wire).and_then(|id| self.incoming.get_mut(id)) {
            call.streamed = call.streamed.saturating_sub(bytes.into());
            if core::mem::take(&mut self.blocked.credit) {
                self.events.push(Event::Writable);
            }
        }
    }

    fn on_ping(&mut self, wire: &Id) {
        let refusal =
            if self.rules.liveness == Liveness::Ping { None } else { self.rate_refusal() };
        self.counters.calls_refused += u64::from(refusal.is_some());
        self.answer_now(wire, refusal.as_ref().map_or(Answer::Pong, Answer::Failure));
    }
}

pub(super) fn deadline_passed() -> Failure {
    Failure::of(FailureKind::TimedOut, "the caller's deadline passed")
}

/// The peer's answers to us.
impl Connection {
    #[inline]
    fn on_reply(
        &mut self,
        wire: &Id,
        result: Result<Body, CallError>,
    ) -> Result<Option<ProtocolError>, ProtocolError> {
        if self.handshake.is_some() {
            return Ok(Some(ProtocolError::unexpected("a reply came before any call was sent")));
        }
        let call = match (self.rules.matching, wire) {
            (Matching::Order, _) => self.outgoing.remove_in_order().map_err(|Unasked| {
                ProtocolError::unexpected("the peer sent more replies than there were calls")
            })?,
            (_, Id::Number(wire)) => self.outgoing.remove_wire(*wire),
            _ => {
                let detail = result.err().map_or(String::new(), |error| format!(": {error}"));
                return Ok(Some(ProtocolError::unexpected(format!(
                    "a reply has an id that no call of ours had{detail}"
                ))));
            }
        };
        match call {
            None => self.counters.late_replies += 1,
            Some(call) if self.ping.is_some_and(|(id, _)| id == call.id) => {
                self.on_pong(self.outgoing.wire_id(call.id))
            }
            Some(call) => {
                let result = result.map_err(|error| match error {
                    // The peer saw our deadline pass before our own timer fired.
                    CallError::Failed(failure)
                        if failure.kind() == FailureKind::TimedOut && call.deadline <= self.now =>
                    {
                        self.counters.calls_timed_out += 1;
                        CallError::TimedOut(call.timeout)
                    }
                    other => other,
                });
                self.events.push(Event::Reply { id: call.id, result });
            }
        }
        Ok(None)
    }

    fn on_item(&mut self, wire: u64, body: Body) -> Result<(), ProtocolError> {
        let window = self.config.stream_window;
        let id = self.outgoing.receive_item(wire, body.len(), window).map_err(|Unasked| {
            ProtocolError::unexpected(format!(
                "the peer streamed past the window of {window} bytes (stream_window)"
            ))
        })?;
        id.into_iter().for_each(|id| self.events.push(Event::Item { id, body: body.clone() }));
        Ok(())
    }

    fn on_pong(&mut self, wire: u64) {
        if let Some((_, sent)) = self.ping.take_if(|(id, _)| self.outgoing.wire_id(*id) == wire) {
            let round_trip = *self.round_trip.insert(self.now - sent);
            self.events.push(Event::Pong(round_trip));
        }
    }
}
