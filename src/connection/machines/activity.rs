//! When a connection last did anything, and whether it has given its buffers back since.

use core::time::Duration;

use crate::time::Instant;

/// Buffers are kept while a connection is busy, so that a call allocates nothing, and are given
/// back once it has been quiet for this long.
const TRIM_AFTER: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Activity {
    /// When a byte last moved either way, or a call ended.
    at: Instant,
    is_trimmed: bool,
    /// Whether there have been only heartbeats since the last trim.
    is_resting: bool,
}

impl Activity {
    pub(crate) fn new(now: Instant) -> Self {
        Self { at: now, is_trimmed: false, is_resting: false }
    }

    #[inline]
    pub(crate) fn note(&mut self, now: Instant) {
        (self.at, self.is_trimmed) = (now, false);
    }

    /// There has been something other than a heartbeat.
    #[inline]
    pub(crate) fn note_work(&mut self) {
        self.is_resting = false;
    }

    pub(crate) fn note_trim(&mut self) {
        (self.is_trimmed, self.is_resting) = (true, true);
    }

    pub(crate) fn last(&self) -> Instant {
        self.at
    }

    #[inline]
    pub(crate) fn next_trim(&self) -> Option<Instant> {
        (!self.is_trimmed).then(|| self.at + TRIM_AFTER)
    }

    /// Whether the buffers hold only what a heartbeat took. Giving that back at once spares a
    /// second wake-up for each.
    #[inline]
    pub(crate) fn may_trim_now(&self) -> bool {
        self.is_resting && !self.is_trimmed
    }
}
