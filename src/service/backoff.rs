use core::time::Duration;

use crate::time::Instant;

/// When to try connecting again: at once the first time, then after doubling delays with jitter.
///
/// The delays start over only after a connection that lasted, so a daemon that crashes on every
/// hello is not hammered.
#[derive(Clone, Debug)]
pub struct Backoff {
    first: Duration,
    longest: Duration,
    patience: Duration,
    pub(crate) seed: Option<u64>,
    attempts: u32,
    trying_since: Option<Instant>,
    connected_at: Option<Instant>,
}

impl Default for Backoff {
    fn default() -> Self {
        Self {
            first: Duration::from_millis(50),
            longest: Duration::from_secs(5),
            patience: Duration::from_secs(30),
            seed: None,
            attempts: 0,
            trying_since: None,
            connected_at: None,
        }
    }
}

impl Backoff {
    /// Sets the first delay and the longest. The defaults are 50 ms and 5 s.
    #[must_use]
    pub fn with_delays(self, first: Duration, longest: Duration) -> Self {
        Self { first, longest, ..self }
    }

    /// Sets how long to go on trying. The default is 30 s, and [`Duration::MAX`] is for ever.
    #[must_use]
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Fixes the jitter. The adapters pick a random seed unless this is set.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// How long to wait before the next attempt, or `None` to give up. After that, asking again
    /// starts a new round.
    pub fn next_delay(&mut self, now: Instant) -> Option<Duration> {
        if self.connected_at.take().is_some_and(|at| now - at >= self.longest) {
            self.attempts = 0;
        }
        let left = match self.trying_since {
            Some(since) if now - since >= self.patience => {
                (self.trying_since, self.attempts) = (None, 0);
                return None;
            }
            _ => self.patience - (now - *self.trying_since.get_or_insert(now)),
        };
        let doublings = self.attempts.checked_sub(1);
        self.attempts = self.attempts.saturating_add(1);
        let full = doublings.map_or(Duration::ZERO, |n| self.first.saturating_mul(1 << n.min(31)));
        let half = full.min(self.longest) / 2;
        Some((half + half / 256 * self.random_byte().into()).min(left))
    }

    /// Gives a new caller the whole of the patience, whatever became of the last one.
    #[cfg(any(feature = "blocking", feature = "tokio"))]
    pub(crate) fn start_round(&mut self) {
        self.trying_since = None;
    }

    /// The last attempt succeeded.
    pub fn handle_connected(&mut self, now: Instant) {
        (self.connected_at, self.trying_since) = (Some(now), None);
    }

    /// The top byte of a linear congruential generator, which is random enough to spread a herd.
    fn random_byte(&mut self) -> u8 {
        let next = self
            .seed
            .unwrap_or(0)
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (*self.seed.insert(next) >> 56) as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(backoff: &mut Backoff, now: u64) -> Option<u128> {
        backoff.next_delay(Instant::from_millis(now)).map(|delay| delay.as_millis())
    }

    #[test]
    fn delays_double_up_to_the_longest_and_differ_by_seed() {
        let delays = |seed| {
            let mut backoff = Backoff::default().with_seed(seed);
            [0, 50, 100, 200, 400, 800, 1600, 3200, 5000, 5000].map(|full| {
                let delay = millis(&mut backoff, 0).unwrap();
                assert!((full / 2..=full).contains(&delay), "{delay} for {full}");
                delay
            })
        };
        assert_eq!(delays(1), delays(1));
        assert_ne!(delays(1), delays(2));
    }

    #[test]
    fn patience_runs_out_and_a_new_round_starts_at_once() {
        let mut backoff = Backoff::default();
        assert_eq!(
            [0, 29_990, 30_000, 30_001].map(|now| millis(&mut backoff, now)),
            [Some(0), Some(10), None, Some(0)]
        );
    }

    #[test]
    fn only_a_connection_that_lasted_resets_the_delays() {
        let mut backoff = Backoff::default();
        millis(&mut backoff, 0);
        backoff.handle_connected(Instant::ZERO);
        assert!(millis(&mut backoff, 4999) >= Some(25));
        backoff.handle_connected(Instant::from_millis(5000));
        assert_eq!(millis(&mut backoff, 10_000), Some(0));
    }
}
