//! The calls whose handlers have started and not ended.

use alloc::vec::Vec;

use crate::time::Instant;

/// How a call's handler runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Manner {
    /// Nothing else starts until it has ended.
    pub is_alone: bool,
    /// It runs even if its call has ended, and the close waits for it.
    pub runs_to_end: bool,
}

#[derive(Debug, Default)]
pub(super) struct RunningCalls {
    count: usize,
    /// Those that have neither ended nor waited yet, and when their head start is over.
    starting: Vec<u64>,
    head_start_ends: Instant,
    has_one_alone: bool,
    /// Those that run to their end.
    lasting: usize,
    /// How many things they await from the peer.
    pub(super) waits: usize,
}

impl RunningCalls {
    #[inline]
    pub(super) fn start(&mut self, number: u64, manner: Manner, head_start_ends: Instant) {
        self.count += 1;
        self.lasting += usize::from(manner.runs_to_end);
        if manner.is_alone {
            self.has_one_alone = true;
        } else {
            self.starting.push(number);
            self.head_start_ends = head_start_ends;
        }
    }

    #[inline]
    pub(super) fn settle(&mut self, number: u64) {
        if let Some(index) = self.starting.iter().rposition(|call| *call == number) {
            self.starting.swap_remove(index);
        }
    }

    pub(super) fn settle_all(&mut self) {
        self.starting.clear();
    }

    #[inline]
    pub(super) fn end(&mut self, number: u64, manner: Manner) {
        self.count -= 1;
        self.has_one_alone &= !manner.is_alone;
        self.lasting -= usize::from(manner.runs_to_end);
        self.settle(number);
    }

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub(super) fn has_one_alone(&self) -> bool {
        self.has_one_alone
    }

    #[inline]
    pub(super) fn has_one_lasting(&self) -> bool {
        self.lasting > 0
    }

    /// `None` if all are under way.
    #[inline]
    pub(super) fn head_start_ends(&self) -> Option<Instant> {
        (!self.starting.is_empty()).then_some(self.head_start_ends)
    }
}
