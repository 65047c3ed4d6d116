//! The stages by which a connection closes, and which reason it reports.

use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use crate::error::CloseReason;
use crate::time::Instant;

/// How long to wait for what should be there at once: the peer's last words after a failed write,
/// or room for our own after the close timeout.
pub(crate) const GRACE: Duration = Duration::from_millis(250);

#[derive(Debug)]
pub(crate) struct Closing {
    pub(crate) stage: Stage,
    pub(crate) reason: CloseReason,
    pub(crate) deadline: Instant,
    /// The end of the close timeout, beyond which listening is not prolonged.
    limit: Instant,
    /// When to give up on calls whose replies nobody will read.
    pub(crate) abandon_at: Option<Instant>,
    /// The frame to send if our goodbye gets no answer in time.
    pub(crate) last_words: Option<Vec<u8>>,
    /// Whether only those can be left in the output, which the peer is too late to need.
    pub(crate) may_cut_short: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// We chose to close. Calls finish in both directions, and then this is said in goodbye.
    Finishing { goodbye: String },
    /// Our goodbye awaits an answer.
    Parting,
    /// A write failed. What the peer sent before it went may say why, so reading goes on.
    Listening,
    /// The input has ended. The calls that it held are answered.
    Answering,
    /// Only the output is left.
    Flushing,
    /// Nothing is.
    Closed,
}

impl Closing {
    pub(crate) fn new(stage: Stage, reason: CloseReason, deadline: Instant) -> Self {
        Self {
            stage,
            reason,
            deadline,
            limit: deadline,
            abandon_at: None,
            last_words: None,
            may_cut_short: false,
        }
    }

    /// Waits a little longer for the peer's last words, if that is the stage. False once the close
    /// timeout has passed.
    pub(crate) fn listen_on(&mut self, now: Instant) -> bool {
        if self.stage == Stage::Listening {
            self.deadline = self.limit.min(now + GRACE);
        }
        now < self.limit
    }

    /// Lets listening go on until `limit`, if that is the stage.
    pub(crate) fn listen_until(&mut self, limit: Instant) {
        if self.stage == Stage::Listening {
            self.limit = limit;
        }
    }

    /// Says whether the peer has left. Its calls then have only a moment more.
    pub(crate) fn note_left(&mut self, has_left: bool, now: Instant) {
        let is_pointless = has_left && self.stage == Stage::Answering;
        self.abandon_at = self.abandon_at.or(Some(now + GRACE)).filter(|_| is_pointless);
    }

    /// Allows a moment past the close timeout for the last frames. False if that has been had.
    pub(crate) fn go_into_overtime(&mut self, now: Instant) -> bool {
        core::mem::replace(&mut self.deadline, now + GRACE) <= self.limit
    }

    pub(crate) fn enter(&mut self, stage: Stage, reason: CloseReason) {
        self.explain(reason);
        if self.stage == Stage::Listening {
            self.deadline = self.limit;
        }
        self.stage = stage;
    }

    /// Whether frames are still decoded.
    pub(crate) fn reads(&self) -> bool {
        matches!(self.stage, Stage::Finishing { .. } | Stage::Parting | Stage::Listening)
    }

    /// Keeps the reason that explains most. A fault outranks a clean end, and the first of each
    /// kind stands. A failed write is only a symptom of what the input goes on to show.
    fn explain(&mut self, reason: CloseReason) {
        let is_symptom = self.stage == Stage::Listening && self.reason != CloseReason::Local;
        let is_expected =
            self.stage == Stage::Parting && matches!(reason, CloseReason::Transport(_));
        if is_symptom || (self.reason.is_clean() && !reason.is_clean() && !is_expected) {
            self.reason = reason;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reason_that_explains_most_is_kept() {
        use CloseReason::*;
        let (broken, refused) = (Transport("broken pipe".into()), Refused("too old".into()));
        for (stage, first, second, kept) in [
            (Stage::Flushing, Local, PeerClosed, Local),
            (Stage::Answering, PeerClosed, Stalled(GRACE), Stalled(GRACE)),
            (Stage::Flushing, refused.clone(), Stalled(GRACE), refused.clone()),
            (Stage::Listening, broken.clone(), refused.clone(), refused),
            (Stage::Listening, Local, PeerClosed, Local),
            (Stage::Parting, Local, broken, Local),
        ] {
            let mut closing = Closing::new(stage, first, Instant::ZERO);
            closing.explain(second);
            assert_eq!(closing.reason, kept);
        }
    }
}
