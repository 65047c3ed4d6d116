//! A fixed-window limit on the peer's calls.

use core::time::Duration;

use crate::time::Instant;

#[derive(Debug)]
pub(crate) struct RateLimit {
    pub(crate) calls: u32,
    pub(crate) window: Duration,
    ends: Instant,
    left: u32,
}

impl RateLimit {
    pub(crate) fn new((calls, window): (u32, Duration)) -> Self {
        Self { calls, window, ends: Instant::ZERO, left: 0 }
    }

    pub(crate) fn allows(&mut self, now: Instant) -> bool {
        if now >= self.ends {
            (self.ends, self.left) = (now + self.window, self.calls);
        }
        self.left.checked_sub(1).inspect(|left| self.left = *left).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn window_opens_with_its_first_call() {
        let mut limit = RateLimit::new((2, Duration::from_secs(1)));
        let allowed = [500, 600, 700, 1499, 1500, 1501, 1502]
            .map(|ms| limit.allows(Instant::from_millis(ms)));
        assert_eq!(allowed, [true, true, false, false, true, true, false]);
    }
}
