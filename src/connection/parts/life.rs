//! Whether a connection is closing, how far it has got, and why.

use alloc::boxed::Box;

use crate::connection::machines::closing::{Closing, Stage};
use crate::error::{CloseReason, SendError};
use crate::time::Instant;

#[derive(Debug, Default)]
pub(crate) struct Life {
    closing: Option<Box<Closing>>,
    /// Whether `Event::Closed` has been given.
    is_reported: bool,
}

impl Life {
    /// Moves to `stage`. The first stage starts the close, which has until `deadline`.
    pub(crate) fn enter(&mut self, stage: Stage, reason: CloseReason, deadline: Instant) {
        match &mut self.closing {
            None => self.closing = Some(Box::new(Closing::new(stage, reason, deadline))),
            Some(closing) => closing.enter(stage, reason),
        }
    }

    /// The reason for `Event::Closed`, the first time that it is asked for after the close.
    pub(crate) fn take_report(&mut self) -> Option<CloseReason> {
        let is_due = self.is_closed() && !core::mem::replace(&mut self.is_reported, true);
        self.reason().filter(|_| is_due).cloned()
    }

    #[inline]
    pub(crate) fn closing(&mut self) -> Option<&mut Closing> {
        self.closing.as_deref_mut()
    }

    #[inline]
    pub(crate) fn stage(&self) -> Option<&Stage> {
        self.closing.as_ref().map(|closing| &closing.stage)
    }

    pub(crate) fn reason(&self) -> Option<&CloseReason> {
        self.closing.as_ref().map(|closing| &closing.reason)
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.closing.as_ref().map(|it| it.deadline.min(it.abandon_at.unwrap_or(Instant::NEVER)))
    }

    /// Whether the peer's frames still take effect.
    #[inline]
    pub(crate) fn reads(&self) -> bool {
        self.closing.as_ref().is_none_or(|closing| closing.reads())
    }

    /// Whether the connection is on its way out, and not merely unable to write.
    #[inline]
    pub(crate) fn is_leaving(&self) -> bool {
        self.stage().is_some_and(|stage| *stage != Stage::Listening)
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.stage() == Some(&Stage::Closed)
    }

    pub(crate) fn has_switched(&self) -> bool {
        self.reason() == Some(&CloseReason::Switched)
    }

    /// While closing, only the handlers that are finishing have any business sending.
    #[inline]
    pub(crate) fn check_open(&self, is_answering: bool, is_call: bool) -> Result<(), SendError> {
        let Some(closing) = &self.closing else { return Ok(()) };
        match closing.stage {
            Stage::Finishing { .. } if is_answering => Ok(()),
            Stage::Answering if is_answering && !is_call => Ok(()),
            _ => Err(SendError::Closed(closing.reason.clone())),
        }
    }
}
