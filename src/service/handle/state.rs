//! What a connection's handles, handlers and driver share, and how each event reaches its place.

use core::fmt;
use core::task::{Poll, Waker};

use super::desk::Desk;
use super::directory::Job;
use super::inbox::{Inbox, Lost};
use super::slots::{Answer, Slots};
use super::waiters::{Ticket, Wait, Waiters};
use crate::connection::{CallId, Connection, Counters, Event, State};
use crate::dialect::{IncomingId, Notification};
use crate::error::CloseReason;
use crate::service::dispatch::{Dispatch, Next, Request, Run, unhandled};
use crate::time::Instant;

pub(crate) struct Core {
    pub(crate) conn: Connection,
    dispatch: Dispatch<usize>,
    slots: Slots,
    waiters: Waiters,
    inbox: Inbox,
    pongs: u64,
    desk: Desk,
    driver: Driver,
    /// What waiters have last been woken for: the state, and whether all has had its turn.
    announced: (State, bool),
    /// Whether the close has had its turn.
    is_reported: bool,
}

struct Driver {
    /// While it sleeps.
    waker: Option<Waker>,
    /// Whether a handle has done something since it last looked.
    is_touched: bool,
    /// Whether it has yet to shut the transport down.
    has_transport: bool,
}

/// Delivering.
impl Core {
    pub(crate) fn new(conn: Connection, desk: Desk) -> Self {
        Self {
            announced: (conn.state(), false),
            dispatch: Dispatch::new(&conn, desk.head_start()),
            inbox: Inbox::new(conn.config().max_backlog),
            conn,
            slots: Slots::default(),
            waiters: Waiters::default(),
            pongs: 0,
            desk,
            driver: Driver { waker: None, is_touched: false, has_transport: false },
            is_reported: false,
        }
    }

    /// Hands each event to whoever waits for it. Unless it is to `read_ahead`, it stops where a
    /// handler can start. True if anyone may have been woken.
    #[inline]
    pub(crate) fn deliver(&mut self, read_ahead: bool) -> bool {
        let mut has_woken = false;
        while let Some(next) = self.dispatch.poll(&mut self.conn, read_ahead) {
            match next {
                Next::Arrived(Request::Call(call)) => {
                    self.desk.route_call(call, &mut self.dispatch, &mut self.conn)
                }
                Next::Arrived(Request::Event(event)) => {
                    self.desk.route_event(event, &mut self.dispatch)
                }
                Next::Due(event) => {
                    has_woken = true;
                    self.deliver_due(event);
                }
            }
        }
        let progress = (self.conn.state(), self.dispatch.is_drained());
        if self.announced != progress {
            self.announced = progress;
            self.waiters.wake_all();
            has_woken = true;
        } else if self.waiters.may_have(Wait::Job) && self.dispatch.can_start() {
            self.waiters.wake(Wait::Job);
        }
        has_woken
    }

    #[inline]
    fn deliver_due(&mut self, event: Event) {
        match &event {
            Event::Notification(_) => {}
            Event::Closed(_) => {
                self.report_unread();
                self.desk.observe(&event);
            }
            _ => self.desk.observe(&event),
        }
        match event {
            Event::Reply { id, result } => self.answer(id, Answer::Result(result)),
            Event::Item { id, body } => self.answer(id, Answer::Item(body)),
            Event::Progress { id, progress } => self.answer(id, Answer::Progress(progress)),
            Event::Notification(event) => {
                let dropped = self.inbox.push(event, self.conn.now());
                self.dispatch.count_unhandled(dropped);
                self.dispatch.keep_events(self.inbox.excess());
                self.waiters.wake(Wait::Event);
            }
            Event::Lost(count) => {
                self.inbox.push_lost(count);
                self.waiters.wake(Wait::Event);
            }
            Event::Cancelled(id) => self.wake_handler(id),
            Event::Writable => self.waiters.wake_senders(),
            Event::Pong(_) => {
                self.pongs += 1;
                self.waiters.wake(Wait::Status);
            }
            Event::Open => self.waiters.wake(Wait::Status),
            Event::Closed(_) => {
                self.is_reported = true;
                self.waiters.wake_all();
            }
            Event::Call(_) | Event::Skipped(_) | Event::Warning(_) => {}
        }
    }

    #[inline]
    fn answer(&mut self, id: CallId, answer: Answer) {
        if let Some(run) = self.slots.fill(id, answer) {
            self.dispatch.count_wait(run, false);
        }
    }

    #[inline]
    fn wake_handler(&self, id: IncomingId) {
        self.waiters.wake(Wait::End(id));
        self.waiters.wake(Wait::ItemRoom);
    }
}

/// Events that reach nobody.
impl Core {
    pub(crate) fn report_dropped(&mut self, name: &str, why: impl fmt::Display) {
        self.dispatch.count_unhandled(1);
        self.desk.report_dropped(name, why);
    }

    pub(crate) fn report_unhandled(&mut self, count: u64, why: &str) {
        self.dispatch.count_unhandled(count);
        self.desk.observe(&unhandled(count, why));
    }

    /// The connection has closed, so events that have no reader now may never get one.
    fn report_unread(&mut self) {
        if let Some((kept, dropped)) = self.inbox.take_unread() {
            self.dispatch.count_unhandled(kept);
            self.desk.observe(&unhandled(kept + dropped, "had no handler, and were never read"));
        }
    }

    #[cfg(feature = "sim")]
    pub(crate) fn take_recorded(&mut self) -> alloc::vec::Vec<Event> {
        self.desk.take_recorded()
    }
}

/// The handles' side.
impl Core {
    /// Tells the driver that there may be output, events or a new timeout.
    #[inline]
    pub(crate) fn touch(&mut self) {
        self.driver.is_touched = true;
        self.driver.waker.take().into_iter().for_each(Waker::wake);
    }

    /// Expects the answers to a call that has been sent.
    #[inline]
    pub(super) fn expect(&mut self, id: CallId, waker: Option<Waker>, has_items: bool) {
        self.slots.open(id, waker, has_items);
    }

    /// The next answer to our call, for `run` if that is who asks.
    #[inline]
    pub(super) fn poll_answer(
        &mut self,
        id: CallId,
        waker: &Waker,
        run: Option<Run>,
    ) -> Poll<Answer> {
        let answer = self.slots.poll(id, waker);
        if answer.is_pending() {
            self.await_in(id, run);
        }
        answer
    }

    #[inline]
    pub(super) fn await_in(&mut self, id: CallId, run: Option<Run>) {
        let Some(run) = run else { return };
        let earlier = self.slots.await_in(id, run);
        if earlier != Some(run) {
            self.count_wait(earlier, false);
            self.count_wait(Some(run), true);
        }
    }

    /// Cancels a call whose outcome nobody will read.
    pub(super) fn forget(&mut self, id: CallId, now: Instant) {
        let run = self.slots.remove(id);
        self.count_wait(run, false);
        self.dispatch.cancel(&mut self.conn, id, now);
    }

    pub(super) fn count_wait(&mut self, run: Option<Run>, is_waiting: bool) {
        if let Some(run) = run {
            self.dispatch.count_wait(run, is_waiting);
            self.touch();
        }
    }

    pub(crate) fn waiters(&mut self) -> &mut Waiters {
        &mut self.waiters
    }

    pub(super) fn count_reader(&mut self, is_reading: bool) {
        self.inbox.count_reader(is_reading);
        self.dispatch.keep_events(self.inbox.excess());
        if self.is_reported {
            self.report_unread();
        }
    }

    pub(super) fn poll_inbox(
        &mut self,
        ticket: &mut Option<Ticket>,
        waker: &Waker,
        now: Instant,
    ) -> Poll<Option<Result<Notification, Lost>>> {
        let (excess, next) = (self.inbox.excess(), self.inbox.pop(now));
        if excess != self.inbox.excess() {
            self.dispatch.keep_events(self.inbox.excess());
            self.touch();
        }
        if next.is_none() && !self.dispatch.is_drained() {
            self.waiters.register(ticket, Wait::Event, waker, Instant::NEVER);
            return Poll::Pending;
        }
        self.waiters.remove(ticket);
        Poll::Ready(next)
    }

    /// Why the connection closed, once it has and its transport is shut down.
    pub(crate) fn shut_down(&self) -> Option<&CloseReason> {
        let is_down = self.conn.state() == State::Closed && !self.driver.has_transport;
        self.conn.close_reason().filter(|_| is_down)
    }

    /// The same, once what came before the close has had its turn too.
    pub(crate) fn closed(&self) -> Option<&CloseReason> {
        self.shut_down().filter(|_| self.is_reported)
    }

    pub(crate) fn hurry(&mut self, limit: core::time::Duration) {
        self.dispatch.hurry(limit);
    }

    pub(super) fn pongs(&self) -> u64 {
        self.pongs
    }

    pub(super) fn counters(&self) -> Counters {
        self.dispatch.counters(&self.conn)
    }
}

/// The handlers' side.
impl Core {
    #[inline]
    pub(crate) fn has_job(&self) -> bool {
        self.dispatch.can_start()
    }

    /// How many handlers could start side by side, at most.
    #[cfg(feature = "tokio")]
    pub(crate) fn jobs(&self) -> usize {
        self.dispatch.startable()
    }

    #[inline]
    pub(crate) fn take_job(&mut self) -> Option<Job> {
        self.dispatch.start()
    }

    /// A handler has begun to wait for something.
    pub(crate) fn settle_job(&mut self, run: Run) {
        self.dispatch.settle(run);
        if self.has_job() {
            self.touch();
        }
    }

    /// A handler has returned, panicked or been dropped. `call` is what it was handling, if a call.
    #[inline]
    pub(crate) fn end_job(&mut self, run: Run, call: Option<IncomingId>, now: Instant) {
        self.dispatch.end(run, now);
        call.into_iter().for_each(|id| self.wake_handler(id));
        self.touch();
    }

    /// Whether the connection has closed, and no handler is left to start.
    pub(crate) fn is_over(&self) -> bool {
        self.closed().is_some() && self.dispatch.is_drained()
    }

    /// Whether no handler is running, or waiting to.
    pub(crate) fn is_idle(&self) -> bool {
        self.dispatch.is_idle()
    }
}

/// The driver's side.
impl Core {
    /// Begins a round of I/O. Only whoever does that I/O may call this, since it forgets that the
    /// driver was asleep or had been touched.
    #[inline]
    pub(crate) fn begin_round(&mut self, read_ahead: bool) -> bool {
        (self.driver.waker, self.driver.is_touched) = (None, false);
        self.deliver(read_ahead)
    }

    /// Has `waker` woken when a handle next does something. False if one already has.
    pub(crate) fn sleep(&mut self, waker: &Waker) -> bool {
        if !self.driver.is_touched {
            self.driver.waker = Some(waker.clone());
        }
        !self.driver.is_touched
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        let Self { conn, dispatch, waiters, .. } = self;
        [conn.poll_timeout(), dispatch.poll_timeout(), waiters.next_deadline(), self.shed_at()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Whether anything was due.
    pub(crate) fn handle_timeout(&mut self, now: Instant) -> bool {
        if self.poll_timeout().is_none_or(|at| at > now) {
            self.conn.handle_timeout(now);
            return false;
        }
        if self.shed_at().is_some_and(|at| at <= now) {
            self.inbox.shed();
            self.dispatch.keep_events(0);
        }
        self.waiters.wake_expired(now);
        self.slots.shrink();
        self.dispatch.handle_timeout(&mut self.conn, now);
        true
    }

    /// When to give up on a reader of events that keeps a reply from being read. It may well be
    /// the very task that awaits the reply.
    fn shed_at(&self) -> Option<Instant> {
        self.inbox.patience_ends().filter(|_| {
            let is_awaiting =
                self.conn.outgoing_calls() > 0 || !self.waiters.is_turn(Wait::CallTurn, None);
            is_awaiting && !self.conn.wants_input()
        })
    }

    /// The driver is gone, so nothing more will be read or written, or handled.
    pub(crate) fn abandon(&mut self) {
        self.conn.terminate(CloseReason::Transport("the connection's driver was dropped".into()));
        self.inbox.lift_limit();
        self.dispatch.abandon();
        self.desk.close();
        self.begin_round(true);
    }

    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    pub(crate) fn set_transport(&mut self, is_there: bool) {
        self.driver.has_transport = is_there;
        self.waiters.wake_all();
    }
}
