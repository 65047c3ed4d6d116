//! One connection as its handles hold it, and how their futures wait and clean up after themselves.

use alloc::boxed::Box;
use alloc::sync::{Arc, Weak};
use core::any::Any;
use core::future::poll_fn;
use core::ops::{Deref, DerefMut};
use core::task::{Context, Poll, Waker, ready};
use core::time::Duration;

use super::identity::Identity;
use super::lock::{Lock, OnceLock, catching};
use super::scope::Scope;
use super::slots::Answer;
use super::state::Core;
use super::waiters::{Ticket, Wait};
use crate::codec::{Body, Encode, Format, Staged};
use crate::connection::{CallId, CallOptions, State};
use crate::error::{CallError, SendError};
use crate::progress::Progress;
use crate::service::dispatch::Run;
use crate::time::Instant;

pub(crate) type Clock = Box<dyn Fn() -> Instant + Send + Sync>;

/// Who is shown a call's progress, by whoever awaits that call, and for how long that may renew it.
pub(super) struct Watcher {
    pub(super) total: Duration,
    pub(super) show: Box<dyn Fn(&Progress) + Send + Sync>,
}

/// The hub that a connection is in, whose type is not known at this layer.
#[cfg(feature = "std")]
pub(crate) type Host = Weak<dyn Any + Send + Sync>;
#[cfg(not(feature = "std"))]
pub(crate) type Host = Weak<dyn Any>;

pub(crate) struct Shared {
    core: Lock<Core>,
    /// With none, the time is the latest that the driver has given.
    clock: Option<Clock>,
    identity: Identity,
    #[cfg_attr(
        not(feature = "std"),
        expect(dead_code, reason = "it takes threads to get it back")
    )]
    host: Option<Host>,
    scope: Scope,
    /// The format of the bodies that we write, once the handshake has settled it.
    format: OnceLock<Format>,
}

/// A reference to a connection, which may be one of those that keep it open.
#[derive(Clone)]
pub(crate) struct Hold {
    shared: Arc<Shared>,
    _owner: Option<Arc<Owner>>,
}

/// Closes the connection when it is dropped.
struct Owner(Arc<Shared>);

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.act(|core, now| core.conn.close("", now));
    }
}

impl Hold {
    pub(super) fn new(
        core: Core,
        clock: Option<Clock>,
        identity: Identity,
        host: Option<Host>,
    ) -> Self {
        let (scope, format) = Default::default();
        let shared = Shared { core: Lock::new(core), clock, identity, host, scope, format };
        Self { shared: Arc::new(shared), _owner: None }
    }

    #[cfg(any(feature = "futures-io", feature = "tokio"))]
    pub(super) fn owning(&self) -> Self {
        Self { _owner: Some(Arc::new(Owner(self.shared.clone()))), ..self.clone() }
    }
}

impl Deref for Hold {
    type Target = Shared;

    #[inline]
    fn deref(&self) -> &Shared {
        &self.shared
    }
}

impl Shared {
    #[inline]
    pub(crate) fn lock(&self) -> impl DerefMut<Target = Core> {
        self.core.lock()
    }

    #[inline]
    pub(crate) fn now(&self, core: &Core) -> Instant {
        self.clock.as_ref().map_or(core.conn.now(), |clock| clock())
    }

    pub(super) fn identity(&self) -> Identity {
        self.identity
    }

    #[cfg(feature = "std")]
    pub(crate) fn host(&self) -> Option<&Host> {
        self.host.as_ref()
    }

    #[inline]
    pub(crate) fn format(&self) -> Format {
        self.format.get().copied().unwrap_or_else(|| self.look_up_format())
    }

    #[cold]
    fn look_up_format(&self) -> Format {
        let core = self.lock();
        if core.conn.state() != State::Opening {
            let _ = self.format.set(core.conn.rules().format);
        }
        core.conn.rules().format
    }

    /// Encodes a body now, before the connection is locked to send it.
    #[inline]
    pub(crate) fn stage<'a, T: Encode + ?Sized>(&self, body: &'a T) -> Staged<'a, T> {
        Staged::new(self.format(), body)
    }

    /// Changes the connection, and tells its driver.
    #[inline]
    pub(crate) fn act<T>(&self, change: impl FnOnce(&mut Core, Instant) -> T) -> T {
        let mut core = self.lock();
        let now = self.now(&core);
        let outcome = change(&mut core, now);
        core.touch();
        outcome
    }

    /// Runs a handler's code as a part of `run`. `None` if it panics.
    #[inline]
    pub(crate) fn within<T>(&self, run: Run, code: impl FnOnce() -> T) -> Option<T> {
        self.scope.enter(run, || catching(code))
    }

    /// The handler of this connection that is running on this thread.
    #[inline]
    pub(super) fn current_run(&self) -> Option<Run> {
        self.scope.current()
    }

    pub(super) fn forget(&self, id: CallId) {
        self.act(|core, now| core.forget(id, now));
    }
}

/// Waiting.
impl Shared {
    pub(crate) async fn wait<T>(&self, wait: Wait, check: impl FnMut(&mut Core) -> Option<T>) -> T {
        self.wait_until(wait, Instant::NEVER, check).await
    }

    /// Runs `check` whenever `wait` is woken, and at `deadline`, until it gives something.
    pub(super) async fn wait_until<T>(
        &self,
        wait: Wait,
        deadline: Instant,
        mut check: impl FnMut(&mut Core) -> Option<T>,
    ) -> T {
        let mut queued = Queued::new(self);
        poll_fn(|cx| {
            let mut core = self.lock();
            let outcome = check(&mut core);
            queued.settle(&mut core, outcome, wait, cx.waker(), deadline)
        })
        .await
    }

    /// Runs `send` in its turn, and again for as long as it is blocked. That cannot be for ever:
    /// output that does not move closes the connection.
    pub(crate) async fn send_when_room<T>(
        &self,
        wait: Wait,
        mut send: impl FnMut(&mut Core, Instant) -> Result<T, SendError>,
    ) -> Result<T, SendError> {
        let mut queued = Queued::new(self);
        poll_fn(|cx| {
            let mut core = self.lock();
            let outcome = queued.try_send(&mut core, wait, &mut send);
            queued.settle(&mut core, outcome, wait, cx.waker(), Instant::NEVER)
        })
        .await
    }

    /// Like `send_when_room`, with the wait taken out of the call's timeout.
    #[inline]
    pub(super) async fn in_call_turn<T>(
        &self,
        options: CallOptions,
        mut start: impl FnMut(&mut Core, CallOptions, &Waker, Instant) -> Result<T, SendError>,
    ) -> Result<T, CallError> {
        let (mut queued, mut deadline) = (Queued::new(self), None);
        poll_fn(|cx| {
            let mut core = self.lock();
            let timeout = options.timeout.unwrap_or(core.conn.config().call_timeout);
            if deadline.is_some_and(|deadline| deadline <= self.now(&core)) {
                return Poll::Ready(Err(CallError::TimedOut(timeout)));
            }
            let outcome = queued.try_send(&mut core, Wait::CallTurn, |core, now| {
                let waited = deadline.map_or(Duration::ZERO, |deadline| now + timeout - deadline);
                start(core, options.with_timeout(timeout).after_waiting(waited), cx.waker(), now)
            });
            let until = match outcome {
                Some(_) => Instant::NEVER,
                None => *deadline.get_or_insert_with(|| self.now(&core) + timeout),
            };
            queued
                .settle(&mut core, outcome, Wait::CallTurn, cx.waker(), until)
                .map_err(CallError::from)
        })
        .await
    }
}

/// A place among the waiters, which is given up on drop.
struct Queued<'a> {
    shared: &'a Shared,
    ticket: Option<Ticket>,
    /// The handler that so waits on the peer.
    run: Option<Run>,
}

impl<'a> Queued<'a> {
    #[inline]
    fn new(shared: &'a Shared) -> Self {
        Self { shared, ticket: None, run: None }
    }

    /// `None` if it is not our turn, or there is no room.
    #[inline]
    fn try_send<T>(
        &self,
        core: &mut Core,
        wait: Wait,
        send: impl FnOnce(&mut Core, Instant) -> Result<T, SendError>,
    ) -> Option<Result<T, SendError>> {
        // A closed connection refuses at once, even if the sender ahead is not being polled.
        if wait.takes_turns()
            && !core.waiters().is_turn(wait, self.ticket)
            && core.conn.state() != State::Closed
        {
            return None;
        }
        let now = self.shared.now(core);
        let outcome =
            Some(send(core, now)).filter(|sent| !matches!(sent, Err(SendError::Blocked { .. })));
        outcome.inspect(|_| core.touch())
    }

    #[inline]
    fn settle<T>(
        &mut self,
        core: &mut Core,
        outcome: Option<T>,
        wait: Wait,
        waker: &Waker,
        deadline: Instant,
    ) -> Poll<T> {
        let Some(outcome) = outcome else {
            if self.ticket.is_none() && deadline != Instant::NEVER {
                core.touch();
            }
            if self.run.is_none() && wait.is_for_peer() {
                self.run = self.shared.current_run();
                core.count_wait(self.run, true);
            }
            core.waiters().register(&mut self.ticket, wait, waker, deadline);
            return Poll::Pending;
        };
        self.leave(core);
        Poll::Ready(outcome)
    }

    #[inline]
    fn leave(&mut self, core: &mut Core) {
        if self.ticket.is_some() {
            core.waiters().remove(&mut self.ticket);
            core.count_wait(self.run.take(), false);
        }
    }
}

impl Drop for Queued<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.ticket.is_some() {
            self.leave(&mut self.shared.lock());
        }
    }
}

/// The outcome of a call that has been sent. Dropping it first cancels the call.
pub(super) struct Reply<'a> {
    pub(super) shared: &'a Shared,
    pub(super) id: Option<CallId>,
    /// Whether the next poll comes straight after the send, which left its waker with the call.
    pub(super) has_waker: bool,
    pub(super) watcher: Option<&'a Watcher>,
}

impl Future for Reply<'_> {
    type Output = Result<Body, CallError>;

    fn poll(mut self: core::pin::Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        if core::mem::take(&mut self.has_waker) {
            return Poll::Pending;
        }
        let Some(id) = self.id else { return Poll::Ready(Err(CallError::Cancelled)) };
        let result = loop {
            let run = self.shared.current_run();
            let answer = self.shared.lock().poll_answer(id, cx.waker(), run);
            match ready!(answer) {
                Answer::Result(result) => break result,
                Answer::Progress(progress) => {
                    self.watcher.iter().for_each(|it| (it.show)(&progress))
                }
                Answer::Item(_) => {}
            }
        };
        self.id = None;
        Poll::Ready(result)
    }
}

impl Drop for Reply<'_> {
    #[inline]
    fn drop(&mut self) {
        self.id.into_iter().for_each(|id| self.shared.forget(id));
    }
}
