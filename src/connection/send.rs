//! Whether something new may be sent, and sending it.

use alloc::vec::Vec;

use super::machines::closing::Stage;
use super::machines::handshake::Held;
use super::{CallId, Connection};
use crate::dialect::{Matching, Outgoing, Side};
use crate::error::{CloseReason, SendError};

impl Connection {
    pub(super) fn check_notifies(&self) -> Result<(), SendError> {
        let needs_subscription = self.rules.subscription.is_some_and(|methods| methods.required);
        if !self.rules.notifies {
            Err(SendError::Unsupported("events from this end"))
        } else if needs_subscription && self.side() == Side::Server && !self.is_subscribed() {
            Err(SendError::NotSubscribed)
        } else {
            Ok(())
        }
    }

    /// While closing, only the handlers that are finishing have any business sending.
    #[inline]
    pub(super) fn check_open(&self, needs_reply: bool) -> Result<(), SendError> {
        let Some(closing) = &self.closing else { return Ok(()) };
        match closing.stage {
            Stage::Finishing { .. } if self.incoming.len() > 0 => Ok(()),
            Stage::Answering if self.incoming.len() > 0 && !needs_reply => Ok(()),
            _ => Err(SendError::Closed(closing.reason.clone())),
        }
    }

    #[inline]
    pub(super) fn check_slots(&mut self, calls: usize) -> Result<(), SendError> {
        if !self.rules.calls {
            return Err(SendError::Unsupported("calls from this end"));
        }
        self.check_open(true)?;
        if self.outgoing_calls() + calls > self.call_limit() {
            self.blocked.slot = true;
            return Err(SendError::Blocked { setting: "max_in_flight", limit: self.call_limit() });
        }
        self.check_room()
    }

    #[inline]
    pub(super) fn check_room(&mut self) -> Result<(), SendError> {
        if self.has_room() {
            return Ok(());
        }
        self.blocked.output = true;
        Err(SendError::Blocked { setting: "max_output", limit: self.config.max_output })
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        let held = self.handshake.as_ref().map_or(0, |handshake| handshake.held_bytes());
        self.output.len() + held < self.config.max_output
    }

    #[inline]
    pub(super) fn call_limit(&self) -> usize {
        let peer = self.peer_hello().and_then(|peer| peer.max_in_flight).unwrap_or(usize::MAX);
        self.config.max_in_flight.min(peer).min(self.outgoing.capacity()).max(1)
    }

    /// Writes a frame that holds `calls`, or holds it until the handshake is done.
    #[inline]
    pub(super) fn send(
        &mut self,
        message: Outgoing<'_>,
        calls: &[CallId],
    ) -> Result<(), SendError> {
        self.is_resting &= matches!(message, Outgoing::Ping { .. });
        if self.handshake.is_none() {
            return self.write(message).inspect(|()| self.line_up(calls));
        }
        let is_batch = matches!(message, Outgoing::Batch { .. });
        let held = Held { content: self.content(message)?, calls: calls.to_vec(), is_batch };
        self.framing.check_size(held.content.len())?;
        if let Some(handshake) = &mut self.handshake {
            handshake.hold(held);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn line_up(&mut self, calls: &[CallId]) {
        if self.rules.matching == Matching::Order {
            calls.iter().for_each(|id| self.outgoing.line_up(*id));
        }
    }

    #[inline]
    pub(super) fn write(&mut self, message: Outgoing<'_>) -> Result<(), SendError> {
        self.framing
            .encode_with(&mut self.output.buffer, |out| self.dialect.encode(message, out))?;
        self.counters.frames_sent += 1;
        Ok(())
    }

    /// Writes a frame without which the peer would wait for ever.
    pub(super) fn write_required(&mut self, message: Outgoing<'_>) {
        if let Err(error) = self.write(message) {
            self.terminate(CloseReason::Unsendable(error.into()));
        }
    }

    pub(super) fn content(&mut self, message: Outgoing<'_>) -> Result<Vec<u8>, SendError> {
        let mut content = Vec::new();
        self.dialect.encode(message, &mut content).map(|()| content)
    }
}
