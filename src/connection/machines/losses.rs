//! The events that the peer was not sent, for want of room.

#[derive(Debug, Default)]
pub(crate) struct Losses {
    total: u64,
    told: u64,
}

impl Losses {
    pub(crate) fn add(&mut self) {
        self.total += 1;
    }

    #[inline]
    pub(crate) fn are_untold(&self) -> bool {
        self.total > self.told
    }

    /// How many the peer is to be told of now.
    pub(crate) fn tell(&mut self) -> u64 {
        self.total - core::mem::replace(&mut self.told, self.total)
    }

    pub(crate) fn total(&self) -> u64 {
        self.total
    }
}
