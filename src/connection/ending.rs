//! How a connection gets from one stage of closing to the next.

use super::engine::Connection;
use super::machines::closing::{GRACE, Stage};
use super::machines::handshake::Handshake;
use crate::error::CloseReason;
use crate::failure::{Failure, FailureKind};

impl Connection {
    pub(super) fn enter(&mut self, stage: Stage, reason: CloseReason) {
        self.life.enter(stage, reason, self.base.now + self.base.terms.config.close_timeout);
    }

    pub(super) fn settle_closing(&mut self) {
        if let Some(Stage::Finishing { .. }) = self.life.stage() {
            self.caller.cancel_kept_open(&mut self.base);
        }
        if let Some(Stage::Finishing { goodbye }) = self.life.stage()
            && self.callee.pending() + self.caller.pending() == 0
            && self.base.writer.handshake().is_none_or(Handshake::holds_nothing)
        {
            self.say_goodbye(&goodbye.clone());
        }
        if self.life.stage() == Some(&Stage::Answering) && self.callee.pending() == 0 {
            self.enter(Stage::Flushing, CloseReason::Local);
        }
        self.watch_parent();
        self.base.writer.drop_if_broken();
        if self.life.stage() == Some(&Stage::Flushing) && self.base.writer.output().len() == 0 {
            self.terminate(CloseReason::Local);
        }
    }

    fn say_goodbye(&mut self, reason: &str) {
        if self.base.writer.handshake().is_some() {
            return self.end_input(CloseReason::Local);
        }
        self.tell_of_loss();
        if !self.life.is_closed() {
            self.enter(Stage::Parting, CloseReason::Local);
            self.with_spare_id(|dialect, link| dialect.close(reason, link));
            self.apply_said();
        }
    }

    /// The peer's frames end here.
    pub(super) fn end_input(&mut self, reason: CloseReason) {
        self.start_answering(reason);
        if !self.life.has_switched() {
            self.reader.discard();
        }
    }

    /// This end waits for no more frames. Those that it has still give their events.
    pub(super) fn stop_reading(&mut self, reason: CloseReason) {
        if self.life.reads() {
            self.keep_leftovers();
            self.start_answering(reason);
        }
    }

    /// No more frames will take effect, so no call of ours can be answered.
    fn start_answering(&mut self, reason: CloseReason) {
        if self.life.reads() {
            self.enter(Stage::Answering, reason.clone());
            self.fail_calls(&reason);
        }
    }

    fn keep_leftovers(&mut self) {
        match self.base.writer.handshake() {
            None => self.reader.keep_leftovers(),
            Some(_) => self.reader.discard(),
        }
    }

    pub(super) fn break_output(&mut self, reason: CloseReason) {
        self.base.writer.break_off();
        if self.life.reads() && self.life.stage() != Some(&Stage::Listening) {
            self.enter(Stage::Listening, reason);
            self.life
                .closing()
                .into_iter()
                .for_each(|closing| _ = closing.listen_on(self.base.now));
        }
    }

    /// The time for the present stage is up.
    pub(super) fn expire_closing(&mut self) {
        if self.abandon_calls() {
            return;
        }
        let (is_paused, now) = (self.is_paused(), self.base.now);
        let Some(closing) = self.life.closing() else { return };
        let (stage, reason) = (closing.stage.clone(), closing.reason.clone());
        if stage == Stage::Listening {
            // The peer's last words cannot be expected while we are not reading.
            if !(is_paused && closing.listen_on(now)) {
                self.stop_reading(reason);
            }
            return;
        }
        if closing.may_cut_short {
            return self.terminate(reason);
        }
        let writer = &self.base.writer;
        let is_stuck = writer.stuck_since().is_some_and(|since| now - since >= GRACE);
        if (!closing.go_into_overtime(now) || is_stuck) && writer.output().len() > 0 {
            return self.terminate(CloseReason::CloseTimeout(self.base.terms.config.close_timeout));
        }
        let message = "the connection closed before the call finished (close_timeout)";
        self.callee.fail_all(&mut self.base, &Failure::of(FailureKind::Closing, message));
        self.heed_writer();
        match stage {
            Stage::Finishing { goodbye } if self.life.reads() => {
                self.caller.fail_all(&mut self.base, &reason);
                self.say_goodbye(&goodbye);
            }
            Stage::Parting => {
                self.say_last_words();
                self.stop_reading(reason);
            }
            _ => self.stop_reading(reason),
        }
    }

    fn say_last_words(&mut self) {
        let Some(closing) = self.life.closing() else { return };
        if let Some(content) = closing.last_words.take() {
            closing.may_cut_short = self.base.writer.output().len() == 0;
            self.callee.answers().send_own(&mut self.base.writer, &content);
        }
    }

    /// Closes now, for `reason` unless an earlier one explains more.
    pub(crate) fn terminate(&mut self, reason: CloseReason) {
        if self.life.is_closed() {
            return;
        }
        // The peer's input can bring these about, and how it was split must make no difference.
        if matches!(reason, CloseReason::Unsendable(_) | CloseReason::Flooded(_)) {
            self.reader.discard();
        } else if self.life.reads() {
            self.keep_leftovers();
        }
        self.enter(Stage::Closed, reason.clone());
        self.fail_calls(&self.life.reason().cloned().unwrap_or(reason));
        self.callee.forget_calls();
        self.base.writer.end();
        self.settle_admission();
    }

    fn fail_calls(&mut self, reason: &CloseReason) {
        self.caller.fail_all(&mut self.base, reason);
        self.base.writer.end_handshake();
        self.heartbeat = None;
    }
}
