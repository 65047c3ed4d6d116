//! The futures that wait for something other than a reply, in the order that they began to.

use alloc::collections::{BTreeMap, BTreeSet};
use core::task::Waker;

use crate::dialect::IncomingId;
use crate::time::Instant;

/// What a future waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Wait {
    /// Its turn to send a call.
    CallTurn,
    /// Its turn to send an event.
    EventTurn,
    /// Room for a streamed item.
    ItemRoom,
    /// The connection opening, closing, or getting a pong.
    Status,
    /// The end of one of the peer's calls.
    End(IncomingId),
    /// A received event that no handler takes.
    Event,
    /// Work for a handler.
    Job,
    /// The output being written.
    #[cfg(any(feature = "blocking", feature = "futures-io", feature = "tokio"))]
    Flush,
}

impl Wait {
    #[inline]
    fn kind(self) -> usize {
        match self {
            Self::CallTurn => 0,
            Self::EventTurn => 1,
            Self::ItemRoom => 2,
            Self::End(_) => 3,
            Self::Job => 4,
            _ => 5,
        }
    }

    /// Whether a handler that waits for this is waiting on the peer, which may need our answers
    /// first. Room in the output comes without them.
    pub(super) fn is_for_peer(self) -> bool {
        matches!(self, Self::CallTurn | Self::Status)
    }

    /// Senders go first come, first served, so that none starves and one wake-up serves.
    pub(super) fn takes_turns(self) -> bool {
        matches!(self, Self::CallTurn | Self::EventTurn)
    }
}

pub(crate) type Ticket = (Wait, u64);

#[derive(Debug, Default)]
pub(crate) struct Waiters {
    wakers: BTreeMap<Ticket, (Waker, Instant)>,
    deadlines: BTreeSet<(Instant, Ticket)>,
    issued: u64,
    /// How many wait for each kind of thing, so that the usual case of none costs no search.
    counts: [usize; 6],
}

impl Waiters {
    /// Adds a waiter that is also woken at `deadline`, or renews its waker.
    pub(crate) fn register(
        &mut self,
        ticket: &mut Option<Ticket>,
        wait: Wait,
        waker: &Waker,
        deadline: Instant,
    ) {
        let ticket = *ticket.get_or_insert_with(|| {
            self.issued += 1;
            self.counts.get_mut(wait.kind()).into_iter().for_each(|count| *count += 1);
            (wait, self.issued)
        });
        self.wakers.insert(ticket, (waker.clone(), deadline));
        if deadline != Instant::NEVER {
            self.deadlines.insert((deadline, ticket));
        }
    }

    #[inline]
    pub(crate) fn remove(&mut self, ticket: &mut Option<Ticket>) {
        if let Some(ticket) = ticket.take()
            && let Some((_, deadline)) = self.wakers.remove(&ticket)
        {
            self.counts.get_mut(ticket.0.kind()).into_iter().for_each(|count| *count -= 1);
            self.deadlines.remove(&(deadline, ticket));
            if ticket.0.takes_turns() {
                self.of(ticket.0).take(1).for_each(|(_, waker)| waker.wake_by_ref());
            }
        }
    }

    /// Whether nobody waits for the same thing ahead of `ticket`.
    #[inline]
    pub(super) fn is_turn(&self, wait: Wait, ticket: Option<Ticket>) -> bool {
        !self.may_have(wait) || self.of(wait).next().is_none_or(|(first, _)| Some(first) == ticket)
    }

    #[inline]
    pub(crate) fn wake(&self, wait: Wait) {
        if self.may_have(wait) {
            self.of(wait).for_each(|(_, waker)| waker.wake_by_ref());
        }
    }

    /// Wakes the senders whose turn it is, the longest waiting first.
    pub(super) fn wake_senders(&self) {
        let mut firsts = [Wait::CallTurn, Wait::EventTurn].map(|wait| self.of(wait).next());
        firsts.sort_unstable_by_key(|first| first.map(|((_, number), _)| number));
        firsts.into_iter().flatten().for_each(|(_, waker)| waker.wake_by_ref());
        self.wake(Wait::ItemRoom);
    }

    pub(super) fn wake_all(&self) {
        self.wakers.values().for_each(|(waker, _)| waker.wake_by_ref());
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(at, _)| *at)
    }

    pub(super) fn wake_expired(&mut self, now: Instant) {
        while let Some(&(_, ticket)) = self.deadlines.first().filter(|(at, _)| *at <= now) {
            self.deadlines.pop_first();
            self.wakers.get(&ticket).into_iter().for_each(|(waker, _)| waker.wake_by_ref());
        }
    }

    #[inline]
    pub(super) fn may_have(&self, wait: Wait) -> bool {
        self.counts.get(wait.kind()) != Some(&0)
    }

    fn of(&self, wait: Wait) -> impl Iterator<Item = (Ticket, &Waker)> {
        self.wakers.range((wait, 0)..=(wait, u64::MAX)).map(|(ticket, (waker, _))| (*ticket, waker))
    }
}
