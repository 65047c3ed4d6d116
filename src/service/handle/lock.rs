#[cfg(not(feature = "std"))]
pub(super) use core::cell::OnceCell as OnceLock;
#[cfg(feature = "std")]
pub(super) use std::sync::OnceLock;

/// A mutex where there are threads, and a `RefCell` where there are none.
#[derive(Debug, Default)]
pub(crate) struct Lock<T>(
    #[cfg(feature = "std")] std::sync::Mutex<T>,
    #[cfg(not(feature = "std"))] core::cell::RefCell<T>,
);

impl<T> Lock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(value.into())
    }

    /// Poisoning is ignored. The only foreign code that runs under a lock is a dialect, an
    /// observer, an encoder or a transport, and the state is whole whenever one of those is called.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn lock(&self) -> std::sync::MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    #[cfg(not(feature = "std"))]
    pub(crate) fn lock(&self) -> core::cell::RefMut<'_, T> {
        self.0.borrow_mut()
    }
}

/// `None` if `run` panics. Without `std` a panic cannot be caught.
#[inline]
pub(crate) fn catching<T>(run: impl FnOnce() -> T) -> Option<T> {
    #[cfg(feature = "std")]
    return std::panic::catch_unwind(core::panic::AssertUnwindSafe(run)).ok();
    #[cfg(not(feature = "std"))]
    Some(run())
}
