//! A connection that `initialize` has opened, on which both ends call.

use alloc::string::ToString;
use alloc::vec::Vec;

use super::outbox::{Outbox, Party};
use super::request::Request;
use super::rounds::Rounds;
use super::wire::{self, CANCEL, INITIALIZED, LEGACY};
use super::{object, progress};
use crate::codec::Raw;
use crate::dialect::jsonrpc::initialize::{self, INITIALIZE};
use crate::dialect::jsonrpc::{Member, Message, envelope};
use crate::dialect::{Link, Outgoing, Setup, Side};
use crate::error::SendError;
use crate::failure::{Failure, FailureKind};
use crate::frame::Frame;

#[derive(Clone, Debug)]
pub(super) struct Legacy {
    pub(super) batches: bool,
    /// For a server's handlers that answer as if the client were modern.
    rounds: Rounds,
}

impl Legacy {
    pub(super) fn new(batches: bool, max_rounds: u32, setup: &Setup) -> Self {
        Self { batches, rounds: Rounds::new(Party::Peer, max_rounds, setup) }
    }

    #[inline]
    pub(super) fn take(
        &mut self,
        message: Message<'_>,
        frame: &Frame,
        link: &mut Link,
        outbox: &mut Outbox,
    ) {
        if link.setup().side == Side::Client || !self.take_as_server(&message, link, outbox) {
            take(message, frame, link);
        }
    }

    /// Whether that is the end of the message.
    fn take_as_server(
        &mut self,
        message: &Message<'_>,
        link: &mut Link,
        outbox: &mut Outbox,
    ) -> bool {
        match message {
            Message::Call { id, method: INITIALIZE, .. } => {
                let message = "the server is initialized already";
                link.reject(id.clone(), Failure::of(FailureKind::BadRequest, message));
                true
            }
            Message::Call { id, method, params } => {
                self.rounds.track(id, method, params);
                false
            }
            Message::Notification { method: INITIALIZED, .. } => {
                !link.setup().has_handler(INITIALIZED)
            }
            Message::Notification { method, params } if *method == CANCEL.0 => {
                let id = object::get(object::text(params), CANCEL.1).and_then(envelope::id);
                id.is_some_and(|id| self.rounds.cancel(id, outbox).is_none())
            }
            Message::Notification { .. } => false,
            Message::Reply { id, result } => {
                let response = result.as_ref().map(object::text).map_err(ToString::to_string);
                self.rounds.on_input(id, response, outbox)
            }
            Message::BadReply { id, error } => {
                self.rounds.on_input(id, Err(error.to_string()), outbox)
            }
        }
    }

    #[inline]
    pub(super) fn encode(
        &mut self,
        message: Outgoing<'_>,
        out: &mut Vec<u8>,
        outbox: &mut Outbox,
    ) -> Result<(), SendError> {
        match message {
            Outgoing::Reply { id, body } if self.rounds.awaits(id) => {
                let result = wire::text(Member::Result, body)?;
                match self.rounds.on_answer(id.clone(), &result, outbox) {
                    Some(_) => LEGACY.write_result(id, &object::body(result), out),
                    None => Ok(()),
                }
            }
            Outgoing::Failure { id, .. } if self.rounds.awaits(id) => {
                self.rounds.on_answer(id.clone(), "", outbox);
                write(message, out)
            }
            _ => write(message, out),
        }
    }
}

/// Reads a message that no state has a use for.
#[inline]
pub(super) fn take(message: Message<'_>, frame: &Frame, link: &mut Link) {
    match message {
        Message::Call { id, method: "ping", .. } => link.ping(id),
        Message::Notification { method, params } if method == CANCEL.0 => {
            initialize::read_cancel(CANCEL, &params, link);
        }
        Message::Notification { method: progress::METHOD, params }
            if progress::take(object::text(&params), link) => {}
        message => message.deliver(frame, link),
    }
}

/// Writes a message that no state has a use for.
#[inline]
pub(super) fn write(message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
    match message {
        Outgoing::Ping { id } => LEGACY.write_request(Some(id), "ping", &(), out),
        Outgoing::Pong { id } => LEGACY.write_result(id, &(), out),
        Outgoing::Cancel { id } => LEGACY.write_cancel(CANCEL, id, out),
        Outgoing::Call { wants_progress: true, .. } => {
            let Request { id, method, params } = Request::new(message)?;
            LEGACY.write_request(id, &method, &Raw(params), out)
        }
        Outgoing::Progress { call, progress, earlier } => {
            let token = wire::meta(object::text(call.body()), progress::TOKEN);
            let params = progress::report(token, progress, earlier)?;
            LEGACY.write_request(None, progress::METHOD, &Raw(params), out)
        }
        Outgoing::Held { content } => {
            out.extend_from_slice(content);
            Ok(())
        }
        _ => LEGACY.write(message, out),
    }
}
