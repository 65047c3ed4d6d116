//! The state that a connection's handles and its driver share, and how events reach each handle.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::task::Waker;

use super::endpoint::Observer;
use super::events::Inbox;
use super::identity::Identity;
use super::job::{Job, Lot, Request, catching};
use super::lock::Lock;
use super::router::Index;
use super::waiters::{Wait, Waiters};
use crate::codec::Body;
use crate::connection::{CallId, Connection, Event, State};
use crate::dialect::{Call, IncomingId, Notification};
use crate::error::{CallError, CloseReason, ProtocolError};
use crate::failure::{Failure, FailureKind};
use crate::table::Table;
use crate::time::Instant;

pub(crate) type Clock = Box<dyn Fn() -> Instant + Send + Sync>;

pub(crate) struct Shared {
    pub(crate) core: Lock<Core>,
    /// With none, the time is the latest that the driver has given.
    pub(super) clock: Option<Clock>,
    pub(super) identity: Identity,
}

pub(crate) struct Core {
    pub(crate) conn: Connection,
    pub(super) calls: Table<CallId, Slot>,
    pub(super) waiters: Waiters,
    pub(super) inbox: Inbox,
    pub(super) pongs: u64,
    index: Arc<Index>,
    identity: Identity,
    observer: Option<Observer>,
    /// A copy of each event, for the simulator's trace.
    pub(crate) recorded: Option<Vec<Event>>,

    /// Events are not polled past a job until it is taken, so that the connection's limits on
    /// handlers see each one start.
    job: Option<Job>,
    calls_running: usize,
    event_running: bool,

    /// The driver's waker, while it sleeps.
    driver: Option<Waker>,
    /// Whether a handle has done something since the driver last looked.
    touched: bool,
    /// The state that waiters have last been woken for.
    announced: State,
    /// Whether an adapter has yet to shut the transport down.
    has_transport: bool,
    /// Whether the last event has been dispatched.
    drained: bool,
}

/// Where the outcome of one of our calls waits for its future.
#[derive(Default)]
pub(super) struct Slot {
    pub(super) waker: Option<Waker>,
    /// `None` if nobody reads them.
    pub(super) items: Option<VecDeque<Body>>,
    pub(super) result: Option<Result<Body, CallError>>,
}

impl Slot {
    #[inline]
    fn wake(&mut self) {
        self.waker.take().into_iter().for_each(Waker::wake);
    }
}

impl Core {
    pub(super) fn new(
        conn: Connection,
        index: Arc<Index>,
        identity: Identity,
        observer: Option<Observer>,
    ) -> Self {
        Self {
            announced: conn.state(),
            inbox: Inbox::new(conn.config().max_backlog),
            conn,
            calls: Table::default(),
            waiters: Waiters::default(),
            pongs: 0,
            index,
            identity,
            observer,
            recorded: None,
            job: None,
            calls_running: 0,
            event_running: false,
            driver: None,
            touched: false,
            has_transport: false,
            drained: false,
        }
    }

    /// Tells the driver that there may be output, events or a new timeout.
    #[inline]
    pub(crate) fn touch(&mut self) {
        self.touched = true;
        self.driver.take().into_iter().for_each(Waker::wake);
    }

    /// Why the connection closed, once it has and its transport is shut down.
    pub(crate) fn closed(&self) -> Option<&CloseReason> {
        self.conn
            .close_reason()
            .filter(|_| self.conn.state() == State::Closed && !self.has_transport)
    }

    pub(crate) fn is_drained(&self) -> bool {
        self.drained
    }

    pub(super) fn update_holds(&mut self) {
        // Handlers of cancelled calls count too: a thread cannot be stopped.
        self.conn.hold_calls(self.calls_running >= self.conn.config().max_in_flight);
        self.conn.hold_notifications(self.event_running || self.inbox.holds_back());
    }
}

/// The driver's side.
impl Core {
    /// Begins a round of I/O. Only whoever does that I/O may call this, since it forgets that the
    /// driver was asleep or had been touched.
    pub(crate) fn dispatch(&mut self) {
        (self.driver, self.touched) = (None, false);
        self.deliver_events();
    }

    /// Hands each event to whoever waits for it, up to the first that a handler must take.
    #[inline]
    pub(crate) fn deliver_events(&mut self) {
        while self.job.is_none()
            && let Some(event) = self.conn.poll_event()
        {
            self.observe(&event);
            self.deliver(event);
        }
        if self.announced != self.conn.state() {
            self.announced = self.conn.state();
            self.waiters.wake_all();
        }
    }

    #[inline]
    fn observe(&mut self, event: &Event) {
        self.observer.iter().for_each(|observe| _ = catching(|| observe(event)));
        self.recorded.iter_mut().for_each(|recorded| recorded.push(event.clone()));
    }

    /// An event has no reply to carry an error, so the observer is the only one who can be told.
    pub(super) fn report_dropped(&mut self, event: &Notification, why: impl core::fmt::Display) {
        let message = format_args!("the event `{}` was dropped: {why}", event.method());
        let error = ProtocolError::invalid(message);
        self.observe(&Event::Skipped(error));
    }

    #[inline]
    fn deliver(&mut self, event: Event) {
        match event {
            Event::Call(call) => self.route_call(call),
            Event::Notification(notification) => self.route_notification(notification),
            Event::Reply { id, result } => {
                if let Some(slot) = self.calls.get_mut(&id) {
                    slot.result = Some(result);
                    slot.wake();
                }
            }
            Event::Item { id, mut body } => {
                if let Some(slot) = self.calls.get_mut(&id)
                    && let Some(items) = &mut slot.items
                {
                    body.unshare();
                    items.push_back(body);
                    slot.wake();
                }
            }
            Event::Cancelled(id) => {
                self.waiters.wake(Wait::End(id));
                self.waiters.wake(Wait::ItemRoom);
            }
            Event::Lost(count) => {
                self.inbox.push_lost(count);
                self.waiters.wake(Wait::Event);
            }
            Event::Writable => self.waiters.wake_senders(),
            Event::Pong(_) => {
                self.pongs += 1;
                self.waiters.wake(Wait::Status);
            }
            Event::Open => self.waiters.wake(Wait::Status),
            Event::Closed(_) => {
                self.drained = true;
                self.waiters.wake_all();
            }
            Event::Skipped(_) | Event::Warning(_) => {}
        }
    }

    #[inline]
    fn route_call(&mut self, call: Call) {
        let name = call.method.as_bytes();
        let failure = match (self.index.role_for(name), self.index.call(name)) {
            (role, _) if role > self.identity.role => Failure::of(
                FailureKind::Forbidden,
                format_args!("`{}` needs the {role} role", call.method()),
            ),
            (_, None) => Failure::unknown_method(call.method()),
            (_, Some(handler)) => {
                self.calls_running += 1;
                return self.offer(Job { handler, request: Request::Call(call) });
            }
        };
        // An error here is the call's having ended, or is reported by the connection's closing.
        let _ = self.conn.fail(call.id(), &failure, self.conn.now());
    }

    fn route_notification(&mut self, notification: Notification) {
        let method = notification.method.as_bytes();
        let role = self.index.role_for(method);
        if role > self.identity.role {
            return self.report_dropped(&notification, format_args!("it needs the {role} role"));
        }
        if let Some(handler) = self.index.event(method) {
            self.event_running = true;
            self.offer(Job { handler, request: Request::Event(notification) });
        } else {
            self.inbox.push(notification, self.conn.now());
            self.update_holds();
            self.waiters.wake(Wait::Event);
        }
    }

    #[inline]
    fn offer(&mut self, job: Job) {
        self.job = Some(job);
        self.update_holds();
        self.waiters.wake(Wait::Job);
    }

    /// The job that is ready, unless it must wait for the replies of a full `lot` to be written.
    #[inline]
    pub(crate) fn take_job_of(&mut self, lot: &mut Lot) -> Option<Job> {
        if self.job.is_none() {
            *lot = Lot::default();
        } else if !lot.admits() {
            self.touch();
            return None;
        }
        self.job.take()
    }

    #[cfg(feature = "blocking")]
    pub(crate) fn take_job(&mut self) -> Option<Job> {
        self.job.take()
    }

    /// A handler has returned, panicked or been dropped. `call` is what it was handling, if a call.
    #[inline]
    pub(super) fn finish_job(&mut self, call: Option<IncomingId>) {
        match call {
            Some(id) => {
                self.calls_running -= 1;
                self.waiters.wake(Wait::End(id));
                self.waiters.wake(Wait::ItemRoom);
            }
            None => self.event_running = false,
        }
        self.update_holds();
        self.touch();
    }

    pub(crate) fn poll_timeout(&self) -> Option<Instant> {
        [self.conn.poll_timeout(), self.waiters.next_deadline(), self.shed_at()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Whether anything was due.
    pub(crate) fn handle_timeout(&mut self, now: Instant) -> bool {
        let is_due = self.poll_timeout().is_some_and(|at| at <= now);
        if is_due {
            if self.shed_at().is_some_and(|at| at <= now) {
                self.inbox.shed();
                self.update_holds();
            }
            self.waiters.wake_expired(now);
            self.calls.shrink_to(self.calls.len() * 2);
            self.conn.handle_timeout(now);
        }
        is_due
    }

    /// When to give up on a reader of events that keeps a reply from being read. It may well be
    /// the very task that awaits the reply.
    fn shed_at(&self) -> Option<Instant> {
        let is_awaiting =
            self.conn.outgoing_calls() > 0 || !self.waiters.is_turn(Wait::CallTurn, None);
        self.inbox.patience_ends().filter(|_| is_awaiting && !self.conn.wants_input())
    }

    /// Has `waker` woken when a handle next does something. False if one already has.
    pub(crate) fn sleep(&mut self, waker: &Waker) -> bool {
        if !self.touched {
            self.driver = Some(waker.clone());
        }
        !self.touched
    }

    /// The driver is gone, so nothing more will be read or written, or handled.
    pub(crate) fn abandon(&mut self) {
        self.conn.terminate(CloseReason::Transport("the connection's driver was dropped".into()));
        (self.index, self.job, self.event_running) = (Arc::default(), None, false);
        self.inbox.lift_limit();
        self.update_holds();
        self.dispatch();
    }
}

/// The transport's side.
#[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
impl Core {
    pub(crate) fn set_transport(&mut self, is_there: bool) {
        self.has_transport = is_there;
        self.waiters.wake_all();
    }

    /// Reading on with a job untaken would only decode ahead of the handlers.
    pub(crate) fn wants_input(&self) -> bool {
        self.job.is_none() && self.conn.wants_input()
    }

    pub(crate) fn flushed(&self) {
        self.waiters.wake(Wait::Flush);
    }
}
