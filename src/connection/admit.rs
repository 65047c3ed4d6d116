//! The peer's calls and events: when the application is given them, and when they are taken back.

use alloc::format;
use core::time::Duration;

use super::answer::Answer;
use super::machines::backlog::Waiting;
use super::machines::closing::Stage;
use super::machines::incoming::{Active, identify};
use super::machines::turns::Place;
use super::{Connection, Event};
use crate::codec::Body;
use crate::dialect::{Call, Cancellation, Id, IncomingId, Liveness, Name};
use crate::failure::{Failure, FailureKind};
use crate::time::Instant;

impl Connection {
    #[inline]
    pub(super) fn on_call(
        &mut self,
        wire: Id,
        method: Name,
        body: Body,
        timeout: Option<Duration>,
    ) {
        self.counters.calls_received += 1;
        if let Some(failure) = self.refusal() {
            self.counters.calls_refused += 1;
            return self.answer_now(&wire, Answer::Failure(&failure));
        }
        if let Some(methods) = self.rules.subscription
            && (method.as_bytes() == methods.subscribe.as_bytes()
                || method.as_bytes() == methods.unsubscribe.as_bytes())
        {
            let (subscribes, place) =
                (method.as_bytes() == methods.subscribe.as_bytes(), self.turns.reserve());
            self.subscription = subscribes.then(|| self.subscription.unwrap_or(place));
            return self.answer_for_application(place, &wire, Answer::Subscribed(subscribes));
        }
        let deadline = timeout.map_or(Instant::NEVER, |timeout| self.now + timeout);
        let call =
            Call { id: identify(self.counters.calls_received, &wire), method, body, deadline };
        let waiting = Waiting { call, wire, place: self.turns.reserve() };
        if self.backlog.is_empty() && self.may_admit(waiting.call.id) {
            self.admit(waiting);
        } else {
            self.backlog.push_call(waiting);
        }
    }

    /// Why a call that has just arrived is turned away.
    #[inline]
    fn refusal(&mut self) -> Option<Failure> {
        // A call that we await may need to call us back, so those are served to the end.
        let is_leaving =
            self.closing.as_ref().is_some_and(|closing| closing.stage != Stage::Listening);
        if is_leaving && self.outgoing_calls() == 0 {
            return Some(Failure::of(FailureKind::Closing, "the connection is closing"));
        }
        if self.is_caller()
            && self.backlog.call_bytes() > self.config.max_backlog
            && self.incoming_calls() >= self.config.max_in_flight
        {
            return Some(self.busy());
        }
        self.rate_refusal()
    }

    #[cold]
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
    fn may_admit(&self, id: IncomingId) -> bool {
        let (limit, debt) = (self.config.max_in_flight, self.debt());
        let has_room = debt.reply_bytes < self.config.max_output
            || (self.is_caller() && self.incoming.len() + debt.replies < limit);
        let is_held = self.holds.calls || (self.holds.notifications && self.outgoing_calls() == 0);
        has_room && !is_held && self.incoming.len() < limit && !self.incoming.is_repeat(id)
    }

    #[inline(always)]
    fn admit(&mut self, Waiting { call, wire, place }: Waiting) {
        if call.deadline <= self.now {
            return self.answer_for_application(place, &wire, Answer::Failure(&deadline_passed()));
        }
        self.incoming.insert(call.id, wire, place, call.deadline);
        self.events.push(Event::Call(call));
    }

    pub(super) fn on_notification(&mut self, notification: Event) {
        if self.backlog.is_empty() && !self.holds.notifications {
            self.events.push(notification);
        } else {
            self.backlog.push_notification(notification);
        }
    }

    /// Makes a hold apply to what was decoded ahead and has not been polled yet.
    #[inline]
    pub(super) fn recall_events(&mut self) {
        if !self.events.is_empty() && (self.holds.calls || self.holds.notifications) {
            self.move_events_to_backlog();
        }
    }

    #[cold]
    fn move_events_to_backlog(&mut self) {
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
    pub(super) fn release_one(&mut self) -> bool {
        !self.backlog.is_empty() && self.events.is_empty() && self.release_next()
    }

    fn release_next(&mut self) -> bool {
        if self.backlog.notification_is_next() && !self.holds.notifications {
            self.backlog.pop_notification().map(|next| self.events.push(next)).is_some()
        } else if self.backlog.first_call().is_some_and(|next| self.may_admit(next.call.id)) {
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

    pub(super) fn on_cancel(&mut self, wire: &Id) {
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

    pub(super) fn on_credit(&mut self, wire: &Id, bytes: u32) {
        if let Some(call) = self.incoming.find(wire).and_then(|id| self.incoming.get_mut(id)) {
            call.streamed = call.streamed.saturating_sub(bytes.into());
            if core::mem::take(&mut self.blocked.credit) {
                self.events.push(Event::Writable);
            }
        }
    }

    pub(super) fn on_ping(&mut self, wire: &Id) {
        let refusal =
            if self.rules.liveness == Liveness::Ping { None } else { self.rate_refusal() };
        self.counters.calls_refused += u64::from(refusal.is_some());
        self.answer_now(wire, refusal.as_ref().map_or(Answer::Pong, Answer::Failure));
    }
}

pub(super) fn deadline_passed() -> Failure {
    Failure::of(FailureKind::TimedOut, "the caller's deadline passed")
}
