use alloc::boxed::Box;
use core::fmt;
use core::task::{Context, Poll};

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::endpoint::Endpoint;
use super::job::{Begun, Chore, Running};
use super::lot::Lot;
use super::seat::{Seat, give_up};
use crate::connection::Connection;
use crate::dialect::Side;
use crate::error::CloseReason;
use crate::service::handle::{Clock, Peer, Staffing};
use crate::service::route::{Routes, Threaded, Threading};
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
    /// Finds a thread for a handler that may block.
    offload: fn(Chore),
    seat: Option<Box<dyn Seat>>,
}

impl<T: Threading> Session<T> {
    /// Starts one end. Its [`Peer`] takes the time to be the latest that the session was given.
    pub fn new(side: Side, endpoint: impl Into<Endpoint<T>>, now: Instant) -> Self {
        Self::hosted(side, endpoint.into(), now, None, Chore::run)
    }

    pub(crate) fn hosted(
        side: Side,
        endpoint: Endpoint<T>,
        now: Instant,
        clock: Option<Clock>,
        offload: fn(Chore),
    ) -> Self {
        let (peer, routes, seat) = endpoint.start(side, now, clock, Staffing::Tasks);
        Self { peer, routes, tasks: FuturesUnordered::new(), lot: Lot::default(), offload, seat }
    }

    /// The handle for talking to the other end.
    pub fn peer(&self) -> &Peer {
        &self.peer
    }

    /// Lends the connection, for its inputs, output and getters. Leave its events to the session,
    /// and do not use the [`Peer`] inside `lend`.
    pub fn with_connection<R>(&self, lend: impl FnOnce(&mut Connection) -> R) -> R {
        lend(&mut self.peer.shared.lock().conn)
    }

    /// When to call [`handle_timeout`](Self::handle_timeout) next.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.peer.shared.lock().poll_timeout()
    }

    /// Tells the session the time.
    pub fn handle_timeout(&self, now: Instant) {
        self.peer.shared.lock().handle_timeout(now);
    }

    /// Delivers what has been received and runs the handlers. The waker is woken when a handler or
    /// a [`Peer`] may have made output. It is ready once the connection has closed and the last
    /// handler has ended.
    pub fn poll(&mut self, cx: &mut Context<'_>) -> Poll<CloseReason> {
        let outcome = self.run(cx);
        if outcome.is_pending() && !self.peer.shared.lock().sleep(cx.waker()) {
            cx.waker().wake_by_ref();
        }
        outcome
    }

    /// Like `poll`, for a driver that asks by itself to be woken by the handles.
    pub(crate) fn run(&mut self, cx: &mut Context<'_>) -> Poll<CloseReason> {
        loop {
            let mut core = self.peer.shared.lock();
            core.begin_round(false);
            let Some(job) = self.lot.take(&mut core) else { break };
            drop(core);
            match self.routes.start(&self.peer, job) {
                Begun::Finished => {}
                Begun::Task(mut task) => {
                    if task.poll_unpin(cx).is_pending() {
                        self.tasks.push(task);
                    }
                }
                Begun::Blocking(chore) => (self.offload)(chore),
            }
        }
        while !self.tasks.is_empty() && self.tasks.poll_next_unpin(cx).is_ready() {}
        self.poll_end()
    }

    /// Gives up the seat once the connection has closed. It is ready when the last handler has ended.
    pub(crate) fn poll_end(&mut self) -> Poll<CloseReason> {
        let core = self.peer.shared.lock();
        let Some(reason) = core.shut_down().cloned() else { return Poll::Pending };
        let is_over = core.is_over() && core.is_idle();
        drop(core);
        give_up(&mut self.seat, &self.peer);
        if is_over { Poll::Ready(reason) } else { Poll::Pending }
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn routes(&self) -> &Routes<T> {
        &self.routes
    }
}

impl<T: Threading> Drop for Session<T> {
    fn drop(&mut self) {
        self.tasks.clear();
        self.peer.shared.lock().abandon();
    }
}

impl<T: Threading> fmt::Debug for Session<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("handlers_running", &self.tasks.len())
            .finish_non_exhaustive()
    }
}
