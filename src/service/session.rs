use alloc::boxed::Box;
use core::fmt;
use core::task::{Context, Poll};

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::endpoint::{Endpoint, Seat};
use super::job::{Lot, Running};
use super::peer::Peer;
use super::router::{Routes, Threaded, Threading};
use super::shared::Clock;
use crate::connection::Connection;
use crate::dialect::Side;
use crate::error::CloseReason;
use crate::time::Instant;

/// A [`Connection`] with an [`Endpoint`]'s handlers running on it, and still no I/O. This is what
/// the async adapters and the simulator drive. Use it to write an adapter of your own.
///
/// Move bytes through [`with_connection`](Self::with_connection), tell the time through
/// [`handle_timeout`](Self::handle_timeout), and [`poll`](Self::poll) after each. Dropping a
/// session closes its connection at once.
pub struct Session<T: Threading = Threaded> {
    peer: Peer,
    routes: Routes<T>,
    tasks: FuturesUnordered<Running<T>>,
    lot: Lot,
    seat: Option<Box<dyn Seat>>,
}

impl<T: Threading> Session<T> {
    /// Starts one end. Its [`Peer`] takes the time to be the latest that the session was given.
    pub fn new(side: Side, endpoint: impl Into<Endpoint<T>>, now: Instant) -> Self {
        Self::with_clock(side, endpoint.into(), now, None)
    }

    pub(crate) fn with_clock(
        side: Side,
        endpoint: Endpoint<T>,
        now: Instant,
        clock: Option<Clock>,
    ) -> Self {
        let (peer, routes, seat) = endpoint.start(side, now, clock);
        Self { peer, routes, tasks: FuturesUnordered::new(), lot: Lot::default(), seat }
    }

    /// The handle for talking to the other end.
    pub fn peer(&self) -> &Peer {
        &self.peer
    }

    /// Lends the connection, for its inputs, output and getters. Leave its events to the session,
    /// and do not use the [`Peer`] inside `lend`.
    pub fn with_connection<R>(&self, lend: impl FnOnce(&mut Connection) -> R) -> R {
        lend(&mut self.peer.shared.core.lock().conn)
    }

    /// When to call [`handle_timeout`](Self::handle_timeout) next.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.peer.shared.core.lock().poll_timeout()
    }

    /// Tells the session the time.
    pub fn handle_timeout(&self, now: Instant) {
        let mut core = self.peer.shared.core.lock();
        if !core.handle_timeout(now) {
            core.conn.handle_timeout(now);
        }
    }

    /// Delivers what has been received and runs the handlers. The waker is woken when a handler or
    /// a [`Peer`] may have made output. It is ready once the connection has closed and the last
    /// handler has ended.
    pub fn poll(&mut self, cx: &mut Context<'_>) -> Poll<CloseReason> {
        let outcome = self.run(cx);
        if outcome.is_pending() && !self.peer.shared.core.lock().sleep(cx.waker()) {
            cx.waker().wake_by_ref();
        }
        outcome
    }

    /// Like `poll`, for a driver that asks by itself to be woken by the handles.
    pub(crate) fn run(&mut self, cx: &mut Context<'_>) -> Poll<CloseReason> {
        loop {
            let mut core = self.peer.shared.core.lock();
            core.dispatch();
            let Some(job) = core.take_job_of(&mut self.lot) else { break };
            drop(core);
            // The first poll is made here so that handlers start in wire order.
            if let Some(mut task) = self.routes.start(&self.peer, job)
                && task.poll_unpin(cx).is_pending()
            {
                self.tasks.push(task);
            }
        }
        while !self.tasks.is_empty() && self.tasks.poll_next_unpin(cx).is_ready() {}

        let core = self.peer.shared.core.lock();
        let Some(reason) = core.closed().cloned() else { return Poll::Pending };
        let is_drained = core.is_drained();
        drop(core);
        self.seat = None;
        if is_drained && self.tasks.is_empty() { Poll::Ready(reason) } else { Poll::Pending }
    }
}

impl<T: Threading> Drop for Session<T> {
    fn drop(&mut self) {
        self.tasks.clear();
        self.peer.shared.core.lock().abandon();
    }
}

impl<T: Threading> fmt::Debug for Session<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("handlers_running", &self.tasks.len())
            .finish_non_exhaustive()
    }
}
