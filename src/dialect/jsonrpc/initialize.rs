//! What LSP and MCP have in common: the `initialize` call, and cancelling by notification.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use serde::Serialize;

use super::scan::{self, Scanner};
use super::{Message, Profile, envelope, member};
use crate::codec::{Body, CodecError, Encode, Format, Raw, json};
use crate::dialect::{Hello, Id, Link, Side};
use crate::error::{ProtocolError, SendError};
use crate::failure::{Failure, FailureKind};

pub(crate) const INITIALIZE: &str = "initialize";

/// What this end says of itself. A value that cannot be encoded is reported when it is needed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Greeting {
    info: Option<(String, String)>,
    params: Option<Result<Body, CodecError>>,
    result: Option<Result<Body, CodecError>>,
}

#[derive(Serialize)]
struct Info<'a> {
    name: &'a str,
    version: &'a str,
}

impl Greeting {
    pub(crate) fn set_info(&mut self, name: String, version: String) {
        self.info = Some((name, version));
    }

    pub(crate) fn set(&mut self, side: Side, value: &(impl Encode + ?Sized)) {
        let body = Body::from_value(Format::Json, value).and_then(|body| match is_object(&body) {
            true => Ok(body),
            false => Err(CodecError::mismatch("the body of `initialize` must be an object")),
        });
        *(if side == Side::Client { &mut self.params } else { &mut self.result }) = Some(body);
    }

    /// The user's own body for `side`, or else one with these members and our name.
    pub(crate) fn body(&self, side: Side, members: &str) -> Result<Body, CodecError> {
        let own = if side == Side::Client { &self.params } else { &self.result };
        own.clone().unwrap_or_else(|| {
            let (name, version) = match &self.info {
                Some((name, version)) => (name.as_str(), version.as_str()),
                None => (env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION")),
            };
            let mut text = format!(r#"{{{members},"{}":"#, info_key(side)).into_bytes();
            json::write(&Info { name, version }, &mut text)?;
            text.push(b'}');
            Ok(Body::new(Format::Json, text))
        })
    }
}

fn info_key(side: Side) -> &'static str {
    if side == Side::Client { "clientInfo" } else { "serverInfo" }
}

pub(crate) fn is_object(body: &Body) -> bool {
    body.as_bytes().starts_with(b"{")
}

/// What a handler of `initialize` gave, or if that is `null`, what we would have said without one.
pub(crate) fn result(
    given: &dyn Encode,
    otherwise: impl FnOnce() -> Result<Body, CodecError>,
) -> Result<Body, CodecError> {
    match Body::from_value(Format::Json, given)? {
        body if is_object(&body) => Ok(body),
        body if body.as_bytes() == b"null" => otherwise(),
        _ => Err(CodecError::mismatch("the result of `initialize` must be an object")),
    }
}

/// What the peer on `side` says of itself in its parameters or its result.
pub(crate) fn hello(side: Side, body: Body) -> Hello {
    let info = member(&body, info_key(side)).and_then(|info| scan::pick(info, ["name"]));
    let name = info.and_then(|[name]| scan::unquote(name?)).map(String::from);
    let mut capabilities = Vec::new();
    Scanner::whole(member(&body, "capabilities").unwrap_or_default(), |scanner| {
        scanner.members(|scanner, key| {
            if !matches!(scanner.value()?, "false" | "null") {
                capabilities.extend(scan::unquote(key).map(String::from));
            }
            Some(())
        })
    });
    Hello { name, capabilities, body, ..Hello::default() }
}

impl Message<'_> {
    pub(crate) fn answers(&self, call: u64) -> bool {
        let (Self::Reply { id, .. } | Self::BadReply { id, .. }) = self else { return false };
        id.number().or_else(|| Some(id.misspelt()?.0)) == Some(call)
    }

    /// The result, if this answer to `initialize` has one. If not, the handshake is over.
    pub(crate) fn into_welcome(self, link: &mut Link) -> Result<Option<Body>, ProtocolError> {
        let reason = match self {
            Self::Reply { id, result: Ok(result) } if is_object(&result) => match id.misspelt() {
                Some((_, fault)) => fault.to_string(),
                None => return Ok(Some(result)),
            },
            Self::Reply { result: Err(failure), .. } => {
                link.refuse(failure.to_string());
                return Ok(None);
            }
            Self::BadReply { error, .. } => error.to_string(),
            _ => "its result must be an object".into(),
        };
        Err(ProtocolError::invalid(format_args!("bad reply to `initialize`: {reason}")))
    }
}

/// The messages that a dialect sends for itself.
impl Profile {
    /// Calls with the link's spare id, and gives that.
    pub(crate) fn send_call(
        &self,
        method: &str,
        params: &dyn Encode,
        link: &mut Link,
    ) -> Result<u64, SendError> {
        let id = link.take_id().ok_or(SendError::Unsupported("a second call of its own"))?;
        let mut content = Vec::new();
        self.write_request(Some(id), method, params, &mut content)?;
        link.send(content);
        Ok(id)
    }

    /// Answers a call that the application is not given.
    pub(crate) fn send_result(&self, id: Id, result: Result<Body, CodecError>, link: &mut Link) {
        let mut content = Vec::new();
        let result = result.map_err(SendError::from);
        match result.and_then(|result| self.write_result(&id, &result, &mut content)) {
            Ok(()) => link.answer(content),
            Err(error) => link.reject(id, Failure::of(FailureKind::Internal, error)),
        }
    }

    /// Writes a notification whose one parameter, `key`, is the id of the call to cancel.
    pub(crate) fn write_cancel(
        &self,
        (method, key): (&str, &str),
        id: u64,
        out: &mut Vec<u8>,
    ) -> Result<(), SendError> {
        self.write_request(None, method, &Raw(format!(r#"{{"{key}":{id}}}"#)), out)
    }
}

/// The counterpart of [`Profile::write_cancel`].
pub(crate) fn read_cancel((method, key): (&str, &str), params: &Body, link: &mut Link) {
    match member(params, key).and_then(envelope::id) {
        Some(id) => link.cancel(id),
        None => link.skip(ProtocolError::invalid(format_args!("`{method}` has no usable `{key}`"))),
    }
}

/// Passes over a notification that came outside the session, `when` it did.
pub(crate) fn skip_notification(method: &str, when: &str, link: &mut Link) {
    link.skip(ProtocolError::unexpected(format_args!("the event `{method}` came {when}")));
}
