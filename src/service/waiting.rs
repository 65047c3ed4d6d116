//! How a `Peer`'s futures wait, and clean up after themselves when they are dropped.

use alloc::collections::VecDeque;
use core::future::poll_fn;
use core::task::{Context, Poll, Waker};
use core::time::Duration;

use super::peer::Peer;
use super::shared::{Core, Slot};
use super::waiters::{Ticket, Wait};
use crate::codec::{Body, ByRef, Encode};
use crate::connection::{CallId, CallOptions, State};
use crate::error::{CallError, SendError};
use crate::time::Instant;

impl Peer {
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
        let mut queued = Queued { peer: self, ticket: None };
        poll_fn(|cx| {
            let mut core = self.shared.core.lock();
            let outcome = check(&mut core);
            queued.settle(&mut core, outcome, wait, cx.waker(), deadline)
        })
        .await
    }

    /// Runs `send` in its turn, and again for as long as it is blocked. That cannot be for ever:
    /// output that does not move closes the connection.
    pub(super) async fn send_when_room<T>(
        &self,
        wait: Wait,
        mut send: impl FnMut(&mut Core, Instant) -> Result<T, SendError>,
    ) -> Result<T, SendError> {
        let mut queued = Queued { peer: self, ticket: None };
        poll_fn(|cx| {
            let mut core = self.shared.core.lock();
            let outcome = queued.try_send(&mut core, wait, &mut send);
            queued.settle(&mut core, outcome, wait, cx.waker(), Instant::NEVER)
        })
        .await
    }

    #[inline]
    pub(super) async fn start_call<P: Encode + ?Sized>(
        &self,
        method: &str,
        params: &P,
        stream: bool,
    ) -> Result<CallId, CallError> {
        self.in_call_turn(move |core, options, waker, now| {
            let id =
                core.conn.start_call(method, &ByRef(params), options.with_stream(stream), now)?;
            let slot = Slot {
                waker: Some(waker.clone()),
                items: stream.then(VecDeque::new),
                result: None,
            };
            core.calls.insert(id, slot);
            Ok(id)
        })
        .await
    }

    /// Like `send_when_room`, with the wait taken out of the call's timeout.
    #[inline]
    pub(super) async fn in_call_turn<T>(
        &self,
        mut start: impl FnMut(&mut Core, CallOptions, &Waker, Instant) -> Result<T, SendError>,
    ) -> Result<T, CallError> {
        let (mut queued, mut deadline) = (Queued { peer: self, ticket: None }, None);
        poll_fn(|cx| {
            let mut core = self.shared.core.lock();
            let timeout = self.timeout(&core);
            if deadline.is_some_and(|deadline| deadline <= self.now(&core)) {
                return Poll::Ready(Err(CallError::TimedOut(timeout)));
            }
            let outcome = queued.try_send(&mut core, Wait::CallTurn, |core, now| {
                let waited = deadline.map_or(Duration::ZERO, |deadline| now + timeout - deadline);
                start(
                    core,
                    self.options.with_timeout(timeout).after_waiting(waited),
                    cx.waker(),
                    now,
                )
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
    peer: &'a Peer,
    ticket: Option<Ticket>,
}

impl Queued<'_> {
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
            && !core.waiters.is_turn(wait, self.ticket)
            && core.conn.state() != State::Closed
        {
            return None;
        }
        let now = self.peer.now(core);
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
            core.waiters.register(&mut self.ticket, wait, waker, deadline);
            return Poll::Pending;
        };
        self.ticket.take().into_iter().for_each(|ticket| core.waiters.remove(ticket));
        Poll::Ready(outcome)
    }
}

impl Drop for Queued<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket {
            self.peer.shared.core.lock().waiters.remove(ticket);
        }
    }
}

/// The outcome of a call that has been sent. Dropping it first cancels the call.
pub(super) struct Reply<'a> {
    pub(super) peer: &'a Peer,
    pub(super) id: Option<CallId>,
    /// Whether the next poll comes straight after the send, which left its waker with the call.
    pub(super) has_waker: bool,
}

impl Future for Reply<'_> {
    type Output = Result<Body, CallError>;

    fn poll(mut self: core::pin::Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        if core::mem::take(&mut self.has_waker) {
            return Poll::Pending;
        }
        let mut core = self.peer.shared.core.lock();
        let Some(hashbrown::hash_map::Entry::Occupied(mut slot)) =
            self.id.map(|id| core.calls.entry(id))
        else {
            return Poll::Ready(Err(CallError::Cancelled));
        };
        let Some(result) = slot.get_mut().result.take() else {
            if !slot.get().waker.as_ref().is_some_and(|waker| waker.will_wake(cx.waker())) {
                slot.get_mut().waker = Some(cx.waker().clone());
            }
            return Poll::Pending;
        };
        slot.remove();
        self.id = None;
        Poll::Ready(result)
    }
}

impl Drop for Reply<'_> {
    #[inline]
    fn drop(&mut self) {
        self.id.into_iter().for_each(|id| self.peer.forget(id));
    }
}
