//! Decoding what the peer says, as far as the limits allow.

use super::answer::Answer;
use super::machines::heartbeat::Heartbeat;
use super::machines::output::Debt;
use super::{Connection, Event};
use crate::dialect::{Id, Incoming};
use crate::error::{CallError, CloseReason, ProtocolError};

/// How far to decode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    /// Up to the next event. The application then acts on each frame before the next takes effect,
    /// so the outcome is the same whether they came in one read or in many.
    OneEvent,
    /// As far as the limits allow, for a driver that has moved on with events unpolled.
    CatchUp,
}

impl Connection {
    pub(super) fn receive(&mut self, pace: Pace) {
        while pace == Pace::CatchUp || self.events.is_empty() {
            if !self.release_one() && !self.read_one() {
                break;
            }
        }
        self.settle();
    }

    #[inline]
    pub(super) fn reads(&self) -> bool {
        self.closing.as_ref().is_none_or(|closing| closing.reads())
    }

    /// Whether decoding waits for the application, or for the peer to read our answers.
    ///
    /// An end that makes calls does not stop for the peer's calls, since its replies may lie behind
    /// them. So of two ends that are flooding each other with calls, neither stops.
    #[inline]
    pub(super) fn is_paused(&self) -> bool {
        let limit = self.config.max_backlog;
        self.events.bytes() > limit
            || self.backlog.notification_bytes() > limit
            || (self.backlog.call_bytes() > limit && !self.is_caller())
            || self.debt().own_bytes > self.config.max_output.max(OWN_ANSWERS)
    }

    #[inline]
    pub(super) fn is_caller(&self) -> bool {
        self.counters.calls_made > 0
    }

    #[inline]
    pub(super) fn debt(&self) -> Debt {
        let mut debt = self.output.debt();
        debt += self.turns.debt();
        debt
    }

    /// Whether anything was read.
    #[inline]
    fn read_one(&mut self) -> bool {
        if !self.reads() || self.is_paused() {
            return false;
        }
        match self.decoder.advance() {
            Ok(true) => {
                self.counters.frames_received += 1;
                let frame = self.decoder.current();
                let decoded =
                    self.dialect.decode(frame, &mut self.link).map_err(|error| error.at(frame));
                self.apply_said();
                self.decoder.shrink_if_oversized();
                if let Err(error) = decoded {
                    self.end_input(error.into());
                }
            }
            Ok(false) => match self.input_end.as_deref().cloned() {
                Some(reason) => self.end_input(reason),
                None => return false,
            },
            Err(error) => self.end_input(error.into()),
        }
        true
    }

    /// Acts on what the dialect has told the link.
    #[inline]
    pub(super) fn apply_said(&mut self) {
        while let Some(message) = self.link.said.pop_front() {
            match message {
                Incoming::EndBatch => self.end_batch(),
                _ if !self.reads() => {}
                Incoming::Call { id, method, body, timeout } => {
                    self.on_call(id, method, body, timeout)
                }
                Incoming::Reply { id, result } => {
                    self.on_reply(&id, result.map_err(CallError::Failed))
                }
                Incoming::BadReply { id, error } => {
                    self.on_reply(&id, Err(CallError::BadReply(error)))
                }
                Incoming::Notification(event) => self.on_notification(Event::Notification(event)),
                Incoming::Item { id, body } => self.on_item(id, body),
                Incoming::Credit { id, bytes } => self.on_credit(&id, bytes),
                Incoming::Cancel(id) => self.on_cancel(&id),
                Incoming::Ping(id) => self.on_ping(&id),
                Incoming::Pong(id) => self.on_pong(id),
                Incoming::Beat => self.heartbeat.iter_mut().for_each(Heartbeat::heard_beat),
                Incoming::Lost(count) => self.on_notification(Event::Lost(count)),
                Incoming::BeginBatch => self.turns.begin_batch(),
                Incoming::Send(content) => self.send_for_dialect(&content),
                Incoming::Answer(content) => self.answer_now(&Id::None, Answer::Content(&content)),
                Incoming::Reject { id, failure } => self.answer_now(&id, Answer::Failure(&failure)),
                Incoming::Skip(error) => self.skip(error),
                Incoming::Open(peer) => self.finish_handshake(peer),
                Incoming::Refuse(reason) => self.end_input(CloseReason::Refused(reason)),
                Incoming::Goodbye(reason) => self.end_input(CloseReason::Goodbye(reason)),
                Incoming::Finish => self.end_input(CloseReason::Local),
                Incoming::Switch => self.end_input(CloseReason::Switched),
                Incoming::Restart => self.begin_handshake(),
            }
        }
    }

    /// Passes over the frame that is being read.
    #[cold]
    pub(super) fn skip(&mut self, error: ProtocolError) {
        self.counters.frames_skipped += 1;
        self.events.push(Event::Skipped(error.at(self.decoder.current())));
    }

    /// Ends the input at the frame that is being read.
    #[cold]
    pub(super) fn reject_frame(&mut self, error: ProtocolError) {
        self.end_input(error.at(self.decoder.current()).into());
    }

    fn end_batch(&mut self) {
        self.turns.end_batch().into_iter().for_each(|batch| self.answer_batch(batch));
    }

    pub(super) fn answer_now(&mut self, id: &Id, answer: Answer<'_>) {
        let place = self.turns.reserve();
        self.answer_for_application(place, id, answer);
    }
}

/// Our own answers may always pile up this far, however low `max_output` is set. Otherwise a few
/// pongs behind a large frame would stop both ends reading.
const OWN_ANSWERS: usize = 64 << 10;
