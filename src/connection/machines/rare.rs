//! State that most connections never need, and so takes no room until it is used.

use alloc::boxed::Box;

#[derive(Debug, Default)]
pub(crate) struct Rare<T>(Option<Box<T>>);

impl<T: Default> Rare<T> {
    #[inline]
    pub(crate) fn get(&self) -> Option<&T> {
        self.0.as_deref()
    }

    #[inline]
    pub(crate) fn get_mut(&mut self) -> Option<&mut T> {
        self.0.as_deref_mut()
    }

    pub(crate) fn make(&mut self) -> &mut T {
        self.0.get_or_insert_default()
    }

    /// Gives the room back if it `is_empty`.
    pub(crate) fn drop_if(&mut self, is_empty: impl FnOnce(&T) -> bool) {
        self.0.take_if(|it| is_empty(it));
    }
}
