//! The replies and items that wait for the handlers of earlier events.

use alloc::collections::VecDeque;

use crate::time::Instant;

#[derive(Debug)]
pub(super) struct Answers<A> {
    queue: VecDeque<Answer<A>>,
    /// No answer's deadline is earlier.
    first_deadline: Instant,
}

#[derive(Debug)]
struct Answer<A> {
    /// How many events came before it.
    after: u64,
    /// That of its call.
    deadline: Instant,
    item: A,
}

impl<A> Answers<A> {
    pub(super) fn new() -> Self {
        Self { queue: VecDeque::new(), first_deadline: Instant::NEVER }
    }

    pub(super) fn push(&mut self, after: u64, deadline: Instant, item: A) {
        self.first_deadline = self.next_deadline().min(deadline);
        self.queue.push_back(Answer { after, deadline, item });
    }

    /// How many events came before the first one.
    #[inline]
    pub(super) fn first_after(&self) -> Option<u64> {
        self.queue.front().map(|answer| answer.after)
    }

    pub(super) fn take(&mut self, index: usize) -> Option<A> {
        self.queue.remove(index).map(|answer| answer.item)
    }

    #[inline]
    pub(super) fn remove(&mut self, mut pick: impl FnMut(&A) -> bool) {
        self.queue.retain(|answer| !pick(&answer.item));
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    #[inline]
    pub(super) fn next_deadline(&self) -> Instant {
        if self.is_empty() { Instant::NEVER } else { self.first_deadline }
    }

    /// The index of one whose call's time is up.
    pub(super) fn find_late(&mut self, now: Instant) -> Option<usize> {
        if self.next_deadline() > now {
            return None;
        }
        self.first_deadline = self.queue.iter().map(|answer| answer.deadline).min()?;
        self.queue.iter().position(|answer| answer.deadline <= now)
    }

    pub(super) fn shrink_to_fit(&mut self) {
        shrink_if_empty(&mut self.queue);
    }
}

pub(super) fn shrink_if_empty<T>(queue: &mut VecDeque<T>) {
    queue.shrink_to(if queue.is_empty() { 0 } else { usize::MAX });
}
