//! The JSON-RPC phase, which follows a hello.

use alloc::borrow::Cow;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use serde::Serialize;

use super::{MAX_DEPTH, sorted};
use crate::codec::{Body, Raw, json};
use crate::dialect::jsonrpc::envelope::{self, Envelope, Value};
use crate::dialect::jsonrpc::profile::HANDLER_FAILED;
use crate::dialect::jsonrpc::{Member, Message, Profile, read, scan};
use crate::dialect::nearly::Nearly;
use crate::dialect::{Id, Link, Outgoing};
use crate::error::{ProtocolError, SendError};
use crate::failure::{Failure, FailureKind};
use crate::frame::Frame;

const PROFILE: Profile = Profile {
    codes: &[HANDLER_FAILED, (FailureKind::TimedOut, -32000)],
    wide_codes: false,
    null_ids: false,
    null_params: true,
    prefers_result: true,
    write_body: |member, body, out| sorted::write(body, 1 + u16::from(member == Member::Data), out),
    ..Profile::PLAIN
};

/// The `data` of the errors that the daemon's router and dispatcher write.
#[derive(Default, Serialize)]
struct Data<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    method: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
}

pub(super) fn invalid_request(reason: &str, context: Option<&str>) -> Failure {
    read::invalid_request().with_data(&Data { context, reason: Some(reason), method: None })
}

pub(super) fn write(message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
    let start = out.len();
    match message {
        Outgoing::Failure { id, failure } => {
            PROFILE.write_failure(id, as_upstream(failure).as_ref().unwrap_or(failure), out)
        }
        // The array is one more level than its parts were checked for.
        Outgoing::Batch { .. } => PROFILE
            .write(message, out)
            .and_then(|()| Ok(json::check(out.get(start..).unwrap_or_default(), MAX_DEPTH)?)),
        _ => PROFILE.write(message, out),
    }
}

/// Three kinds have a fixed message, with the particulars in the data.
fn as_upstream(failure: &Failure) -> Option<Failure> {
    let reason = Data { reason: Some(failure.message()), ..Data::default() };
    let (message, data) = match failure.kind() {
        _ if failure.code().is_some() || failure.data().is_some() => return None,
        FailureKind::UnknownMethod => {
            ("Method not found", Data { method: Some(failure.method()?), ..Data::default() })
        }
        FailureKind::BadParams => ("Invalid params", reason),
        FailureKind::Internal => ("Internal error", reason),
        _ => return None,
    };
    Some(Failure::of(failure.kind(), message).with_data(&data))
}

pub(super) fn read_as_client(frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
    json::check(frame.payload(), link.setup().max_depth)
        .or_else(|error| Nearly(frame.payload()).has_bare_nan().then_some(()).ok_or(error))?;
    PROFILE.read(frame, link, |message, link| match message {
        Message::Call { .. } | Message::Notification { .. } => {
            link.skip(ProtocolError::unexpected("a sqry daemon sends nothing but replies"));
        }
        reply => reply.deliver(frame, link),
    });
    Ok(())
}

pub(super) fn read_as_server(frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
    let (payload, max_batch) = (frame.payload(), link.setup().max_batch);
    let value = json::check(payload, link.setup().max_depth)
        .and_then(|()| Value::read(payload, max_batch))
        .inspect_err(|error| {
            let reason = decoder_text(error);
            let data = Data { reason: Some(&reason), ..Data::default() };
            link.reject(Id::None, read::parse_error().with_data(&data));
        })?;
    match value {
        Value::Object(envelope) => request(&envelope, frame, link),
        Value::Scalar => refuse("request must be an object or array", None, link),
        Value::LongArray => refuse(&read::over_max_batch(max_batch), None, link),
        Value::Array(elements) if elements.is_empty() => {
            refuse("batch must contain at least one request", None, link);
        }
        Value::Array(elements) => link.batch(|link| {
            for element in elements {
                match element {
                    Value::Object(envelope) => request(&envelope, frame, link),
                    Value::Scalar => refuse("request must be an object", None, link),
                    _ => refuse("batch element must be a request object", None, link),
                }
            }
        }),
    }
    Ok(())
}

/// What serde_json said, which is what upstream quotes.
pub(super) fn decoder_text(error: &impl ToString) -> String {
    let text = error.to_string();
    text.strip_prefix("bad JSON: ").unwrap_or(&text).into()
}

fn request(envelope: &Envelope<'_>, frame: &Frame, link: &mut Link) {
    match validate(envelope, frame, link) {
        Ok((Id::None, method, params)) => link.notification(frame, &method, params),
        Ok((id, method, params)) => link.call(frame, id, &method, params),
        Err((reason, context)) => refuse(reason, context.as_deref(), link),
    }
}

/// The id is `null` even where the request had a good one.
fn refuse(reason: &str, context: Option<&str>, link: &mut Link) {
    link.skip(ProtocolError::invalid(reason));
    link.reject(Id::None, invalid_request(reason, context));
}

/// A reason, and its context.
type Fault = (&'static str, Option<String>);

/// The order of the checks is upstream's, since the first fault is the one that is reported.
fn validate<'a>(
    envelope: &Envelope<'a>,
    frame: &Frame,
    link: &Link,
) -> Result<(Id, Cow<'a, str>, Body), Fault> {
    let version =
        envelope.version.and_then(scan::unquote).ok_or(("missing jsonrpc field", None))?;
    if version != "2.0" {
        return Err(("jsonrpc must be exactly \"2.0\"", Some(version.into())));
    }
    let method = envelope.method.and_then(scan::unquote).ok_or(("missing method field", None))?;
    if method.is_empty() {
        return Err(("method must be non-empty", None));
    }
    let token = envelope.id.unwrap_or("null");
    let is_negative = token.parse::<i64>().is_ok_and(|number| number < 0);
    let id = envelope::id(token)
        .filter(|id| !matches!(id, Id::Verbatim(_)) || is_negative || token.starts_with('"'))
        .ok_or_else(|| (BAD_ID, Some(written_again(token))))?;
    let params = envelope.params(frame, link);
    Ok((id, method, params.ok_or(("params must be object, array, or null", None))?))
}

const BAD_ID: &str =
    "id must be null, string, or an integer number (no fractional parts, no exponent form)";

/// A bad id as upstream shows it, which reads it into a generic value first.
fn written_again(token: &str) -> String {
    let mut text = Vec::new();
    let written = match json::read::<f64>(token.as_bytes(), 0) {
        Ok(number) => json::write(&number, &mut text).is_ok(),
        Err(_) => {
            token.len() <= sorted::WORTH_SORTING && sorted::write(&Raw(token), 0, &mut text).is_ok()
        }
    };
    String::from_utf8(text).ok().filter(|_| written).unwrap_or_else(|| token.into())
}
