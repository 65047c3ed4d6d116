//! Opening and closing.

use alloc::boxed::Box;

use super::answer::Answer;
use super::machines::backlog::Waiting;
use super::machines::closing::{Closing, GRACE, Stage};
use super::machines::handshake::{Handshake, Held};
use super::machines::heartbeat::Heartbeat;
use super::machines::rate::RateLimit;
use super::receive::Pace;
use super::{Connection, Event, State};
use crate::dialect::{Dialect, Hello, Link, Liveness, Matching, Outgoing};
use crate::error::{CallError, CloseReason};
use crate::failure::{Failure, FailureKind};
use crate::frame::Decoder;
use crate::time::Instant;

/// Closing.
impl Connection {
    /// Closes gracefully: takes no new calls, lets those in flight finish in both directions, says
    /// goodbye with `reason` if the dialect can, and flushes, all within the close timeout.
    pub fn close(&mut self, reason: &str, now: Instant) {
        self.advance(now);
        self.receive(Pace::CatchUp);
        if self.closing.is_none() {
            self.enter(Stage::Finishing { goodbye: reason.into() }, CloseReason::Local);
            self.settle();
        }
    }

    /// Closes at once. Pending calls fail, and unsent output is dropped.
    pub fn abort(&mut self, now: Instant) {
        self.advance(now);
        self.terminate(CloseReason::Local);
    }
}

impl Connection {
    pub(super) fn begin_handshake(&mut self) {
        self.adopt_rules();
        if let Err(error) = self.with_spare_id(|dialect, link| dialect.open(link)) {
            self.terminate(CloseReason::Unsendable(error.into()));
        }
    }

    pub(super) fn finish_handshake(&mut self, mut peer: Box<Hello>) {
        let Some(handshake) = self.handshake.take() else { return };
        self.adopt_rules();
        let max_frame = self.framing.max_frame().min(peer.max_frame.unwrap_or(usize::MAX));
        self.framing = self.framing.with_max_frame(max_frame);
        let timing =
            self.config.heartbeat(&self.rules).filter(|_| self.rules.liveness != Liveness::None);
        let answered = self.rules.liveness != Liveness::Beat && !peer.passive;
        self.heartbeat = timing.map(|timing| Heartbeat::new(timing, answered, self.now));
        peer.body.unshare();
        self.peer = Some(peer);
        self.events.push(Event::Open);

        for Held { content, calls, .. } in handshake.release() {
            match self.framing.encode(&content, &mut self.output.buffer) {
                Ok(()) => {
                    self.counters.frames_sent += 1;
                    self.line_up(&calls);
                }
                // An event has nobody to tell of its failure, and must not vanish silently.
                Err(error) if calls.is_empty() => {
                    return self.terminate(CloseReason::Unsendable(Box::new(error.into())));
                }
                Err(error) => {
                    for call in calls.into_iter().filter_map(|id| self.outgoing.remove(id)) {
                        let result = Err(CallError::NotSent(error.clone().into()));
                        self.events.push(Event::Reply { id: call.id, result });
                    }
                }
            }
        }
    }

    fn adopt_rules(&mut self) {
        self.rules = self.dialect.rules(self.side());
        self.link.setup = self.config.setup(self.side(), &self.rules);
        self.framing = self.config.framing(&self.rules);
        self.decoder.set_framing(self.framing);
        self.decoder.keep = self.config.kept_buffer();
        self.turns.in_order = self.rules.matching != Matching::Id;
        self.rate_limit =
            self.config.rate_limit(&self.rules).map(|limit| RateLimit::new(limit).into());
    }

    fn with_spare_id<T>(&mut self, act: impl FnOnce(&mut dyn Dialect, &mut Link) -> T) -> T {
        let id = self.outgoing.peek();
        self.link.spare_id = Some(self.outgoing.wire_id(id));
        let outcome = act(&mut *self.dialect, &mut self.link);
        if self.link.spare_id.take().is_none() {
            self.outgoing.take();
        }
        outcome
    }

    /// Draws the consequences of whatever has just changed. Every public method that changes
    /// anything ends here, which is why they may be called in any order.
    #[inline]
    pub(super) fn settle(&mut self) {
        if self.unreported_loss > 0
            || self.closing.is_some()
            || self.blocked.output
            || self.blocked.slot
        {
            self.settle_what_waits();
        }
        if self.stuck_since.is_none() && self.output.len() > 0 {
            self.stuck_since = Some(self.now);
        }
    }

    #[inline(never)]
    fn settle_what_waits(&mut self) {
        if self.unreported_loss > 0 && self.has_room() {
            self.tell_of_loss();
        }
        if self.closing.is_some() {
            self.settle_closing();
        }
        let output = self.blocked.output && self.has_room();
        let slot = self.blocked.slot && self.outgoing_calls() < self.call_limit();
        if output || slot {
            self.blocked.output &= !output;
            self.blocked.slot &= !slot;
            self.events.push(Event::Writable);
        }
    }

    /// It can be told whenever an event could be sent.
    fn tell_of_loss(&mut self) {
        let may_speak =
            matches!(self.stage(), None | Some(Stage::Finishing { .. } | Stage::Answering));
        if self.unreported_loss > 0 && may_speak && self.handshake.is_none() {
            let count = core::mem::take(&mut self.unreported_loss);
            self.write_required(Outgoing::Lost { count });
        }
    }

    fn settle_closing(&mut self) {
        if let Some(Stage::Finishing { goodbye }) = self.stage()
            && self.incoming_calls() == 0
            && self.outgoing_calls() == 0
            && self.handshake.as_deref().is_none_or(Handshake::holds_nothing)
        {
            self.say_goodbye(&goodbye.clone());
        }
        if self.stage() == Some(&Stage::Answering) && self.incoming_calls() == 0 {
            self.enter(Stage::Flushing, CloseReason::Local);
        }
        if self.output_broken {
            self.output.consume(usize::MAX, 0);
        }
        if self.stage() == Some(&Stage::Flushing) && self.output.len() == 0 {
            self.terminate(CloseReason::Local);
        }
    }

    fn say_goodbye(&mut self, reason: &str) {
        if self.handshake.is_some() {
            return self.end_input(CloseReason::Local);
        }
        self.tell_of_loss();
        if self.state() == State::Closed {
            return;
        }
        self.enter(Stage::Parting, CloseReason::Local);
        self.with_spare_id(|dialect, link| dialect.close(reason, link));
        self.apply_said();
    }

    /// No more frames will be read, so no call of ours can be answered.
    pub(super) fn end_input(&mut self, reason: CloseReason) {
        if self.reads() {
            self.enter(Stage::Answering, reason.clone());
            self.fail_calls(&reason);
        }
    }

    pub(super) fn break_output(&mut self, reason: CloseReason) {
        self.output_broken = true;
        self.stuck_since = None;
        if self.reads() && self.stage() != Some(&Stage::Listening) {
            self.enter(Stage::Listening, reason);
            self.closing.iter_mut().for_each(|closing| _ = closing.listen_on(self.now));
        }
    }

    /// The time for the present stage is up.
    pub(super) fn expire_closing(&mut self) {
        let is_paused = self.is_paused();
        let Some(closing) = &mut self.closing else { return };
        let (stage, reason) = (closing.stage.clone(), closing.reason.clone());
        if stage == Stage::Listening {
            // The peer's last words cannot be expected while we are not reading.
            if !(is_paused && closing.listen_on(self.now)) {
                self.end_input(reason);
            }
            return;
        }
        let is_stuck = self.stuck_since.is_some_and(|since| self.now - since >= GRACE);
        if (!closing.go_into_overtime(self.now) || is_stuck) && self.output.len() > 0 {
            return self.terminate(CloseReason::CloseTimeout(self.config.close_timeout));
        }
        let failure = Failure::of(
            FailureKind::Closing,
            "the connection closed before the call finished (close_timeout)",
        );
        self.incoming.ids().into_iter().for_each(|id| self.withdraw(id, Some(&failure)));
        while let Some(Waiting { place, wire, .. }) = self.backlog.pop_call() {
            self.answer_for_application(place, &wire, Answer::Failure(&failure));
        }
        match stage {
            Stage::Finishing { goodbye } if self.reads() => {
                self.fail_own_calls(&reason);
                self.say_goodbye(&goodbye);
            }
            _ => self.end_input(reason),
        }
    }

    /// Closes now, for `reason` unless an earlier one explains more.
    pub(crate) fn terminate(&mut self, reason: CloseReason) {
        if self.state() == State::Closed {
            return;
        }
        self.enter(Stage::Closed, reason.clone());
        let reason = self.close_reason().cloned().unwrap_or(reason);
        self.fail_calls(&reason);
        // The peer's events stay in the backlog: they arrived whole, and need no answer.
        while self.backlog.pop_call().is_some() {}
        self.owes_closed = true;
        self.link.said.clear();
        (self.incoming, self.turns, self.output, self.blocked) = Default::default();
        self.stuck_since = None;
    }

    fn fail_calls(&mut self, reason: &CloseReason) {
        self.fail_own_calls(reason);
        (self.handshake, self.heartbeat) = (None, None);
        if !self.has_switched() {
            self.decoder = Decoder::new(self.framing);
        }
    }

    fn fail_own_calls(&mut self, reason: &CloseReason) {
        let probe = self.ping.take().map(|(id, _)| id);
        for id in self.outgoing.drain().into_iter().filter(|id| Some(*id) != probe) {
            self.events.push(Event::Reply { id, result: Err(CallError::Closed(reason.clone())) });
        }
    }

    fn enter(&mut self, stage: Stage, reason: CloseReason) {
        let deadline = self.now + self.config.close_timeout;
        match &mut self.closing {
            None => self.closing = Some(Box::new(Closing::new(stage, reason, deadline))),
            Some(closing) => closing.enter(stage, reason),
        }
    }

    pub(super) fn stage(&self) -> Option<&Stage> {
        self.closing.as_ref().map(|closing| &closing.stage)
    }

    pub(super) fn has_switched(&self) -> bool {
        self.close_reason() == Some(&CloseReason::Switched)
    }
}
