//! How a connection ends when its peer is a process's child or parent.

use super::engine::Connection;
use crate::error::CloseReason;
use crate::failure::{Failure, FailureKind};
use crate::frame::FrameErrorKind;

impl Connection {
    /// A child's exit says more than the frame that it cut short. One that is no failure, and
    /// leaves nothing of ours unanswered, is an ordinary close.
    pub(super) fn explain_end(&self, found: CloseReason) -> CloseReason {
        let Some(exit @ CloseReason::Transport(error)) = self.reader.end() else { return found };
        let Some(has_failed) = error.child_failed() else { return found };
        let is_awaited = self.caller.pending() > 0 || self.base.writer.handshake().is_some();
        match &found {
            CloseReason::Frame(error)
                if matches!(error.kind(), FrameErrorKind::Truncated { .. }) =>
            {
                exit.clone()
            }
            CloseReason::Transport(_) if !has_failed && !is_awaited => CloseReason::PeerClosed,
            _ => found,
        }
    }

    /// A parent has left when it cannot read, or has said goodbye. But one that ends its output
    /// after the goodbye may be a script in a pipeline, which is waiting for its replies.
    pub(super) fn watch_parent(&mut self) {
        if !self.config().serves_parent {
            return;
        }
        let has_said_goodbye = matches!(self.life.reason(), Some(CloseReason::Goodbye(_)));
        let has_left =
            self.base.writer.is_broken() || (has_said_goodbye && self.reader.end().is_none());
        self.life.closing().into_iter().for_each(|it| it.note_left(has_left, self.base.now));
    }

    /// Ends the calls of a parent that has left, if it is time to.
    pub(super) fn abandon_calls(&mut self) -> bool {
        let now = self.base.now;
        let due = self.life.closing().and_then(|it| it.abandon_at.take_if(|at| *at <= now));
        if due.is_some() {
            let failure =
                Failure::of(FailureKind::Closing, "the peer left before the call finished");
            self.callee.fail_all(&mut self.base, &failure);
        }
        due.is_some()
    }
}
