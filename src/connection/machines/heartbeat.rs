//! When to ping, and when to give up on a silent peer.

use core::time::Duration;

use crate::time::Instant;

#[derive(Debug)]
pub(crate) struct Heartbeat {
    interval: Duration,
    pub(crate) timeout: Duration,
    /// Whether our pings are answered. If not, silence counts once the peer has sent a beat.
    answered: bool,
    peer_beats: bool,
    heard: Instant,
    spoke: Instant,
    pinged: Instant,
    silence: Silence,
}

/// What has been done about the peer's silence since it was last heard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Silence {
    Unnoticed,
    /// It was first pinged then.
    Probed(Instant),
    /// We overslept, and started again then. That happens once, or a driver that is always late
    /// would never give up.
    ProbedAgain(Instant),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Ping,
    GiveUp,
}

impl Heartbeat {
    pub(crate) fn new(
        (interval, timeout): (Duration, Duration),
        answered: bool,
        now: Instant,
    ) -> Self {
        let silence = Silence::Unnoticed;
        Self {
            interval,
            timeout,
            answered,
            peer_beats: false,
            heard: now,
            spoke: now,
            pinged: now,
            silence,
        }
    }

    #[inline]
    pub(crate) fn heard(&mut self, now: Instant) {
        (self.heard, self.silence) = (now, Silence::Unnoticed);
    }

    pub(crate) fn heard_beat(&mut self) {
        self.peer_beats = true;
    }

    #[inline]
    pub(crate) fn spoke(&mut self, now: Instant) {
        self.spoke = now;
    }

    /// Quiet in either direction calls for a ping. An end that only receives must show life too,
    /// since the sender's own ping may be stuck behind a large frame.
    pub(crate) fn next_ping(&self) -> Instant {
        let quiet_since = if self.answered { self.heard.min(self.spoke) } else { self.spoke };
        quiet_since.max(self.pinged) + self.interval
    }

    pub(crate) fn give_up(&self) -> Option<Instant> {
        let patience = self.timeout.checked_sub(self.interval).filter(|left| !left.is_zero());
        let since_probe = match self.silence {
            Silence::ProbedAgain(at) => at + patience.unwrap_or(self.timeout),
            Silence::Probed(at) if self.answered => at + patience.unwrap_or(self.timeout),
            _ if self.peer_beats => Instant::ZERO,
            _ => return None,
        };
        Some(since_probe.max(self.heard + self.timeout))
    }

    pub(crate) fn tick(&mut self, now: Instant) -> Option<Verdict> {
        let next_ping = self.next_ping();
        match self.give_up().filter(|at| *at <= now) {
            Some(at) => {
                let overslept = now - at.min(next_ping) > self.interval;
                if !overslept || matches!(self.silence, Silence::ProbedAgain(_)) {
                    return Some(Verdict::GiveUp);
                }
                self.silence = Silence::ProbedAgain(now);
            }
            None if now < next_ping => return None,
            None if self.silence == Silence::Unnoticed => self.silence = Silence::Probed(now),
            None => {}
        }
        self.pinged = now;
        Some(Verdict::Ping)
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    fn at(seconds: u64) -> Instant {
        Instant::from_millis(seconds * 1000)
    }

    fn heartbeat(answered: bool) -> Heartbeat {
        Heartbeat::new((Duration::from_secs(5), Duration::from_secs(15)), answered, at(0))
    }

    #[test]
    fn silent_peer_is_pinged_and_then_given_up() {
        let mut beat = heartbeat(true);
        let verdicts = [4, 5, 9, 10, 14, 15].map(|second| beat.tick(at(second)));
        assert_eq!(verdicts, [None, Some(Ping), None, Some(Ping), None, Some(GiveUp)]);
    }

    #[test]
    fn own_late_tick_probes_again_but_only_once() {
        let mut beat = heartbeat(true);
        let verdicts = [5, 3600, 3609, 7200].map(|second| beat.tick(at(second)));
        assert_eq!(verdicts, [Some(Ping), Some(Ping), Some(Ping), Some(GiveUp)]);
    }

    #[test]
    fn end_that_only_receives_still_pings() {
        let mut beat = heartbeat(true);
        beat.heard(at(4));
        assert_eq!(beat.tick(at(5)), Some(Ping));
        assert_eq!(beat.give_up(), Some(at(19)));
    }

    #[test]
    fn silence_counts_only_against_a_peer_that_beats() {
        let mut beat = heartbeat(false);
        assert_eq!([5, 100].map(|second| beat.tick(at(second))), [Some(Ping), Some(Ping)]);
        assert_eq!(beat.give_up(), None);
        beat.heard(at(101));
        beat.heard_beat();
        assert_eq!(beat.give_up(), Some(at(116)));
    }
}
