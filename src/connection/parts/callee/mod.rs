//! The peer's calls and events: when the application is given them, and when they are taken back.

mod replies;

use alloc::boxed::Box;
use alloc::format;
use core::time::Duration;

use super::answers::{Answer, Answers};
use super::base::{Base, Terms};
use super::caller::Caller;
use super::life::Life;
use super::writer::Sender;
use crate::codec::Body;
use crate::connection::event::{Counters, Event};
use crate::connection::machines::backlog::{Backlog, Waiting};
use crate::connection::machines::incoming::{Active, IncomingCalls, OnCancel, identify};
use crate::connection::machines::rate::RateLimit;
use crate::connection::machines::turns::Place;
use crate::dialect::{Call, Cancellation, Id, IncomingId, Liveness, Matching, Name};
use crate::failure::{Failure, FailureKind};
use crate::time::Instant;

/// Our own answers may always pile up this far, however low `max_output` is set. Otherwise a few
/// pongs behind a large frame would stop both ends reading.
const OWN_ANSWERS: usize = 64 << 10;

#[derive(Default)]
pub(crate) struct Callee {
    incoming: IncomingCalls,
    backlog: Backlog,
    answers: Answers,
    rate_limit: Option<Box<RateLimit>>,
    holds: Holds,
    /// The bytes of events that the application has polled and keeps waiting.
    kept: usize,
    /// The place of the reply that confirmed the peer's subscription. No event may precede it.
    subscription: Option<Place>,
    /// Whether an item has been refused for want of credit, and is owed a `Writable`.
    awaits_credit: bool,
    received: u64,
    refused: u64,
}

/// What the application has asked not to be given for now.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Holds {
    pub(crate) calls: bool,
    pub(crate) notifications: bool,
    /// Everything, while it decides on the peer's hello.
    pub(crate) all: bool,
    /// Whether it takes formalities too, to answer them in their turn.
    pub(crate) orders: bool,
}

/// What the peer sends.
impl Callee {
    pub(crate) fn adopt(&mut self, Terms { config, rules, .. }: &Terms) {
        self.answers.set_in_order(rules.matching != Matching::Id);
        self.rate_limit = config.rate_limit(rules).map(|limit| RateLimit::new(limit).into());
    }

    #[inline]
    pub(crate) fn on_call(
        &mut self,
        (base, caller, life): (&mut Base, &Caller, &Life),
        wire: Id,
        method: Name,
        body: Body,
        timeout: Option<Duration>,
    ) {
        self.received += 1;
        if let Some(failure) = self.refusal(base, caller, life) {
            self.refused += 1;
            return self.answers.fill_next(&mut base.writer, &wire, Answer::Failure(&failure));
        }
        let place = self.answers.reserve();
        if let Some(subscribes) =
            base.terms.rules.subscription.and_then(|pair| pair.asks(method.as_bytes()))
        {
            self.subscription = subscribes.then(|| self.subscription.unwrap_or(place));
            let answer = Answer::Subscribed(subscribes);
            return self.answers.fill_own(&mut base.writer, place, &wire, answer);
        }
        let deadline = timeout.map_or(Instant::NEVER, |timeout| base.now + timeout);
        let id = identify(self.received, &wire);
        let call = Call { id, method, body, deadline, wire, is_formality: false };
        self.offer(base, caller, Waiting { call, place });
    }

    /// A call that needs only an empty result.
    #[cold]
    pub(crate) fn on_formality(&mut self, base: &mut Base, caller: &Caller, wire: Id) {
        if !self.holds.orders {
            return self.answers.fill_next(&mut base.writer, &wire, Answer::Result(&()));
        }
        let mut waiting = self.receive(wire, Name::EMPTY, Body::default());
        waiting.call.is_formality = true;
        self.offer(base, caller, waiting);
    }

    /// The peer's hello, which goes to the application at once, and holds back all that follows.
    pub(crate) fn on_hello(
        &mut self,
        base: &mut Base,
        wire: Id,
        method: Name,
        body: Body,
    ) -> IncomingId {
        let waiting = self.receive(wire, method, body);
        let id = waiting.call.id;
        self.admit(base, waiting);
        self.holds.all = true;
        id
    }

    /// Takes in a call of the life cycle, which no limit refuses.
    fn receive(&mut self, wire: Id, method: Name, body: Body) -> Waiting {
        self.received += 1;
        let (id, deadline) = (identify(self.received, &wire), Instant::NEVER);
        let call = Call { id, method, body, deadline, wire, is_formality: false };
        Waiting { call, place: self.answers.reserve() }
    }

    #[inline(always)]
    fn offer(&mut self, base: &mut Base, caller: &Caller, waiting: Waiting) {
        if self.backlog.is_empty() && self.may_admit(base, caller, waiting.call.id) {
            self.admit(base, waiting);
        } else {
            self.backlog.push_call(waiting);
        }
    }

    /// Why a call that has just arrived is turned away.
    #[inline]
    fn refusal(&mut self, base: &Base, caller: &Caller, life: &Life) -> Option<Failure> {
        // A call that we await may need to call us back, so those are served to the end.
        if life.is_leaving() && caller.pending() == 0 {
            return Some(Failure::of(FailureKind::Closing, "the connection is closing"));
        }
        let config = &base.terms.config;
        if caller.has_called()
            && self.backlog.call_bytes() > config.max_backlog
            && self.pending() >= config.max_in_flight
        {
            return Some(busy(config.max_in_flight));
        }
        self.rate_refusal(base.now)
    }

    #[inline]
    fn rate_refusal(&mut self, now: Instant) -> Option<Failure> {
        let limit = self.rate_limit.as_mut()?;
        (!limit.allows(now)).then(|| {
            let RateLimit { calls, window, .. } = **limit;
            let message = format!("over the limit of {calls} calls in {window:?} (rate_limit)");
            Failure::of(FailureKind::RateLimited, message)
        })
    }

    pub(crate) fn on_notification(&mut self, base: &mut Base, notification: Event) {
        base.events.count_notification();
        if self.backlog.is_empty() && !self.holds.notifications && !self.holds.all {
            base.events.push(notification);
        } else {
            self.backlog.push_notification(notification);
        }
    }

    pub(crate) fn on_cancel(&mut self, base: &mut Base, wire: &Id) {
        let cancelled = Failure::of(FailureKind::Cancelled, "the call was cancelled");
        let is_answered = base.terms.rules.cancellation != Cancellation::Unanswered;
        let failure = is_answered.then_some(&cancelled);
        if let Some(id) = self.incoming.find(wire) {
            match self.incoming.get_mut(id).map(|call| &mut call.on_cancel) {
                Some(OnCancel::Told) => {}
                Some(on_cancel @ OnCancel::Tell) if is_answered => {
                    *on_cancel = OnCancel::Told;
                    base.events.push(Event::Cancelled(id));
                }
                _ => self.withdraw(base, id, failure),
            }
        } else if let Some(Waiting { place, .. }) = self.backlog.remove_call(wire) {
            self.dismiss(base, place, wire, failure);
        }
    }

    pub(crate) fn on_credit(&mut self, base: &mut Base, wire: &Id, bytes: u32) {
        if let Some(call) = self.incoming.find(wire).and_then(|id| self.incoming.get_mut(id)) {
            call.streamed = call.streamed.saturating_sub(bytes.into());
            if core::mem::take(&mut self.awaits_credit) {
                base.events.push(Event::Writable);
            }
        }
    }

    pub(crate) fn on_ping(&mut self, base: &mut Base, wire: &Id) {
        let is_call = base.terms.rules.liveness != Liveness::Ping;
        let refusal = is_call.then(|| self.rate_refusal(base.now)).flatten();
        self.refused += u64::from(refusal.is_some());
        let answer = refusal.as_ref().map_or(Answer::Pong, Answer::Failure);
        self.answers.fill_next(&mut base.writer, wire, answer);
    }

    /// For what the dialect answers by itself.
    pub(crate) fn answers(&mut self) -> &mut Answers {
        &mut self.answers
    }
}

/// What the application is given.
impl Callee {
    /// While its replies are piling up unsent, more calls would only add to them. An end that makes
    /// calls must not stop there (see `is_full`), and counts unsent replies as in flight instead.
    /// A repeated id waits for the first call that had it, which so keeps its own reply.
    #[inline]
    fn may_admit(&self, base: &Base, caller: &Caller, id: IncomingId) -> bool {
        let (config, debt) = (&base.terms.config, self.answers.debt(&base.writer));
        let limit = config.max_in_flight;
        let has_room = debt.reply_bytes < config.max_output
            || (caller.has_called() && self.incoming.len() + debt.replies < limit);
        let is_held = self.holds.calls
            || self.holds.all
            || (self.holds.notifications && caller.pending() == 0);
        has_room && !is_held && self.incoming.len() < limit && !self.incoming.is_repeat(id)
    }

    #[inline(always)]
    fn admit(&mut self, base: &mut Base, Waiting { call, place }: Waiting) {
        if call.deadline <= base.now {
            return self.dismiss(base, place, &call.wire, Some(&deadline_passed()));
        }
        self.incoming.insert(call.id, call.wire.clone(), place, call.deadline);
        base.events.push(Event::Call(call));
    }

    /// Whether anything left the backlog. One thing leaves at a time, so that a hold is cheap.
    #[inline]
    pub(crate) fn release_one(&mut self, base: &mut Base, caller: &Caller) -> bool {
        !self.backlog.is_empty()
            && base.events.is_empty()
            && !self.holds.all
            && self.release_next(base, caller)
    }

    fn release_next(&mut self, base: &mut Base, caller: &Caller) -> bool {
        let first_call = self.backlog.first_call().map(|next| next.call.id);
        if self.backlog.notification_is_next() && !self.holds.notifications {
            self.backlog.pop_notification().map(|next| base.events.push(next)).is_some()
        } else if first_call.is_some_and(|id| self.may_admit(base, caller, id)) {
            self.backlog.pop_call().map(|next| self.admit(base, next)).is_some()
        } else if self.is_dammed(base, caller)
            && let Some(Waiting { call, place }) = self.backlog.pop_call()
        {
            self.refused += 1;
            self.dismiss(base, place, &call.wire, Some(&busy(base.terms.config.max_in_flight)));
            true
        } else {
            false
        }
    }

    /// Whether the events behind a call that is over the limit have stopped us reading. The
    /// replies that would free a slot for it may lie behind them.
    fn is_dammed(&self, base: &Base, caller: &Caller) -> bool {
        let (config, debt) = (&base.terms.config, self.answers.debt(&base.writer));
        caller.has_called()
            && !self.holds.notifications
            && self.backlog.notification_bytes() > config.max_backlog
            && self.incoming.len() + debt.replies >= config.max_in_flight
    }

    /// Whether decoding must wait for the application, or for the peer to read our answers.
    ///
    /// An end that makes calls does not stop for the peer's calls, since its replies may lie behind
    /// them. So of two ends that are flooding each other with calls, neither stops.
    #[inline]
    pub(crate) fn is_full(&self, base: &Base, caller: &Caller) -> bool {
        let config = &base.terms.config;
        base.events.bytes() > config.max_backlog
            || self.is_full_of_events(base)
            || (self.backlog.call_bytes() > config.max_backlog && !caller.has_called())
            || self.answers.debt(&base.writer).own_bytes > config.max_output.max(OWN_ANSWERS)
    }

    #[inline]
    pub(crate) fn is_full_of_events(&self, base: &Base) -> bool {
        self.backlog.notification_bytes() + self.kept > base.terms.config.max_backlog
    }

    #[inline]
    pub(crate) fn keep(&mut self, bytes: usize) {
        (self.kept, self.holds.orders) = (bytes, true);
    }

    /// Changes the holds, which also apply to what was decoded ahead and has not been polled yet.
    #[inline]
    pub(crate) fn hold(&mut self, base: &mut Base, change: impl FnOnce(&mut Holds)) {
        change(&mut self.holds);
        if !base.events.is_empty()
            && !self.holds.all
            && (self.holds.calls || self.holds.notifications)
        {
            self.recall_events(base);
        }
    }

    #[cold]
    fn recall_events(&mut self, base: &mut Base) {
        let later = core::mem::take(&mut self.backlog);
        base.events.sift(|event| {
            match event {
                Event::Notification(_) | Event::Lost(_) => self.backlog.push_notification(event),
                Event::Call(call) => {
                    let Active { place, .. } = self.incoming.remove(call.id)?;
                    self.backlog.push_call(Waiting { call, place });
                }
                other => return Some(other),
            }
            None
        });
        self.backlog.append(later);
    }
}

/// Getters.
impl Callee {
    /// How many of the peer's calls await our reply.
    #[inline]
    pub(crate) fn pending(&self) -> usize {
        self.incoming.len() + self.backlog.calls()
    }

    /// Whether the application has any of them.
    #[inline]
    pub(crate) fn is_answering(&self) -> bool {
        self.incoming.len() > 0
    }

    #[inline]
    pub(crate) fn awaits_reply(&self, id: IncomingId) -> bool {
        self.incoming.get(id).is_some()
    }

    /// Whether the caller still wants the whole of the work.
    pub(crate) fn is_wanted(&self, id: IncomingId) -> bool {
        self.incoming.get(id).is_some_and(|call| call.on_cancel != OnCancel::Told)
    }

    pub(crate) fn wire_id(&self, id: IncomingId) -> Option<&Id> {
        self.incoming.get(id).map(|call| &call.wire)
    }

    pub(crate) fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    /// Whether the peer may have paused between the items of a stream, having asked for no more
    /// than it is allowed. What is unsent is then bounded, and holds up nobody else.
    pub(crate) fn may_pause(&self, base: &Base) -> bool {
        let (debt, limit) = (self.answers.debt(&base.writer), base.terms.config.max_output);
        (base.writer.has_items() || self.incoming.is_streaming())
            && base.writer.waiting() != Some(Sender::Other)
            && self.backlog.calls() == 0
            && debt.reply_bytes + debt.own_bytes < limit.max(OWN_ANSWERS)
    }

    /// Its confirmation may still be waiting its turn.
    pub(crate) fn has_subscribed(&self) -> bool {
        self.subscription.is_some()
    }

    pub(crate) fn is_subscribed(&self) -> bool {
        self.subscription.is_some_and(|place| !self.answers.is_waiting(place))
    }

    #[inline]
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.incoming.next_deadline()
    }

    pub(crate) fn count(&self, counters: &mut Counters) {
        (counters.calls_received, counters.calls_refused) = (self.received, self.refused);
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.incoming.shrink_to_fit();
        self.backlog.shrink_to_fit();
        self.answers.shrink_to_fit();
    }
}

#[cold]
fn busy(limit: usize) -> Failure {
    Failure::of(
        FailureKind::Busy,
        format!("over the limit of {limit} calls in flight (max_in_flight)"),
    )
}

fn deadline_passed() -> Failure {
    Failure::of(FailureKind::TimedOut, "the caller's deadline passed")
}
