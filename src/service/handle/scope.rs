//! Which of a connection's handlers is running on this thread.
//!
//! That is how a wait is known to be a handler's own, through whichever handle it is made.

use core::cell::Cell;

use crate::service::dispatch::Run;

#[cfg(feature = "std")]
std::thread_local! {
    /// The handler, after the address of its connection's `Scope`.
    static CURRENT: Cell<Option<(usize, Run)>> = const { Cell::new(None) };
}

/// It has a size, so that no two have the same address.
#[derive(Debug, Default)]
pub(crate) struct Scope(#[cfg(feature = "std")] u8, #[cfg(not(feature = "std"))] Cell<Option<Run>>);

#[cfg(feature = "std")]
impl Scope {
    /// Runs `act`, which must not unwind, as a part of `run`.
    #[inline]
    pub(super) fn enter<T>(&self, run: Run, act: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(Some((self.address(), run)));
        let outcome = act();
        CURRENT.set(outer);
        outcome
    }

    #[inline]
    pub(super) fn current(&self) -> Option<Run> {
        CURRENT.get().filter(|(scope, _)| *scope == self.address()).map(|(_, run)| run)
    }

    fn address(&self) -> usize {
        (&raw const self.0).addr()
    }
}

#[cfg(not(feature = "std"))]
impl Scope {
    pub(super) fn enter<T>(&self, run: Run, act: impl FnOnce() -> T) -> T {
        let outer = self.0.replace(Some(run));
        let outcome = act();
        self.0.set(outer);
        outcome
    }

    pub(super) fn current(&self) -> Option<Run> {
        self.0.get()
    }
}
