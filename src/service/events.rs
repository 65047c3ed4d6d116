//! The peer's events that no handler takes, and the stream that reads them.

use alloc::collections::VecDeque;
use core::fmt;
use core::future::poll_fn;
use core::pin::Pin;
use core::task::{Context, Poll};
use core::time::Duration;

use futures_util::Stream;

use super::peer::Peer;
use super::waiters::{Ticket, Wait};
use crate::dialect::Notification;
use crate::time::Instant;

/// How long a reader may leave the inbox full while a reply is stuck behind it.
const PATIENCE: Duration = Duration::from_secs(1);

/// Some events were dropped at this point, because they were not read in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{count} events were lost because they were not read in time")]
#[non_exhaustive]
pub struct Lost {
    /// How many.
    pub count: u64,
}

#[cfg(feature = "std")]
impl From<Lost> for std::io::Error {
    fn from(lost: Lost) -> Self {
        Self::other(lost)
    }
}

#[derive(Debug)]
pub(super) struct Inbox {
    /// Each event, with how many were lost just before it.
    queue: VecDeque<(u64, Notification)>,
    lost_since_last: u64,
    bytes: usize,
    limit: usize,
    readers: usize,
    /// Whether the readers have been given up on, until one of them reads again.
    shedding: bool,
    /// When an event last came in or went out.
    moved_at: Instant,
}

impl Inbox {
    pub(super) fn new(limit: usize) -> Self {
        let (queue, moved_at) = (VecDeque::new(), Instant::ZERO);
        Self { queue, lost_since_last: 0, bytes: 0, limit, readers: 0, shedding: false, moved_at }
    }

    fn is_read(&self) -> bool {
        self.readers > 0 && !self.shedding
    }

    /// Whether the peer must wait for the reader.
    #[inline]
    pub(super) fn holds_back(&self) -> bool {
        self.bytes > self.limit && self.is_read()
    }

    pub(super) fn patience_ends(&self) -> Option<Instant> {
        self.holds_back().then(|| self.moved_at + PATIENCE)
    }

    pub(super) fn shed(&mut self) {
        self.shedding = true;
    }

    /// For the last events of a closed connection, which are in memory already.
    pub(super) fn lift_limit(&mut self) {
        self.limit = usize::MAX;
    }

    pub(super) fn push(&mut self, mut notification: Notification, now: Instant) {
        while self.bytes > self.limit && !self.is_read() {
            let Some((lost, oldest)) = self.queue.pop_front() else { break };
            self.bytes -= oldest.size();
            let next = self.queue.front_mut().map_or(&mut self.lost_since_last, |(lost, _)| lost);
            *next = next.saturating_add(lost).saturating_add(1);
        }
        notification.unshare();
        self.bytes += notification.size();
        self.queue.push_back((core::mem::take(&mut self.lost_since_last), notification));
        self.moved_at = self.moved_at.max(now);
    }

    pub(super) fn push_lost(&mut self, count: u64) {
        self.lost_since_last = self.lost_since_last.saturating_add(count);
    }

    fn pop(&mut self, now: Instant) -> Option<Result<Notification, Lost>> {
        (self.shedding, self.moved_at) = (false, now);
        let lost = self.queue.front_mut().map_or(&mut self.lost_since_last, |(lost, _)| lost);
        if *lost > 0 {
            return Some(Err(Lost { count: core::mem::take(lost) }));
        }
        let (_, notification) = self.queue.pop_front()?;
        self.bytes -= notification.size();
        Some(Ok(notification))
    }
}

/// The peer's events that no handler takes, in wire order. It ends when the connection has.
///
/// While one of these exists, a peer that sends faster than you read is made to wait. While none
/// does, the newest events are kept, up to [`max_backlog`](crate::Config::with_max_backlog), and
/// [`Lost`] counts the rest. The same goes for a reader that takes nothing for a second while a
/// reply is stuck behind its events. Several readers share the events between them.
pub struct Events {
    peer: Peer,
    ticket: Option<Ticket>,
}

impl Events {
    pub(super) fn new(peer: Peer) -> Self {
        peer.act(|core, _| core.inbox.readers += 1);
        Self { peer, ticket: None }
    }

    /// The next event. Dropping this future loses none.
    pub async fn next(&mut self) -> Option<Result<Notification, Lost>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next(cx)).await
    }
}

impl Stream for Events {
    type Item = Result<Notification, Lost>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { peer, ticket } = self.get_mut();
        let mut core = peer.shared.core.lock();
        let was_holding = core.inbox.holds_back();
        let now = peer.now(&core);
        let next = core.inbox.pop(now);
        if was_holding != core.inbox.holds_back() {
            core.update_holds();
            core.touch();
        }
        if next.is_none() && !core.is_drained() {
            core.waiters.register(ticket, Wait::Event, cx.waker(), Instant::NEVER);
            return Poll::Pending;
        }
        ticket.take().into_iter().for_each(|ticket| core.waiters.remove(ticket));
        Poll::Ready(next)
    }
}

impl Drop for Events {
    fn drop(&mut self) {
        self.peer.act(|core, _| {
            self.ticket.into_iter().for_each(|ticket| core.waiters.remove(ticket));
            core.inbox.readers -= 1;
            core.update_holds();
        });
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Events").finish_non_exhaustive()
    }
}
