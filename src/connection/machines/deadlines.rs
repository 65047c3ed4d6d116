//! The earliest of many deadlines, most of which are withdrawn before they pass.

use alloc::collections::BinaryHeap;
use core::cmp::Reverse;

use crate::time::Instant;

/// A withdrawn deadline is not searched for. It stays until [`prune`](Self::prune) meets it.
#[derive(Debug, Default)]
pub(super) struct Deadlines {
    heap: BinaryHeap<Reverse<(Instant, u64)>>,
}

impl Deadlines {
    #[inline]
    pub(super) fn push(&mut self, at: Instant, key: u64) {
        if at != Instant::NEVER {
            self.heap.push(Reverse((at, key)));
        }
    }

    #[inline]
    pub(super) fn next(&self) -> Option<(Instant, u64)> {
        self.heap.peek().map(|Reverse(entry)| *entry)
    }

    /// The key of a deadline that has passed. It is given again until it is withdrawn.
    pub(super) fn due(&self, now: Instant) -> Option<u64> {
        self.next().filter(|(at, _)| *at <= now).map(|(_, key)| key)
    }

    /// Makes `next` a deadline that still `stands`, and keeps the heap in proportion to the `live`
    /// ones, of which this is an upper bound.
    #[inline]
    pub(super) fn prune(&mut self, live: usize, stands: impl Fn(Instant, u64) -> bool) {
        if self.heap.len() > 2 * live + 8 {
            let mut entries = core::mem::take(&mut self.heap).into_vec();
            entries.retain(|Reverse((at, key))| stands(*at, *key));
            // A deadline that was withdrawn and set again at the same instant is there twice.
            if entries.len() > live {
                entries.sort_unstable();
                entries.dedup();
            }
            self.heap = entries.into();
        }
        while self.next().is_some_and(|(at, key)| !stands(at, key)) {
            self.heap.pop();
        }
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.heap.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn withdrawn_deadlines_behind_a_standing_one_do_not_pile_up() {
        let mut deadlines = Deadlines::default();
        for key in 0..1000 {
            deadlines.push(Instant::from_millis(5 + key), key);
            deadlines.push(Instant::from_millis(5), 0);
            deadlines.prune(1, |_, key| key == 0);
            assert!(deadlines.heap.len() <= 10);
        }
        assert_eq!(deadlines.due(Instant::from_millis(4)), None);
        assert_eq!(deadlines.due(Instant::from_millis(5)), Some(0));
        deadlines.prune(0, |_, _| false);
        assert_eq!(deadlines.next(), None);
    }
}
