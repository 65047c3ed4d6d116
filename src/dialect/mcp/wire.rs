//! MCP's names and error codes, and the messages that are written alike in every state.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::object;
use crate::codec::{CodecError, Encode, Format};
use crate::dialect::Id;
use crate::dialect::jsonrpc::profile::HANDLER_FAILED;
use crate::dialect::jsonrpc::{Member, Profile, code};
use crate::error::SendError;
use crate::failure::{Failure, FailureKind};

pub(super) const CANCEL: (&str, &str) = ("notifications/cancelled", "requestId");
pub(super) const INITIALIZED: &str = "notifications/initialized";
pub(super) const DISCOVER: &str = "server/discover";
pub(super) const LISTEN: &str = "subscriptions/listen";
pub(super) const ACKNOWLEDGED: &str = "notifications/subscriptions/acknowledged";

pub(super) const META: &str = "_meta";
pub(super) const VERSION: &str = "io.modelcontextprotocol/protocolVersion";
pub(super) const CAPABILITIES: &str = "io.modelcontextprotocol/clientCapabilities";
pub(super) const CLIENT_INFO: &str = "io.modelcontextprotocol/clientInfo";
pub(super) const SERVER_INFO: &str = "io.modelcontextprotocol/serverInfo";
pub(super) const SUBSCRIPTION: &str = "io.modelcontextprotocol/subscriptionId";

pub(super) const RESULT_TYPE: &str = "resultType";
pub(super) const COMPLETE: &str = "complete";
pub(super) const INPUT_REQUIRED: &str = "input_required";
pub(super) const REQUESTS: &str = "inputRequests";
pub(super) const RESPONSES: &str = "inputResponses";
pub(super) const STATE: &str = "requestState";

pub(super) const UNDECLARED: i64 = -32021;
pub(super) const UNSUPPORTED_VERSION: i64 = -32022;
const OLD_RESOURCE_NOT_FOUND: i64 = -32002;

pub(super) const LEGACY: Profile = Profile {
    // The official TypeScript SDK has -32000 for a closed connection, and -32001 for a timeout.
    codes: &[HANDLER_FAILED, (FailureKind::TimedOut, -32001)],
    null_ids: false,
    batches: false,
    write_body: write_object,
    ..Profile::PLAIN
};

pub(super) const MODERN: Profile = Profile {
    // Our usual codes, moved out of the range that the specification now keeps for itself.
    codes: &[
        (FailureKind::Cancelled, -31090),
        (FailureKind::TimedOut, -31091),
        (FailureKind::Busy, -31092),
        (FailureKind::RateLimited, -31093),
        (FailureKind::Forbidden, -31094),
        (FailureKind::TooLarge, -31095),
        (FailureKind::Closing, -31096),
        (FailureKind::Application, -31097),
    ],
    ..LEGACY
};

/// The failure with a code that a modern peer may be sent.
pub(super) fn modernise(failure: &Failure) -> Failure {
    let code = match MODERN.code(failure) {
        OLD_RESOURCE_NOT_FOUND => code::INVALID_PARAMS,
        -32099..UNSUPPORTED_VERSION => MODERN.code(&Failure::of(failure.kind(), "")),
        allowed => allowed,
    };
    failure.clone().with_code(code)
}

/// The method, if its result may ask for input.
pub(super) fn may_need_input(method: &str) -> Option<&'static str> {
    ["tools/call", "prompts/get", "resources/read"].into_iter().find(|known| *known == method)
}

/// The method, if it is a request for input.
pub(super) fn input_method(method: &str) -> Option<&'static str> {
    let methods = ["elicitation/create", "sampling/createMessage", "roots/list"];
    methods.into_iter().find(|known| *known == method)
}

pub(super) fn needs_input(result: &str) -> bool {
    object::string(result, RESULT_TYPE).is_some_and(|kind| kind == INPUT_REQUIRED)
}

/// The parameters or the result, with `changes` made to its `_meta`.
pub(super) fn edit_meta(body: &str, changes: &[(&str, Option<&str>)]) -> String {
    let meta = object::edit(object::part(body, META), changes);
    object::edit(body, &[(META, Some(meta.as_str()).filter(|meta| *meta != object::EMPTY))])
}

pub(super) fn meta<'a>(body: &'a str, name: &str) -> Option<&'a str> {
    object::get(object::get(body, META)?, name)
}

/// The JSON text of an id.
pub(super) fn token(id: &Id) -> String {
    match id {
        Id::Number(number) => format!("{number}"),
        Id::Verbatim(token) => str::from_utf8(token).unwrap_or_default().into(),
        Id::None => "null".into(),
    }
}

/// The JSON text of some parameters or a result.
pub(super) fn text(member: Member, body: &dyn Encode) -> Result<String, SendError> {
    let mut text = Vec::new();
    write_object(member, body, &mut text)?;
    Ok(String::from_utf8(text).map_err(|_| CodecError::malformed("bad JSON: not UTF-8"))?)
}

/// Real peers drop a message whose parameters or result are not an object.
fn write_object(member: Member, body: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let start = out.len();
    Format::Json.encode(body, out)?;
    match (member, out.get(start)) {
        (Member::Data, _) | (_, Some(b'{')) | (Member::Params, Some(b'n')) => {}
        (Member::Result, Some(b'n')) => {
            out.truncate(start);
            out.extend_from_slice(b"{}");
        }
        (Member::Params, _) => {
            return Err(CodecError::mismatch("MCP parameters must be an object"));
        }
        (Member::Result, _) => return Err(CodecError::mismatch("an MCP result must be an object")),
    }
    Ok(())
}
