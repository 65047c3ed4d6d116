use std::sync::{Condvar, MutexGuard, PoisonError};
use std::time::Duration;

use crate::service::Lock;

/// A value whose changes threads can wait for.
#[derive(Default)]
pub(super) struct Monitor<T> {
    value: Lock<T>,
    changed: Condvar,
}

impl<T> Monitor<T> {
    pub(super) fn new(value: T) -> Self {
        Self { value: Lock::new(value), changed: Condvar::new() }
    }

    /// For a look, or a change that nobody waits for.
    pub(super) fn lock(&self) -> MutexGuard<'_, T> {
        self.value.lock()
    }

    pub(super) fn change<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let outcome = change(&mut self.lock());
        self.changed.notify_all();
        outcome
    }

    /// Gives the value once the condition `holds`, or as it is at the timeout.
    pub(super) fn wait(&self, timeout: Duration, holds: impl Fn(&T) -> bool) -> MutexGuard<'_, T> {
        let waited = self.changed.wait_timeout_while(self.lock(), timeout, |value| !holds(value));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}
