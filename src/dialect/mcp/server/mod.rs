//! The server of a revision with no handshake.
//!
//! | Module | Its job |
//! |---|---|
//! | `terms` | What one request says of its client. |
//! | `results` | The members that every result must have. |
//! | `calls` | The calls that the application has, through their rounds of input. |
//! | `listeners` | Who is to hear which changes. |

mod calls;
mod listeners;
mod results;
mod terms;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use self::calls::Calls;
use self::listeners::Listeners;
pub(super) use self::terms::check;
use super::outbox::Outbox;
use super::request::Request;
use super::revision::Revision;
use super::wire::{self, CANCEL, DISCOVER, LISTEN};
use super::{hello, legacy, object, progress};
use crate::codec::{Encode, Format};
use crate::dialect::jsonrpc::initialize::{self, INITIALIZE};
use crate::dialect::jsonrpc::{Member, Message, envelope};
use crate::dialect::{Hello, Id, Link, Outgoing, Setup};
use crate::error::{ProtocolError, SendError};
use crate::failure::{Failure, FailureKind};
use crate::frame::Frame;

#[derive(Clone, Debug)]
pub(super) struct Server {
    /// The result that `initialize` would have had.
    hello: String,
    door: Door,
    calls: Calls,
    listeners: Listeners,
}

/// A handler of `initialize` decides on a modern client too, so that none gets round it. Its call
/// has no id, since the client knows nothing of it.
#[derive(Clone, Debug)]
enum Door {
    /// With the calls that the dialect would have answered by now.
    Deciding(Vec<OwnCall>),
    Open,
    Shut(Failure),
}

#[derive(Clone, Debug)]
enum OwnCall {
    Discover(Id),
    Listen(Id, String),
}

/// Reading.
impl Server {
    pub(super) fn new(hello: String, max_listen_bytes: usize, setup: &Setup) -> Self {
        let (calls, listeners) = (Calls::new(setup), Listeners::new(max_listen_bytes));
        Self { hello, door: Door::Open, calls, listeners }
    }

    pub(super) fn open(&mut self, peer: Hello, frame: &Frame, link: &mut Link) {
        if link.setup().has_handler(INITIALIZE) {
            self.door = Door::Deciding(Vec::new());
            link.ask_to_open(frame, Id::None, INITIALIZE, peer.into());
        } else {
            link.open(peer);
        }
    }

    pub(super) fn take(
        &mut self,
        message: Message<'_>,
        frame: &Frame,
        link: &mut Link,
        outbox: &mut Outbox,
    ) {
        match message {
            Message::Call { id, method, params } => match check(method, object::text(&params)) {
                Ok(()) => self.on_call(id, method, object::text(&params), frame, link, outbox),
                Err(failure) => outbox.answer_somehow(&id, Err(failure)),
            },
            Message::Notification { method, params } if method == CANCEL.0 => {
                match object::get(object::text(&params), CANCEL.1).and_then(envelope::id) {
                    Some(id) => self.on_cancel(&id, link),
                    None => initialize::read_cancel(CANCEL, &params, link),
                }
            }
            Message::Notification { method, params } => link.notification(frame, method, params),
            Message::Reply { .. } | Message::BadReply { .. } => {
                link.skip(ProtocolError::unexpected(format_args!(
                    "the client sent a reply, but in MCP {} only a server does",
                    Revision::MODERN
                )));
            }
        }
    }

    /// Takes a call that has passed the [`check`].
    pub(super) fn on_call(
        &mut self,
        id: Id,
        method: &str,
        params: &str,
        frame: &Frame,
        link: &mut Link,
        outbox: &mut Outbox,
    ) {
        let call = match method {
            DISCOVER => OwnCall::Discover(id),
            LISTEN => OwnCall::Listen(id, object::part(params, "notifications").into()),
            _ => {
                if let Some(id) = self.calls.on_request(id, method, params, &self.hello, outbox) {
                    let params = link.body(frame, Format::Json, terms::strip(params).as_bytes());
                    link.call(frame, id, method, params);
                }
                return;
            }
        };
        let limit = link.setup().max_in_flight;
        match &mut self.door {
            Door::Deciding(waiting) if waiting.len() < limit => waiting.push(call),
            Door::Deciding(_) => {
                let message = format!("over the limit of {limit} calls in flight (max_in_flight)");
                outbox.answer_somehow(call.id(), Err(Failure::of(FailureKind::Busy, message)));
            }
            _ => self.answer_own(call, outbox),
        }
    }

    fn on_cancel(&mut self, id: &Id, link: &mut Link) {
        if let Door::Deciding(waiting) = &mut self.door {
            waiting.retain(|call| call.id() != id);
        }
        self.listeners.remove(id);
        self.calls.on_cancel(id).into_iter().for_each(|id| link.cancel(id));
    }

    fn answer_own(&mut self, call: OwnCall, outbox: &mut Outbox) {
        match (&self.door, &call) {
            (Door::Shut(failure), _) => outbox.answer_somehow(call.id(), Err(failure.clone())),
            (_, OwnCall::Discover(id)) => {
                let versions = format!(r#"["{}"]"#, Revision::MODERN);
                let versions = ("supportedVersions", Some(versions.as_str()));
                let changes = [(hello::VERSION, None), ("serverInfo", None), versions];
                let result = object::edit(&self.hello, &changes);
                outbox.answer_somehow(id, results::finish(&result, true, &self.hello));
            }
            (_, OwnCall::Listen(id, wanted)) => {
                let offered = object::part(&self.hello, "capabilities");
                if let Err(failure) = self.listeners.add(id, wanted, offered, outbox) {
                    outbox.answer_somehow(id, Err(failure));
                }
            }
        }
    }
}

impl OwnCall {
    fn id(&self) -> &Id {
        let (Self::Discover(id) | Self::Listen(id, _)) = self;
        id
    }
}

/// Writing.
impl Server {
    pub(super) fn encode(
        &mut self,
        message: Outgoing<'_>,
        out: &mut Vec<u8>,
        outbox: &mut Outbox,
    ) -> Result<(), SendError> {
        match (message, &self.door) {
            (Outgoing::Reply { id: Id::None, body }, _) => self.admit(body, outbox)?,
            (Outgoing::Failure { id: Id::None, failure }, _) => {
                self.decide(Door::Shut(failure.clone()), outbox);
            }
            // These are held, and come back if the door opens.
            (Outgoing::Call { .. } | Outgoing::Notification { .. }, Door::Deciding(_)) => {
                return legacy::write(message, out);
            }
            (Outgoing::Reply { id, body }, _) => {
                self.calls.finish(
                    id,
                    Ok(wire::text(Member::Result, body)?),
                    &self.hello,
                    outbox,
                )?;
            }
            (Outgoing::Failure { id, .. }, Door::Shut(failure))
            | (Outgoing::Failure { id, failure }, _) => {
                self.calls.finish(id, Err(failure.clone()), &self.hello, outbox)?;
            }
            (Outgoing::Cancel { id }, _) => self.calls.withdraw(id),
            (Outgoing::Progress { call, progress, earlier }, _) => {
                let token = wire::meta(object::text(call.body()), progress::TOKEN);
                let token = token.and_then(|token| self.calls.progress_token(token));
                outbox.request(
                    None,
                    progress::METHOD,
                    progress::report(token, progress, earlier)?,
                )?;
            }
            (Outgoing::Call { cause, .. }, _) => {
                self.send(Request::new(message)?, cause, outbox)?
            }
            _ => self.send(Request::new(message)?, None, outbox)?,
        }
        outbox.take_frame(out);
        Ok(())
    }

    fn admit(&mut self, hello: &dyn Encode, outbox: &mut Outbox) -> Result<(), SendError> {
        let hello = initialize::result(hello, || Ok(object::body(self.hello.clone())))?;
        self.hello = object::text(&hello).into();
        self.decide(Door::Open, outbox);
        Ok(())
    }

    fn decide(&mut self, door: Door, outbox: &mut Outbox) {
        if let Door::Deciding(waiting) = core::mem::replace(&mut self.door, door) {
            waiting.into_iter().for_each(|call| self.answer_own(call, outbox));
        }
    }

    /// An event that no request has asked for is not sent.
    fn send(
        &mut self,
        Request { id, method, params }: Request<'_>,
        cause: Option<&Id>,
        outbox: &mut Outbox,
    ) -> Result<(), SendError> {
        let params = match (id, &*method) {
            (Some(id), _) => {
                return self.calls.ask(id, &method, &params, cause, &self.hello, outbox);
            }
            _ if listeners::is_change(&method) => {
                return self.listeners.tell(&method, &params, outbox);
            }
            (_, "notifications/message") => self.calls.wants_log(&params).then_some(params),
            (_, progress::METHOD) => (self.calls)
                .progress_token(object::part(&params, progress::TOKEN))
                .map(|token| object::edit(&params, &[(progress::TOKEN, Some(token))])),
            _ => Some(params),
        };
        params.map_or(Ok(()), |params| outbox.request(None, &method, params))
    }

    /// Ends each subscription with a result, which tells its client that nothing went wrong.
    pub(super) fn close(&mut self, outbox: &mut Outbox) {
        for id in self.listeners.drain() {
            let result = wire::edit_meta("", &[(wire::SUBSCRIPTION, Some(&wire::token(&id)))]);
            outbox.answer_somehow(&id, results::finish(&result, false, &self.hello));
        }
    }
}
