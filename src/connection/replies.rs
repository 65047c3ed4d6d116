//! The peer's answers to our calls and pings.

use alloc::format;
use alloc::string::String;

use super::machines::outgoing::{Pending, Unasked};
use super::{Connection, Event};
use crate::codec::Body;
use crate::dialect::{Id, Matching};
use crate::error::{CallError, ProtocolError};
use crate::failure::FailureKind;

impl Connection {
    #[inline]
    pub(super) fn on_reply(&mut self, wire: &Id, result: Result<Body, CallError>) {
        let call = match (self.rules.matching, wire) {
            _ if self.handshake.is_some() => {
                return self
                    .skip(ProtocolError::unexpected("a reply came before any call was sent"));
            }
            (Matching::Order, _) => match self.outgoing.remove_in_order() {
                Ok(call) => call,
                Err(Unasked) => {
                    return self.reject_frame(ProtocolError::unexpected(
                        "the peer sent more replies than there were calls",
                    ));
                }
            },
            (_, Id::Number(wire)) => self.outgoing.remove_wire(*wire),
            _ => return self.skip(stranger(result.err())),
        };
        match call {
            None => self.counters.late_replies += 1,
            Some(call) if self.ping.is_some_and(|(id, _)| id == call.id) => {
                self.on_pong(self.outgoing.wire_id(call.id))
            }
            Some(call) => {
                let result = result.map_err(|error| self.explain(&call, error));
                self.events.push(Event::Reply { id: call.id, result });
            }
        }
    }

    /// The peer may see our deadline pass before our own timer fires. That is still our timeout.
    #[cold]
    fn explain(&mut self, call: &Pending, error: CallError) -> CallError {
        match error {
            CallError::Failed(failure)
                if failure.kind() == FailureKind::TimedOut && call.deadline <= self.now =>
            {
                self.counters.calls_timed_out += 1;
                CallError::TimedOut(call.timeout)
            }
            other => other,
        }
    }

    pub(super) fn on_item(&mut self, wire: u64, body: Body) {
        let window = self.config.stream_window;
        match self.outgoing.receive_item(wire, body.len(), window) {
            Ok(Some(id)) => self.events.push(Event::Item { id, body }),
            Ok(None) => {}
            Err(Unasked) => self.reject_frame(ProtocolError::unexpected(format!(
                "the peer streamed past the window of {window} bytes (stream_window)"
            ))),
        }
    }

    pub(super) fn on_pong(&mut self, wire: u64) {
        if let Some((_, sent)) = self.ping.take_if(|(id, _)| self.outgoing.wire_id(*id) == wire) {
            let round_trip = *self.round_trip.insert(self.now - sent);
            self.events.push(Event::Pong(round_trip));
        }
    }
}

#[cold]
fn stranger(error: Option<CallError>) -> ProtocolError {
    let detail = error.map_or(String::new(), |error| format!(": {error}"));
    ProtocolError::unexpected(format!("a reply has an id that no call of ours had{detail}"))
}
