//! A handshake that the application decides, by answering the peer's hello as a call.

use alloc::boxed::Box;
use alloc::string::ToString;

use super::engine::Connection;
use super::event::Event;
use super::machines::handshake::Deciding;
use super::parts::answers::Answer;
use crate::dialect::{Admission, AskToOpen, IncomingId};
use crate::error::{CloseReason, ProtocolError, SendError};
use crate::failure::{Failure, FailureKind};
use crate::time::Instant;

impl Connection {
    #[cold]
    pub(super) fn begin_admission(&mut self, asked: AskToOpen) {
        let AskToOpen { id, method, admission: Admission { mut hello, early, may_retry } } = asked;
        // The application may take its time, as it may with any call.
        self.base.writer.reopen_handshake(Instant::NEVER, early);
        hello.body.unshare();
        let call = self.callee.on_hello(&mut self.base, id, method, hello.body.clone());
        self.base.terms.peer = Some(Box::new(hello));
        let refusal = Some("the hello was withdrawn".into());
        self.deciding = Some(Box::new(Deciding { call, may_retry, refusal }));
    }

    #[inline]
    pub(super) fn note_answer(
        &mut self,
        id: IncomingId,
        answer: Answer<'_>,
        error: Option<&SendError>,
    ) {
        if let Some(deciding) = self.deciding.as_mut().filter(|it| it.call == id) {
            deciding.refusal = match answer {
                Answer::Failure(failure) => Some(failure.to_string()),
                _ => error.map(ToString::to_string),
            };
        }
    }

    /// Opens or refuses, if the call has ended.
    pub(super) fn settle_admission(&mut self) {
        let callee = &mut self.callee;
        let Some(decided) = self.deciding.take_if(|it| !callee.awaits_reply(it.call)) else {
            return;
        };
        callee.hold(&mut self.base, |holds| holds.all = false);
        let Some(reason) = decided.refusal else {
            if let Some(peer) = self.base.terms.peer.clone() {
                self.finish_handshake(peer);
            }
            return;
        };
        self.base.terms.peer = None;
        let failure = Failure::of(FailureKind::BadRequest, "the connection was not opened");
        callee.fail_all(&mut self.base, &failure);
        while let Some(event) = callee.drop_notification() {
            let Event::Notification(event) = event else { continue };
            let why = format_args!("the event `{}` came behind a refused hello", event.method());
            self.base.events.push(Event::Skipped(ProtocolError::unexpected(why)));
        }
        if decided.may_retry {
            let deadline = self.base.now + self.base.terms.config.handshake_timeout();
            self.base.writer.reopen_handshake(deadline, &[]);
        } else {
            self.end_input(CloseReason::Refused(reason));
        }
    }
}
