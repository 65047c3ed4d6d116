//! The client of a revision with no handshake. Each call says who is calling, and none comes back.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::outbox::{Outbox, Party};
use super::request::Request;
use super::revision::Revision;
use super::rounds::Rounds;
use super::wire::{self, ACKNOWLEDGED, CANCEL, DISCOVER, LISTEN};
use super::{object, progress};
use crate::codec::CodecError;
use crate::dialect::jsonrpc::{Member, Message};
use crate::dialect::{Id, Link, Outgoing, Setup};
use crate::error::{ProtocolError, SendError};
use crate::frame::Frame;

#[derive(Clone, Debug)]
pub(super) struct Client {
    /// The parameters that `initialize` would have had.
    hello: String,
    rounds: Rounds,
    /// Our pending calls of `subscriptions/listen`.
    listens: Vec<u64>,
}

/// The parameters, with what a server must be told of the client that has this `hello`.
pub(super) fn introduce(params: &str, hello: &str) -> String {
    let own = |key, name| wire::meta(params, key).or_else(|| object::get(hello, name));
    let version = format!(r#""{}""#, Revision::MODERN);
    let changes = [
        (wire::VERSION, Some(version.as_str())),
        (wire::CLIENT_INFO, own(wire::CLIENT_INFO, "clientInfo")),
        (wire::CAPABILITIES, own(wire::CAPABILITIES, "capabilities").or(Some(object::EMPTY))),
    ];
    wire::edit_meta(params, &changes)
}

impl Client {
    pub(super) fn new(hello: String, max_rounds: u32, setup: &Setup) -> Self {
        let rounds = Rounds::new(Party::Application, max_rounds, setup);
        Self { hello, rounds, listens: Vec::new() }
    }

    pub(super) fn take(
        &mut self,
        message: Message<'_>,
        frame: &Frame,
        link: &mut Link,
        outbox: &mut Outbox,
    ) {
        match message {
            Message::Call { method, .. } => link.skip(ProtocolError::unexpected(format_args!(
                "the server called `{method}`, but in MCP {} only a client calls",
                Revision::MODERN
            ))),
            Message::Notification { method, params } => {
                if !self.take_event(method, object::text(&params), link) {
                    link.notification(frame, method, params);
                }
            }
            Message::Reply { id, result } => {
                let text = result.as_ref().map_or("", object::text);
                let Some(id) = self.on_answer(id, text, outbox) else { return };
                match self.check(text) {
                    Ok(()) => link.reply(id, result),
                    Err(error) => link.bad_reply(id, error),
                }
            }
            Message::BadReply { id, error } => {
                if let Some(id) = self.on_answer(id, "", outbox) {
                    link.bad_reply(id, error);
                }
            }
        }
    }

    /// Whether that is the end of the event.
    fn take_event(&mut self, method: &str, params: &str, link: &mut Link) -> bool {
        let listen = |id: Option<&str>| id?.parse().ok().filter(|id| self.listens.contains(id));
        match method {
            progress::METHOD => progress::take(params, link),
            ACKNOWLEDGED => {
                if let Some(id) = listen(wire::meta(params, wire::SUBSCRIPTION)) {
                    link.keep_open(id);
                }
                false
            }
            // The specification has two ways for a server to end a subscription. This is the other.
            _ if method == CANCEL.0 => {
                if let Some(id) = listen(object::get(params, CANCEL.1)) {
                    self.listens.retain(|listen| *listen != id);
                    link.reply(id.into(), Ok(object::body(object::EMPTY.into())));
                }
                true
            }
            _ => false,
        }
    }

    fn on_answer(&mut self, id: Id, result: &str, outbox: &mut Outbox) -> Option<Id> {
        self.listens.retain(|listen| Some(*listen) != id.number());
        self.rounds.on_answer(id, result, outbox)
    }

    /// Only an extension that we have declared can bring a type of result of its own.
    fn check(&self, result: &str) -> Result<(), CodecError> {
        let Some(kind) = object::get(result, wire::RESULT_TYPE) else { return Ok(()) };
        let is_known = matches!(kind.trim_matches('"'), wire::COMPLETE | wire::INPUT_REQUIRED);
        let extensions = || object::get(object::part(&self.hello, "capabilities"), "extensions");
        if is_known || extensions().is_some() {
            return Ok(());
        }
        Err(CodecError::mismatch("`resultType` must be `complete` or `input_required`"))
    }

    pub(super) fn encode(
        &mut self,
        message: Outgoing<'_>,
        outbox: &mut Outbox,
    ) -> Result<(), SendError> {
        match message {
            Outgoing::Ping { id } => {
                outbox.request(Some(id), DISCOVER, introduce("", &self.hello))?
            }
            Outgoing::Cancel { id } => {
                self.listens.retain(|listen| *listen != id);
                if let Some(Id::Number(id)) = self.rounds.cancel(id.into(), outbox) {
                    outbox.cancel(Party::Peer, id);
                }
            }
            // Every call that the application is given is a request for input.
            Outgoing::Reply { id, body } => {
                self.rounds.on_input(id, Ok(&wire::text(Member::Result, body)?), outbox);
            }
            Outgoing::Failure { id, failure } => {
                self.rounds.on_input(id, Err(failure.to_string()), outbox);
            }
            _ => self.send(Request::new(message)?, outbox)?,
        }
        Ok(())
    }

    fn send(&mut self, request: Request<'_>, outbox: &mut Outbox) -> Result<(), SendError> {
        let Request { id, method, params } = request;
        let Some(id) = id else {
            return match &*method {
                // A server now asks for the roots each time that it needs them.
                "notifications/roots/list_changed" => Ok(()),
                _ => outbox.request(None, &method, params),
            };
        };
        let params = introduce(&params, &self.hello);
        outbox.request(Some(id), &method, params.clone())?;
        self.rounds.track(&id.into(), &method, &object::body(params));
        self.listens.extend((method == LISTEN).then_some(id));
        Ok(())
    }
}
