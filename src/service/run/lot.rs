use crate::service::handle::{Core, Job};

/// How many handlers run before their replies are written.
///
/// The first few replies go out early, so that the caller works on them while we handle the rest.
/// Each later lot is twice as large, which keeps the system calls few.
#[derive(Debug)]
pub(crate) struct Lot {
    size: usize,
    left: usize,
}

impl Default for Lot {
    fn default() -> Self {
        Self { size: 8, left: 8 }
    }
}

impl Lot {
    /// The job that is ready, unless it must wait for the replies of a full lot to be written.
    #[inline]
    pub(crate) fn take(&mut self, core: &mut Core) -> Option<Job> {
        if self.left == 0 && core.has_job() {
            self.size = (self.size * 2).min(128);
            self.left = self.size;
            core.touch();
            return None;
        }
        let job = core.take_job();
        *self = if job.is_some() { Self { left: self.left - 1, ..*self } } else { Self::default() };
        job
    }
}
