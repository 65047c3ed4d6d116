//! The earliest of many deadlines, most of which are withdrawn before they pass.

use alloc::collections::{BinaryHeap, VecDeque};
use alloc::vec::Vec;
use core::cmp::Reverse;

use super::rare::Rare;
use crate::time::Instant;

/// When, and the key of what expires then.
type Entry = (Instant, u64);

/// Calls mostly have the same timeout and end in order, and then this is a plain queue.
#[derive(Debug, Default)]
pub(super) struct Deadlines {
    in_order: VecDeque<Entry>,
    out_of_order: Rare<BinaryHeap<Reverse<Entry>>>,
    /// How many entries no longer stand. They are not searched for, but dropped when they are met.
    withdrawn: usize,
}

impl Deadlines {
    #[inline]
    pub(super) fn push(&mut self, at: Instant, key: u64) {
        match self.in_order.back() {
            _ if at == Instant::NEVER => {}
            Some((last, _)) if *last > at => self.out_of_order.make().push(Reverse((at, key))),
            _ => self.in_order.push_back((at, key)),
        }
    }

    #[inline]
    pub(super) fn next(&self) -> Option<Entry> {
        let other = self.out_of_order.get().and_then(BinaryHeap::peek).map(|Reverse(entry)| entry);
        self.in_order.front().into_iter().chain(other).min().copied()
    }

    /// The key of a deadline that has passed. It is given again until it is withdrawn.
    pub(super) fn due(&self, now: Instant) -> Option<u64> {
        self.next().filter(|(at, _)| *at <= now).map(|(_, key)| key)
    }

    /// Withdraws what was pushed. `current` gives the deadline that a key has now, if any.
    #[inline]
    pub(super) fn withdraw(
        &mut self,
        at: Instant,
        key: u64,
        current: impl Fn(u64) -> Option<Instant>,
    ) {
        if self.in_order.front() == Some(&(at, key)) {
            self.in_order.pop_front();
        } else if at != Instant::NEVER {
            self.withdrawn += 1;
        }
        if self.withdrawn > 0 {
            self.prune(&|(at, key)| current(key) == Some(at));
        }
    }

    /// Makes `next` a deadline that stands, and keeps the others from piling up behind it.
    fn prune(&mut self, stands: &dyn Fn(Entry) -> bool) {
        while let Some(next) = self.next().filter(|next| !stands(*next)) {
            self.withdrawn = self.withdrawn.saturating_sub(1);
            if self.in_order.front() == Some(&next) {
                self.in_order.pop_front();
            } else {
                self.out_of_order.make().pop();
            }
        }
        let standing = self.len().saturating_sub(self.withdrawn);
        if self.withdrawn > standing + 8 {
            self.in_order.retain(|entry| stands(*entry));
            self.out_of_order.make().retain(|Reverse(entry)| stands(*entry));
            self.withdrawn = 0;
            // A deadline that was withdrawn and set again for the same instant is there twice.
            if self.len() > standing {
                let mut entries = Vec::from(core::mem::take(&mut self.in_order));
                entries.extend(self.out_of_order.make().drain().map(|Reverse(entry)| entry));
                entries.sort_unstable();
                entries.dedup();
                self.in_order = entries.into();
            }
        }
    }

    fn len(&self) -> usize {
        self.in_order.len() + self.out_of_order.get().map_or(0, BinaryHeap::len)
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.in_order.shrink_to_fit();
        self.out_of_order.drop_if(BinaryHeap::is_empty);
        self.out_of_order.get_mut().into_iter().for_each(BinaryHeap::shrink_to_fit);
    }
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeMap;

    use super::*;

    #[test]
    fn next_is_always_the_earliest_that_stands_and_the_rest_do_not_pile_up() {
        let (mut deadlines, mut standing) = (Deadlines::default(), BTreeMap::new());
        let mut seed = 1u64;
        for step in 0..20_000 {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            // Key 0 stays for long stretches, so that withdrawn deadlines gather behind it.
            let key = if step % 500 == 0 { 0 } else { 1 + (seed >> 61) };
            if let Some(at) = standing.remove(&key) {
                deadlines.withdraw(at, key, |key| standing.get(&key).copied());
            } else {
                let at = Instant::from_millis(step / 100 + (seed >> 40) % 3);
                standing.insert(key, at);
                deadlines.push(at, key);
            }
            assert_eq!(deadlines.next().map(|(at, _)| at), standing.values().min().copied());
            assert!(deadlines.len() <= 2 * 9 + 10);
        }
    }
}
