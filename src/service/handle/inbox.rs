//! The peer's events that no handler takes, until they are read.

use alloc::collections::VecDeque;
use core::time::Duration;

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
    /// How many have been dropped since one was last read.
    dropped: u64,
    /// Whether what is here has been reported as unread.
    is_reported: bool,
}

impl Inbox {
    pub(super) fn new(limit: usize) -> Self {
        let (queue, moved_at) = (VecDeque::new(), Instant::ZERO);
        Self {
            queue,
            lost_since_last: 0,
            bytes: 0,
            limit,
            readers: 0,
            shedding: false,
            moved_at,
            dropped: 0,
            is_reported: false,
        }
    }

    fn is_read(&self) -> bool {
        self.readers > 0 && !self.shedding
    }

    pub(super) fn count_reader(&mut self, is_reading: bool) {
        self.readers = if is_reading { self.readers + 1 } else { self.readers - 1 };
    }

    /// The bytes over the limit, for which the peer must wait for the reader.
    #[inline]
    pub(super) fn excess(&self) -> usize {
        if self.is_read() { self.bytes.saturating_sub(self.limit) } else { 0 }
    }

    /// How many events are kept and how many were dropped, if there are any and no reader will be
    /// told. It is said once.
    pub(super) fn take_unread(&mut self) -> Option<(u64, u64)> {
        let kept = self.queue.len() as u64;
        let is_due = self.readers == 0 && kept + self.dropped > 0;
        (is_due && !core::mem::replace(&mut self.is_reported, true)).then_some((kept, self.dropped))
    }

    pub(super) fn patience_ends(&self) -> Option<Instant> {
        (self.excess() > 0).then(|| self.moved_at + PATIENCE)
    }

    pub(super) fn shed(&mut self) {
        self.shedding = true;
    }

    /// For the last events of a closed connection, which are in memory already.
    pub(super) fn lift_limit(&mut self) {
        self.limit = usize::MAX;
    }

    /// Says how many older events were dropped to make room.
    pub(super) fn push(&mut self, mut notification: Notification, now: Instant) -> u64 {
        let before = self.dropped;
        while self.bytes > self.limit && !self.is_read() {
            let Some((lost, oldest)) = self.queue.pop_front() else { break };
            self.bytes -= oldest.size();
            self.dropped += 1;
            let next = self.queue.front_mut().map_or(&mut self.lost_since_last, |(lost, _)| lost);
            *next = next.saturating_add(lost).saturating_add(1);
        }
        notification.unshare();
        self.bytes += notification.size();
        self.queue.push_back((core::mem::take(&mut self.lost_since_last), notification));
        self.moved_at = self.moved_at.max(now);
        self.dropped - before
    }

    pub(super) fn push_lost(&mut self, count: u64) {
        self.lost_since_last = self.lost_since_last.saturating_add(count);
    }

    pub(super) fn pop(&mut self, now: Instant) -> Option<Result<Notification, Lost>> {
        (self.shedding, self.moved_at, self.dropped) = (false, now, 0);
        let lost = self.queue.front_mut().map_or(&mut self.lost_since_last, |(lost, _)| lost);
        if *lost > 0 {
            return Some(Err(Lost { count: core::mem::take(lost) }));
        }
        let (_, notification) = self.queue.pop_front()?;
        self.bytes -= notification.size();
        Some(Ok(notification))
    }
}
