//! Finding the era and the revision that both ends speak.
//!
//! A client starts with `initialize`, which costs a legacy server nothing, and tries
//! `server/discover` on the same stream only if that is refused. A server goes by the first call.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::client::{self, Client};
use super::legacy::{self, Legacy};
use super::revision::Revision;
use super::server::{self, Server};
use super::wire::{self, DISCOVER, INITIALIZED, LEGACY};
use super::{Mcp, Stage, hello, object};
use crate::codec::{Body, CodecError, Encode};
use crate::dialect::jsonrpc::initialize::{self, INITIALIZE};
use crate::dialect::jsonrpc::{Message, code};
use crate::dialect::{Hello, Id, Link, Setup, Side};
use crate::error::{ProtocolError, SendError};
use crate::failure::{Code, Failure, FailureKind};
use crate::frame::Frame;

/// Either end.
impl Mcp {
    pub(super) fn begin(&mut self, link: &mut Link) -> Result<(), SendError> {
        let is_modern = self.pinned.is_some_and(|revision| !revision.is_legacy());
        if matches!(self.stage, Stage::Manual(_)) && !is_modern {
            link.open(Hello::default());
            return Ok(());
        }
        // A server builds its hello too, so that a bad one is reported before any client waits.
        let own = self.hello(link.setup(), self.pinned.unwrap_or(Revision::LAST_LEGACY))?;
        match (&self.stage, link.setup().side) {
            (Stage::Manual(_), side) => {
                self.stage = self.modern(link.setup())?;
                link.open(if side == Side::Client {
                    hello::of_server("")
                } else {
                    hello::of_client("")
                });
            }
            (_, Side::Server) => {}
            (_, Side::Client) if is_modern => self.discover(None, link)?,
            (_, Side::Client) => {
                self.stage = Stage::Initializing(LEGACY.send_call(INITIALIZE, &own, link)?);
            }
        }
        Ok(())
    }

    /// Our parameters or result, for `revision` unless the user has put in another.
    fn hello(&self, setup: &Setup, revision: Revision) -> Result<Body, CodecError> {
        let own = hello::own(&self.greeting, setup, revision)?;
        Ok(hello::with_revision(own, revision))
    }

    /// Whether neither a pin nor the user's hello keeps this end to a legacy revision.
    fn may_be_modern(&self, setup: &Setup) -> bool {
        let Some(pinned) = self.pinned else {
            let own = self.hello(setup, Revision::MODERN).ok();
            return own.and_then(|own| hello::revision(&own)).as_deref()
                == Some(Revision::MODERN.name());
        };
        !pinned.is_legacy()
    }

    fn modern(&self, setup: &Setup) -> Result<Stage, CodecError> {
        let own = object::text(&self.hello(setup, Revision::MODERN)?).into();
        Ok(match setup.side {
            Side::Client => Stage::Client(Box::new(Client::new(own, self.max_rounds, setup))),
            Side::Server => Stage::Server(Box::new(Server::new(own, self.max_listen_bytes, setup))),
        })
    }

    fn legacy(&self, revision: &str, setup: &Setup) -> Stage {
        let batches = revision == Revision::V2025_03_26.name();
        Stage::Legacy(Box::new(Legacy::new(batches, self.max_rounds, setup)))
    }

    /// The legacy revision of this name, if this end may speak it.
    fn known(&self, name: &str) -> Option<Revision> {
        let known = Revision::from_name(name).filter(|known| known.is_legacy());
        known.filter(|known| self.pinned.is_none_or(|pinned| pinned == *known))
    }
}

/// A client.
impl Mcp {
    /// Takes the answer to `initialize`.
    pub(super) fn on_welcome(
        &mut self,
        answer: Message<'_>,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        if let Message::Reply { result: Err(failure), .. } = &answer
            && may_be_from_modern(failure)
            && self.may_be_modern(link.setup())
            && self.discover(Some(failure.to_string()), link).is_ok()
        {
            return Ok(());
        }
        let Some(result) = answer.into_welcome(link)? else { return Ok(()) };
        let offered = hello::revision(&result).ok_or_else(|| {
            ProtocolError::invalid("bad reply to `initialize`: it has no `protocolVersion`")
        })?;
        let asked = self.hello(link.setup(), self.pinned.unwrap_or(Revision::LAST_LEGACY))?;
        if self.known(&offered).is_some() || hello::revision(&asked).as_ref() == Some(&offered) {
            link.send(format!(r#"{{"jsonrpc":"2.0","method":"{INITIALIZED}"}}"#).into());
            self.stage = self.legacy(&offered, link.setup());
            link.open(hello::of_peer(Side::Server, result, &offered));
        } else {
            let ours = self.pinned.map_or_else(Revision::legacy_names, |it| it.name().into());
            link.refuse(nothing_in_common(&ours, &offered));
        }
        Ok(())
    }

    fn discover(&mut self, refusal: Option<String>, link: &mut Link) -> Result<(), SendError> {
        let own = self.hello(link.setup(), Revision::MODERN)?;
        let id = link.take_id().unwrap_or_else(|| self.outbox.next_id());
        self.outbox.request(Some(id), DISCOVER, client::introduce("", object::text(&own)))?;
        self.stage = Stage::Discovering { id, refusal };
        Ok(())
    }

    /// Takes the answer to `server/discover`, which may have followed the `refusal` of `initialize`.
    pub(super) fn on_discovery(
        &mut self,
        answer: Message<'_>,
        refusal: Option<String>,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        let ours = Revision::MODERN.name();
        let reason = match &answer {
            Message::Reply { result: Ok(result), .. } => {
                match object::get(object::text(result), "supportedVersions") {
                    Some(theirs) if object::lists(theirs, ours) => {
                        self.stage = self.modern(link.setup())?;
                        link.open(hello::of_server(object::text(result)));
                        return Ok(());
                    }
                    theirs => theirs.map(|theirs| nothing_in_common(ours, &names(theirs))),
                }
            }
            Message::Reply { result: Err(failure), .. } => match supported(failure) {
                Some(theirs) => Some(nothing_in_common(ours, &names(theirs))),
                None if refusal.is_some() => None,
                None => Some(format!("the server does not speak MCP {ours}: {failure}")),
            },
            _ => None,
        };
        link.refuse(reason.or(refusal).ok_or_else(|| {
            ProtocolError::invalid("bad reply to `server/discover`: it has no `supportedVersions`")
        })?);
        Ok(())
    }
}

/// A server that has only modern revisions may refuse `initialize` as it would any call that it
/// cannot place. Other codes are an application's reasons, which another revision would not change.
fn may_be_from_modern(failure: &Failure) -> bool {
    let Some(&Code::Number(number)) = failure.code() else { return false };
    match supported(failure) {
        Some(theirs) => object::lists(theirs, Revision::MODERN.name()),
        None => {
            matches!(
                number,
                wire::UNSUPPORTED_VERSION | code::INVALID_PARAMS..=code::INVALID_REQUEST
            ) || failure.message().contains(Revision::MODERN.name())
        }
    }
}

fn supported(failure: &Failure) -> Option<&str> {
    object::get(object::text(failure.data()?), "supported")
}

fn names(array: &str) -> String {
    let mut names = String::new();
    object::strings(array, &mut |name| names.extend([name, ", "]));
    names.trim_end_matches(", ").into()
}

fn nothing_in_common(ours: &str, theirs: &str) -> String {
    format!("no revision of MCP in common: the client speaks {ours}, the server {theirs}")
}

/// A server.
impl Mcp {
    /// Takes a message that comes before the client has shown its era.
    pub(super) fn take_first(
        &mut self,
        message: Message<'_>,
        frame: &Frame,
        link: &mut Link,
    ) -> Result<(), ProtocolError> {
        let is_modern = |method, params| {
            let is_pinned = self.pinned.is_some_and(|pinned| !pinned.is_legacy());
            let has_version = wire::meta(object::text(params), wire::VERSION).is_some();
            is_pinned || (method != INITIALIZE && has_version && self.may_be_modern(link.setup()))
        };
        match message {
            Message::Call { id, method, ref params } if is_modern(method, params) => {
                let params = object::text(params);
                if let Err(failure) = server::check(method, params) {
                    link.reject(id, failure);
                    return Ok(());
                }
                self.stage = self.modern(link.setup())?;
                if let Stage::Server(server) = &mut self.stage {
                    server.open(hello::of_client(params), frame, link);
                    server.on_call(id, method, params, frame, link, &mut self.outbox);
                }
            }
            Message::Call { id, method: INITIALIZE, params } => {
                self.welcome(id, params, frame, link)
            }
            Message::Call { id, method, .. } if method != "ping" => {
                link.reject(
                    id,
                    Failure::of(FailureKind::BadRequest, "the server awaits `initialize`"),
                );
            }
            Message::Notification { method, .. } if method != wire::CANCEL.0 => {
                initialize::skip_notification(method, "before `initialize`", link);
            }
            message => legacy::take(message, frame, link),
        }
        Ok(())
    }

    /// A server repeats a revision that it knows, and otherwise offers its latest.
    fn welcome(&mut self, id: Id, params: Body, frame: &Frame, link: &mut Link) {
        let Some(asked) = hello::revision(&params) else {
            let message = "`initialize` needs a string `protocolVersion`";
            return link.reject(id, Failure::of(FailureKind::BadParams, message));
        };
        let offer = self.known(&asked).or(self.pinned).unwrap_or(Revision::LAST_LEGACY);
        let result = self.hello(link.setup(), offer);
        let agreed = result.as_ref().ok().and_then(hello::revision).unwrap_or_default();
        let peer = hello::of_peer(Side::Client, params, &agreed);
        self.stage = self.legacy(&agreed, link.setup());
        match result {
            Ok(otherwise) if link.setup().has_handler(INITIALIZE) => {
                self.welcoming = Some(Box::new(Welcoming { id: id.clone(), offer, otherwise }));
                link.ask_to_open(frame, id, INITIALIZE, peer.into());
            }
            result => {
                LEGACY.send_result(id, result, link);
                link.open(peer);
            }
        }
    }
}

/// A legacy client's `initialize`, while the application has it.
#[derive(Clone, Debug)]
pub(super) struct Welcoming {
    pub(super) id: Id,
    offer: Revision,
    /// The result if the application gives none.
    otherwise: Body,
}

impl Welcoming {
    pub(super) fn write(self, given: &dyn Encode, out: &mut Vec<u8>) -> Result<(), SendError> {
        let result = initialize::result(given, || Ok(self.otherwise))?;
        LEGACY.write_result(&self.id, &hello::with_revision(result, self.offer), out)
    }
}
