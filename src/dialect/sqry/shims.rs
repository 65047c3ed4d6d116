//! What a shim goes on as, and how many there may be.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::sync::Arc;
use core::fmt;
use core::sync::atomic::{AtomicUsize, Ordering};

use crate::dialect::{Dialect, Side};

/// A dialect that leaves [`Sqry`](super::Sqry) as cloneable and shareable as it is without one.
pub(super) trait Inner: Dialect + Sync {
    fn boxed(&self) -> Box<dyn Inner>;
}

impl<D: Dialect + Clone + Sync> Inner for D {
    fn boxed(&self) -> Box<dyn Inner> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Inner> {
    fn clone(&self) -> Self {
        (**self).boxed()
    }
}

/// Only the name. In the trait's table, each dialect's own `Debug` would be linked into every program.
impl fmt::Debug for dyn Inner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.rules(Side::Server).name)
    }
}

/// One connection's view of the count that all of a server's connections share.
#[derive(Debug)]
pub(super) struct Registry {
    count: Arc<AtomicUsize>,
    limit: usize,
    has_slot: bool,
}

impl Registry {
    pub(super) fn new(limit: usize) -> Self {
        Self { count: Arc::default(), limit, has_slot: false }
    }

    /// Takes a slot until this is dropped, or gives upstream's words for there being none.
    pub(super) fn take_slot(&mut self) -> Result<(), String> {
        let next = |count| (count < self.limit).then(|| count + 1);
        match self.count.fetch_update(Ordering::Relaxed, Ordering::Relaxed, next) {
            Ok(_) => self.has_slot = true,
            Err(count) => return Err(format!("shim registry full ({count} / {})", self.limit)),
        }
        Ok(())
    }
}

impl Clone for Registry {
    fn clone(&self) -> Self {
        Self { count: self.count.clone(), limit: self.limit, has_slot: false }
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        if self.has_slot {
            self.count.fetch_sub(1, Ordering::Relaxed);
        }
    }
}
