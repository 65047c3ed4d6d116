//! All that a connection knows of its handlers: whether there is one for a name.

use super::identity::Role;
use crate::service::dispatch;

pub(crate) trait Directory: Send + Sync {
    /// The handler for a call, or else for an event.
    ///
    /// # Errors
    /// The role that it needs, if that is above `role`.
    fn find(&self, name: &[u8], is_call: bool, role: Role) -> Result<Option<Entry>, Role>;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    /// Which one it is, to whoever runs it.
    pub(crate) handler: usize,
    /// Whether it is a plain function.
    pub(crate) is_plain: bool,
    pub(crate) runs_to_end: bool,
}

pub(crate) type Job = dispatch::Job<usize>;
