//! How long to wait for one event's handler before passing it.

use alloc::vec::Vec;
use core::time::Duration;

use crate::time::Instant;

/// The wait is halved at most this often, which takes a second down to 4 ms.
const MOST_HALVINGS: u32 = 8;

/// A handler that has to be passed once is likely to wait for our caller every time. So the wait
/// for it is halved each time, and all those waits together come to about two.
#[derive(Debug)]
pub(super) struct Patience {
    timeout: Duration,
    wait: Wait,
    /// The handlers that were passed when they were last waited for, and how often in a row.
    passed: Vec<(u64, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wait {
    None,
    Since(Instant),
    Over,
}

impl Patience {
    pub(super) fn new(timeout: Duration) -> Self {
        Self { timeout, wait: Wait::None, passed: Vec::new() }
    }

    /// Starts or stops the wait, unless it is over.
    #[inline]
    pub(super) fn watch(&mut self, is_waiting: bool, now: Instant) {
        self.wait = match self.wait {
            Wait::Since(_) if !is_waiting => Wait::None,
            Wait::None if is_waiting => Wait::Since(now),
            unchanged => unchanged,
        };
    }

    /// When the wait for `handler` runs out.
    #[inline]
    pub(super) fn deadline(&self, handler: Option<u64>) -> Instant {
        let Wait::Since(since) = self.wait else { return Instant::NEVER };
        let passes = self.passed.iter().find(|(key, _)| Some(*key) == handler);
        since + self.timeout / (1 << passes.map_or(0, |(_, count)| *count))
    }

    pub(super) fn run_out(&mut self, handler: Option<u64>) {
        self.wait = Wait::Over;
        match self.passed.iter_mut().find(|(key, _)| Some(*key) == handler) {
            Some((_, count)) => *count = MOST_HALVINGS.min(*count + 1),
            None => self.passed.extend(handler.map(|key| (key, 1))),
        }
    }

    /// What was waited for has moved on, so the next wait is a new one.
    #[inline]
    pub(super) fn renew(&mut self, handler: Option<u64>) {
        if let Wait::Since(_) = core::mem::replace(&mut self.wait, Wait::None) {
            self.passed.retain(|(key, _)| Some(*key) != handler);
        }
    }

    #[inline]
    pub(super) fn has_run_out(&self) -> bool {
        self.wait == Wait::Over
    }

    pub(super) fn is_endless(&self) -> bool {
        self.timeout == Duration::MAX
    }
}
