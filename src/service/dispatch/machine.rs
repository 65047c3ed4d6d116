//! What may start, which answer may be released, and whether the close may be reported.
//!
//! The peer's events are numbered from 1, and all else that it sends is placed by how many came
//! before it. `J` is the work for a handler, and `A` anything that needs none.
//!
//! | This | Waits for |
//! |---|---|
//! | an event's handler | the earlier ones to end, and the earlier calls to get under way |
//! | a call's handler, an answer | the handlers of earlier events to end, unless they may be passed |
//! | an event for a reader | the handlers of earlier events to end |
//! | the close | every event's handler, and the calls that run to their end |

use alloc::collections::VecDeque;
use core::time::Duration;

use super::answers::{Answers, shrink_if_empty};
use super::patience::Patience;
use super::running::{Manner, RunningCalls};
use crate::time::Instant;

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// How long an event's handler is waited for while one of our calls is pending.
    pub(super) order: Duration,
    /// How long the report of the close waits for each.
    pub(super) close: Duration,
    /// How long an event waits for an earlier call's handler to end or to wait.
    pub(super) head_start: Duration,
}

/// One run of a handler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Run {
    /// That of the peer's call with this number.
    Call(u64, Manner),
    /// That of its event with this number.
    Event(u64),
}

/// What a timeout has brought about.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Lapse<A> {
    /// The handler in the way may be passed from now on.
    Passed,
    /// This answer's call has timed out behind it.
    TimedOut(A),
}

#[derive(Debug)]
pub(super) struct Machine<J, A> {
    limits: Limits,
    now: Instant,
    /// How many events have arrived.
    arrived: u64,
    /// The memory that the waiting ones stand for.
    event_bytes: usize,
    events: VecDeque<Queued<(u64, J)>>,
    unhandled: VecDeque<Queued<A>>,
    calls: VecDeque<QueuedCall<J>>,
    answers: Answers<A>,
    handler: Option<Handler>,
    running: RunningCalls,
    is_calling: bool,
    patience: Patience,
    close: Close,
}

/// An event, with the key of its handler if it has one.
#[derive(Debug)]
struct Queued<T> {
    number: u64,
    bytes: usize,
    item: T,
}

#[derive(Debug)]
struct QueuedCall<J> {
    after: u64,
    number: u64,
    manner: Manner,
    job: J,
}

/// The event's handler that is running.
#[derive(Debug)]
struct Handler {
    number: u64,
    key: u64,
    /// How many things it awaits from the peer.
    waits: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Close {
    Open,
    /// Nothing more will arrive, and no handler has ended since then.
    Waiting(Instant),
    /// The events' handlers are no longer waited for.
    Overdue,
    Reported,
}

/// What arrives.
impl<J, A> Machine<J, A> {
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            now: Instant::ZERO,
            arrived: 0,
            event_bytes: 0,
            events: VecDeque::new(),
            unhandled: VecDeque::new(),
            calls: VecDeque::new(),
            answers: Answers::new(),
            handler: None,
            running: RunningCalls::default(),
            is_calling: false,
            patience: Patience::new(limits.order),
            close: Close::Open,
        }
    }

    /// An event has arrived. It is done with, unless it is pushed next.
    pub(super) fn count_event(&mut self) {
        self.arrived += 1;
        if self.is_clear() {
            self.patience.renew(None);
        }
    }

    /// The latest event is for the handler that `key` stands for.
    pub(super) fn push_event(&mut self, key: u64, bytes: usize, job: J) {
        self.event_bytes += bytes;
        self.events.push_back(Queued { number: self.arrived, bytes, item: (key, job) });
    }

    /// The latest event needs only its turn.
    pub(super) fn push_unhandled(&mut self, bytes: usize, item: A) {
        self.event_bytes += bytes;
        self.unhandled.push_back(Queued { number: self.arrived, bytes, item });
    }

    #[inline]
    pub(super) fn push_call(&mut self, number: u64, manner: Manner, job: J) {
        self.calls.push_back(QueuedCall { after: self.arrived, number, manner, job });
    }

    /// Whether an answer that came `after` so many events need not be pushed. Some of those may
    /// have yet to arrive here, if they are behind a call that is over a limit.
    #[inline]
    pub(super) fn may_answer(&self, after: u64) -> bool {
        self.answers.is_empty() && self.is_due(after)
    }

    pub(super) fn push_answer(&mut self, after: u64, deadline: Instant, item: A) {
        self.answers.push(after, deadline, item);
    }

    /// Drops the answers that `pick` picks.
    #[inline]
    pub(super) fn remove_answers(&mut self, pick: impl FnMut(&A) -> bool) {
        self.answers.remove(pick);
    }

    /// The peer's call needs no reply any more.
    pub(super) fn cancel(&mut self, number: u64) {
        if let Ok(index) = self.calls.binary_search_by_key(&number, |call| call.number)
            && self.calls.get(index).is_some_and(|call| !call.manner.runs_to_end)
        {
            self.calls.remove(index);
        }
    }

    /// Nothing more will arrive.
    pub(super) fn close(&mut self) {
        self.calls.retain(|call| call.manner.runs_to_end);
        self.close = Close::Waiting(self.now);
    }

    /// Has the close wait for each handler for `limit` at most, unless order has no bound.
    pub(super) fn hurry(&mut self, limit: Duration) {
        if !self.patience.is_endless() {
            self.limits.close = self.limits.close.min(limit);
        }
    }

    /// No handler will start any more. Gives the events that waited, with a handler or without.
    pub(super) fn abandon(&mut self, mut instead: impl FnMut(J) -> A) {
        let events = self.events.drain(..).map(|Queued { number, bytes, item: (_, job) }| Queued {
            number,
            bytes,
            item: instead(job),
        });
        self.unhandled.extend(events);
        self.unhandled.make_contiguous().sort_unstable_by_key(|event| event.number);
        self.calls.clear();
        self.handler = None;
    }
}

/// What may go on.
impl<J, A> Machine<J, A> {
    #[inline(always)]
    pub(super) fn can_start(&self) -> bool {
        self.call_may_start() || self.event_may_start()
    }

    /// The next handler to start, which must be [ended](Self::end).
    #[inline]
    pub(super) fn poll_start(&mut self) -> Option<(Run, J)> {
        if self.call_may_start() {
            let QueuedCall { number, manner, job, .. } = self.calls.pop_front()?;
            self.running.start(number, manner, self.now + self.limits.head_start);
            Some((Run::Call(number, manner), job))
        } else if self.event_may_start() {
            let Queued { number, bytes, item: (key, job) } = self.events.pop_front()?;
            self.event_bytes -= bytes;
            self.handler = Some(Handler { number, key, waits: 0 });
            Some((Run::Event(number), job))
        } else {
            None
        }
    }

    /// The next answer or unhandled event whose turn has come.
    #[inline]
    pub(super) fn poll_due(&mut self) -> Option<A> {
        if self.unhandled.front().is_some_and(|event| event.number <= self.handled()) {
            let event = self.unhandled.pop_front()?;
            self.event_bytes -= event.bytes;
            return Some(event.item);
        }
        self.is_due(self.answers.first_after()?).then(|| self.answers.take(0))?
    }

    /// Says once that the close may be reported, with how many events have yet to have their turn.
    #[inline]
    pub(super) fn poll_close(&mut self) -> Option<usize> {
        let is_due = match self.close {
            Close::Open | Close::Reported => false,
            Close::Waiting(_) => self.is_clear(),
            Close::Overdue => true,
        };
        (is_due && self.calls.is_empty() && !self.running.has_one_lasting()).then(|| {
            self.close = Close::Reported;
            self.events.len() + self.unhandled.len()
        })
    }

    #[inline]
    fn call_may_start(&self) -> bool {
        self.calls.front().is_some_and(|call| {
            !self.running.has_one_alone()
                && (call.after <= self.handled()
                    || self.is_waiting_on_peer()
                    || (self.is_calling && self.patience.has_run_out())
                    || self.has_given_up())
        })
    }

    #[inline]
    fn event_may_start(&self) -> bool {
        self.event_is_next()
            && self.running.head_start_ends().is_none()
            && !self.running.has_one_alone()
    }

    #[inline]
    fn event_is_next(&self) -> bool {
        self.events.front().is_some_and(|event| {
            self.handler.is_none()
                && self.calls.front().is_none_or(|call| call.after >= event.number)
        })
    }

    #[inline]
    fn is_due(&self, after: u64) -> bool {
        after <= self.handled()
            || self.is_waiting_on_peer()
            || self.patience.has_run_out()
            || self.has_given_up()
    }

    /// Whether what is in the way cannot move until the peer answers. With no event here, that is
    /// a call which is over a limit, and so waits for the calls that are running.
    fn is_waiting_on_peer(&self) -> bool {
        match &self.handler {
            Some(handler) => handler.waits > 0,
            None => self.events.is_empty() && self.running.waits > 0,
        }
    }

    fn has_given_up(&self) -> bool {
        matches!(self.close, Close::Overdue | Close::Reported)
    }

    /// How many events, from the first, have no handler that is still to end.
    #[inline]
    fn handled(&self) -> u64 {
        let running = self.handler.as_ref().map(|handler| handler.number);
        running.or(self.events.front().map(|event| event.number)).map_or(self.arrived, |n| n - 1)
    }

    /// Whether no event's handler is running or waiting to.
    #[inline]
    pub(super) fn is_clear(&self) -> bool {
        self.handler.is_none() && self.events.is_empty()
    }
}

/// What handlers do.
impl<J, A> Machine<J, A> {
    /// A handler has begun to wait for something, so it is under way.
    #[inline]
    pub(super) fn settle(&mut self, run: Run) {
        if let Run::Call(number, _) = run {
            self.running.settle(number);
        }
    }

    /// A handler has begun, or has ceased, to await one thing from the peer.
    pub(super) fn count_wait(&mut self, run: Run, is_waiting: bool) {
        let waits = match (run, &mut self.handler) {
            (Run::Call(..), _) => &mut self.running.waits,
            (Run::Event(number), Some(handler)) if handler.number == number => &mut handler.waits,
            (Run::Event(_), _) => return,
        };
        *waits = if is_waiting { *waits + 1 } else { waits.saturating_sub(1) };
    }

    #[inline]
    pub(super) fn end(&mut self, run: Run) {
        match run {
            Run::Call(number, manner) => self.running.end(number, manner),
            Run::Event(_) => {
                self.patience.renew(self.handler.take().map(|handler| handler.key));
                if let Close::Waiting(since) = &mut self.close {
                    *since = self.now;
                }
            }
        }
    }
}

/// Time.
impl<J, A> Machine<J, A> {
    #[inline]
    pub(super) fn advance(&mut self, now: Instant) {
        self.now = self.now.max(now);
    }

    /// Starts the wait for a handler, if one is in the way while one of our calls is pending.
    #[inline]
    pub(super) fn watch(&mut self, is_calling: bool) {
        self.is_calling = is_calling;
        let holds_call =
            is_calling && self.calls.front().is_some_and(|it| it.after > self.handled());
        let holds_up = (holds_call || !self.answers.is_empty()) && !self.is_waiting_on_peer();
        self.patience.watch(holds_up, self.now);
    }

    #[inline]
    pub(super) fn poll_timeout(&self) -> Instant {
        self.patience_ends()
            .min(self.answers.next_deadline())
            .min(self.head_start_ends())
            .min(self.close_ends())
    }

    /// Acts on one timeout that is due. Call it until it gives nothing.
    pub(super) fn poll_lapse(&mut self) -> Option<Lapse<A>> {
        if self.head_start_ends() <= self.now {
            self.running.settle_all();
        }
        if self.close_ends() <= self.now {
            self.close = Close::Overdue;
        }
        let late = self.answers.find_late(self.now);
        if self.patience.is_endless() {
            return self.answers.take(late?).map(Lapse::TimedOut);
        }
        let is_over = late.is_some() || self.patience_ends() <= self.now;
        (is_over && !self.patience.has_run_out()).then(|| {
            self.patience.run_out(self.handler.as_ref().map(|handler| handler.key));
            Lapse::Passed
        })
    }

    #[inline]
    fn patience_ends(&self) -> Instant {
        self.patience.deadline(self.handler.as_ref().map(|handler| handler.key))
    }

    #[inline]
    fn head_start_ends(&self) -> Instant {
        self.running.head_start_ends().filter(|_| self.event_is_next()).unwrap_or(Instant::NEVER)
    }

    #[inline]
    fn close_ends(&self) -> Instant {
        match self.close {
            Close::Waiting(since) if !self.is_clear() => since + self.limits.close,
            _ => Instant::NEVER,
        }
    }
}

/// Getters.
impl<J, A> Machine<J, A> {
    /// The calls whose handlers are running or waiting to.
    #[inline]
    pub(super) fn calls(&self) -> usize {
        self.running.count() + self.calls.len()
    }

    pub(super) fn queued_calls(&self) -> usize {
        self.calls.len()
    }

    /// Whether a call that is pushed now may have to wait.
    #[inline]
    pub(super) fn has_queue(&self) -> bool {
        !self.calls.is_empty() || !self.is_clear() || self.running.has_one_alone()
    }

    #[inline]
    pub(super) fn event_bytes(&self) -> usize {
        self.event_bytes
    }

    /// Whether all that arrived has had its turn, and nothing more will arrive.
    pub(super) fn is_drained(&self) -> bool {
        self.close != Close::Open
            && self.events.is_empty()
            && self.unhandled.is_empty()
            && self.calls.is_empty()
    }

    pub(super) fn shrink_to_fit(&mut self) {
        shrink_if_empty(&mut self.events);
        shrink_if_empty(&mut self.unhandled);
        shrink_if_empty(&mut self.calls);
        self.answers.shrink_to_fit();
    }
}
