//! The order in which what the peer sent takes effect. There is no lock, waker or clock here.
//!
//! `machine` decides, and [`Dispatch`] feeds it from a connection. The npm package's bindings drive
//! it too, which is the only reason that it can be named outside the crate: it is no part of the
//! API, and may change in any version.

#![allow(missing_docs, reason = "it is hidden")]

mod answers;
mod machine;
mod patience;
mod running;
#[cfg(test)]
mod tests;

use alloc::collections::VecDeque;
use core::time::Duration;

pub use self::machine::Run;
use self::machine::{Lapse, Limits, Machine};
pub use self::running::Manner;
use crate::codec::Body;
use crate::connection::{CallId, Connection, Counters, Event, State, Warning, WarningKind};
use crate::dialect::{Call, IncomingId, Notification};
use crate::error::{CallError, CloseReason};
use crate::time::Instant;

/// A connection's events, in the order that they may take effect. `T` tells a handler's runner
/// which one to run.
#[derive(Debug)]
pub struct Dispatch<T> {
    /// An answer is kept with its call's timeout.
    machine: Machine<(T, Request), (Event, Duration)>,
    /// What is given out before anything else.
    urgent: VecDeque<Event>,
    reason: Option<CloseReason>,
    /// The bytes of events that wait elsewhere, and count as backlog too.
    elsewhere: usize,
    handlers_passed: u64,
    events_unhandled: u64,
}

/// What a handler is run for.
#[derive(Clone, Debug)]
pub enum Request {
    Call(Call),
    Event(Notification),
}

impl Request {
    #[inline]
    pub fn call_id(&self) -> Option<IncomingId> {
        match self {
            Self::Call(call) => Some(call.id()),
            Self::Event(_) => None,
        }
    }

    pub fn method(&self) -> &str {
        match self {
            Self::Call(call) => call.method(),
            Self::Event(event) => event.method(),
        }
    }

    #[inline]
    pub fn body(&self) -> &Body {
        match self {
            Self::Call(call) => call.body(),
            Self::Event(event) => event.body(),
        }
    }
}

/// What [`Dispatch::poll`] gives.
#[derive(Debug)]
pub enum Next {
    /// It has just arrived. Queue it, or deal with it now.
    Arrived(Request),
    /// Its turn has come.
    Due(Event),
}

/// A handler to start, and later to [end](Dispatch::end).
#[derive(Debug)]
pub struct Job<T> {
    pub run: Run,
    pub tag: T,
    pub request: Request,
}

/// From the connection.
impl<T> Dispatch<T> {
    /// An event waits for `head_start` at most, for an earlier call's handler to end or to wait.
    pub fn new(conn: &Connection, head_start: Duration) -> Self {
        let (order, close) = (conn.config().order_timeout, conn.config().close_timeout);
        Self {
            machine: Machine::new(Limits { order, close, head_start }),
            urgent: VecDeque::new(),
            reason: None,
            elsewhere: 0,
            handlers_passed: 0,
            events_unhandled: 0,
        }
    }

    /// The next thing that needs no handler, or has yet to be given one.
    ///
    /// Unless it is to `read_ahead`, the connection is not polled while a handler can start. Each
    /// frame then takes effect before the next is decoded, and none is copied.
    #[inline]
    pub fn poll(&mut self, conn: &mut Connection, read_ahead: bool) -> Option<Next> {
        self.machine.advance(conn.now());
        loop {
            if let Some(event) = self.urgent.pop_front() {
                return Some(Next::Due(event));
            } else if let Some((event, _)) = self.machine.poll_due() {
                match event {
                    Event::Call(call) if call.is_formality => {
                        _ = conn.reply(call.id, &(), conn.now())
                    }
                    event => return Some(Next::Due(event)),
                }
                continue;
            } else if !read_ahead && self.machine.can_start() {
                return None;
            }
            self.update_holds(conn);
            let Some(event) = conn.poll_event() else { break };
            if let Some(next) = self.sort(conn, event) {
                return Some(next);
            }
        }
        self.update_holds(conn);
        self.machine.watch(conn.outgoing_calls() > 0);
        self.machine.poll_close().and_then(|waiting| self.report_close(waiting))
    }

    #[inline(always)]
    fn sort(&mut self, conn: &Connection, mut event: Event) -> Option<Next> {
        use CallError::{Cancelled, NotSent, TimedOut, Unmatched};
        match event {
            Event::Call(Call { is_formality: true, .. }) => {
                self.queue_unhandled(event);
                return None;
            }
            Event::Call(call) => return Some(Next::Arrived(Request::Call(call))),
            Event::Notification(notification) => {
                self.machine.count_event();
                return Some(Next::Arrived(Request::Event(notification)));
            }
            Event::Lost(_) => {
                self.machine.count_event();
                self.queue_unhandled(event);
                return None;
            }
            // These are this end's own doing, so they have no place in the peer's order.
            Event::Reply {
                id,
                result: Err(Cancelled | NotSent(_) | TimedOut(_) | Unmatched { .. }),
            } => {
                self.drop_answers(id);
            }
            // Nobody reads these, and no window bounds them.
            Event::Item { id, .. } if conn.is_unpaced(id) => {}
            Event::Reply { .. } | Event::Item { .. } => {
                let stamp = conn.last_stamp();
                if !self.machine.may_answer(stamp.after) {
                    event.unshare();
                    self.machine.push_answer(stamp.after, stamp.deadline, (event, stamp.timeout));
                    return None;
                }
            }
            Event::Cancelled(id) => self.machine.cancel(id.into()),
            Event::Closed(reason) => {
                self.reason = Some(reason);
                self.machine.close();
                return None;
            }
            _ => {}
        }
        Some(Next::Due(event))
    }

    #[cold]
    fn report_close(&mut self, waiting: usize) -> Option<Next> {
        let why = "still waited for a slow handler when the close was reported (close_timeout)";
        self.report_unhandled(waiting as u64, why);
        self.urgent.extend(self.reason.take().map(Event::Closed));
        self.urgent.pop_front().map(Next::Due)
    }

    /// Handlers of cancelled calls count as in flight too, since a thread cannot be stopped. Once
    /// the connection has closed, what is left is in memory already.
    #[inline]
    fn update_holds(&self, conn: &mut Connection) {
        conn.hold_calls(self.machine.calls() >= conn.config().max_in_flight);
        let waiting = self.machine.event_bytes() + self.elsewhere;
        conn.keep_events(if conn.state() == State::Closed { 0 } else { waiting });
    }

    #[inline]
    pub fn queue_call(&mut self, tag: T, manner: Manner, mut call: Call) {
        if self.machine.has_queue() {
            call.unshare();
        }
        self.machine.push_call(call.id().into(), manner, (tag, Request::Call(call)));
    }

    /// Queues the event that has just arrived, for the handler that `key` stands for.
    pub fn queue_event(&mut self, tag: T, key: u64, mut event: Notification) {
        if self.machine.has_queue() {
            event.unshare();
        }
        self.machine.push_event(key, event.size(), (tag, Request::Event(event)));
    }

    /// Has the event that has just arrived given back in its turn.
    pub fn queue_unhandled(&mut self, mut event: Event) {
        if !self.machine.is_clear() {
            event.unshare();
        }
        self.machine.push_unhandled(event.size(), (event, Duration::ZERO));
    }

    /// Counts so many `bytes` of events that were due and still wait as backlog.
    pub fn keep_events(&mut self, bytes: usize) {
        self.elsewhere = bytes;
    }

    /// Gives up on one of our calls, whose reply may have come and be waiting here.
    pub fn cancel(&mut self, conn: &mut Connection, id: CallId, now: Instant) {
        self.end_call(conn, id, CallError::Cancelled, now);
    }

    fn end_call(&mut self, conn: &mut Connection, id: CallId, error: CallError, now: Instant) {
        if self.drop_answers(id) {
            self.urgent.push_back(Event::Reply { id, result: Err(error) });
        } else {
            conn.abandon(id, error, now);
        }
    }

    /// Whether its reply was among them.
    fn drop_answers(&mut self, call: CallId) -> bool {
        let mut had_reply = false;
        self.machine.remove_answers(|(event, _)| {
            had_reply |= matches!(event, Event::Reply { id, .. } if *id == call);
            matches!(event, Event::Reply { id, .. } | Event::Item { id, .. } if *id == call)
        });
        had_reply
    }
}

/// For whoever runs the handlers. [`poll`](Self::poll) after each of these.
impl<T> Dispatch<T> {
    #[inline]
    pub fn can_start(&self) -> bool {
        self.machine.can_start()
    }

    /// How many could start side by side, at most.
    pub fn startable(&self) -> usize {
        if self.can_start() { self.machine.queued_calls().max(1) } else { 0 }
    }

    #[inline]
    pub fn start(&mut self) -> Option<Job<T>> {
        self.machine.poll_start().map(|(run, (tag, request))| Job { run, tag, request })
    }

    /// The handler has begun to wait for something, so later events need not wait for it.
    #[inline]
    pub fn settle(&mut self, run: Run) {
        self.machine.settle(run);
    }

    /// The handler has begun, or has ceased, to await one thing from the peer.
    pub fn count_wait(&mut self, run: Run, is_waiting: bool) {
        self.machine.count_wait(run, is_waiting);
    }

    #[inline]
    pub fn end(&mut self, run: Run, now: Instant) {
        self.machine.advance(now);
        self.machine.end(run);
    }

    /// Shortens a long close timeout to `limit`, for the wait for each handler.
    pub(crate) fn hurry(&mut self, limit: Duration) {
        self.machine.hurry(limit);
    }

    /// No handler will start any more, so the events that wait for one are given back as due.
    pub fn abandon(&mut self) {
        let mut count = 0;
        self.machine.abandon(|(_, request)| {
            count += 1;
            let event = match request {
                Request::Call(call) => Event::Call(call),
                Request::Event(event) => Event::Notification(event),
            };
            (event, Duration::ZERO)
        });
        self.report_unhandled(count, "had not reached their handlers when the driver was dropped");
    }

    /// Counts events that have reached nobody.
    pub fn count_unhandled(&mut self, count: u64) {
        self.events_unhandled += count;
    }

    fn report_unhandled(&mut self, count: u64, why: &str) {
        self.count_unhandled(count);
        self.urgent.extend((count > 0).then(|| unhandled(count, why)));
    }
}

/// The warning about events that have reached nobody.
pub(crate) fn unhandled(count: u64, why: &str) -> Event {
    let message = format_args!("{count} of the peer's events {why}");
    Event::Warning(Warning::new(WarningKind::EventsUnhandled, message))
}

/// Time, and getters.
impl<T> Dispatch<T> {
    #[inline]
    pub fn poll_timeout(&self) -> Option<Instant> {
        Some(self.machine.poll_timeout()).filter(|at| *at != Instant::NEVER)
    }

    /// Tells the connection the time too.
    pub fn handle_timeout(&mut self, conn: &mut Connection, now: Instant) {
        conn.handle_timeout(now);
        self.machine.advance(now);
        while let Some(lapse) = self.machine.poll_lapse() {
            match lapse {
                Lapse::Passed => {
                    self.handlers_passed += 1;
                    let message = "an event's handler was passed while one of our calls was \
                        pending: is it waiting for that caller? (order_timeout)";
                    let warning = Warning::new(WarningKind::HandlerPassed, message);
                    self.urgent.push_back(Event::Warning(warning));
                }
                Lapse::TimedOut((Event::Reply { id, .. }, timeout)) => {
                    self.drop_answers(id);
                    let result = Err(CallError::TimedOut(timeout));
                    self.urgent.push_back(Event::Reply { id, result });
                }
                Lapse::TimedOut((Event::Item { id, .. }, timeout)) => {
                    self.end_call(conn, id, CallError::TimedOut(timeout), now);
                }
                Lapse::TimedOut(_) => {}
            }
        }
        self.machine.shrink_to_fit();
    }

    /// Whether all that arrived has had its turn, and nothing more will arrive.
    pub fn is_drained(&self) -> bool {
        self.machine.is_drained()
    }

    /// Whether no handler is running, or waiting to.
    pub fn is_idle(&self) -> bool {
        self.machine.is_clear() && self.machine.calls() == 0
    }

    pub fn counters(&self, conn: &Connection) -> Counters {
        let Self { handlers_passed, events_unhandled, .. } = *self;
        Counters { handlers_passed, events_unhandled, ..conn.counters() }
    }
}
