//! A plain wire for a simple service: a line of JSON for each request, response and event.
//!
//! ```text
//! {"type":"request","id":42,"command":{"type":"launch","entry_id":"chess"}}
//! {"type":"response","id":42,"success":true,"payload":{"type":"launched"}}
//! {"type":"event","payload":{"type":"state_changed"}}
//! ```

use alloc::borrow::Cow;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::nearly::Nearly;
use super::tagged::{self, Text, present};
use super::{Dialect, Id, Link, Outgoing, Rules, Side, Subscription};
use crate::codec::{Body, CodecError, Encode, Format, json};
use crate::error::{ProtocolError, SendError};
use crate::failure::{Code, Failure, FailureKind};
use crate::frame::{Frame, Framing};

/// The `ndjson` dialect, for either end.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Ndjson;

impl Ndjson {
    /// The dialect.
    pub fn new() -> Self {
        Self
    }
}

/// The tag of the event that reports lost events.
const LOST: &str = "events_lost";

#[derive(Serialize, Deserialize)]
struct Lost {
    count: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Request,
    Response,
    Event,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(rename = "type")]
    kind: Kind,
    #[serde(borrow)]
    id: Option<&'a RawValue>,
    #[serde(borrow)]
    command: Option<&'a RawValue>,
    #[serde(borrow, default, deserialize_with = "present")]
    success: Option<&'a RawValue>,
    #[serde(borrow, default, deserialize_with = "present")]
    payload: Option<&'a RawValue>,
}

fn read(frame: &Frame, line: &[u8], link: &mut Link) -> Result<(), ProtocolError> {
    // The limit on nesting is applied to the body, where it fails one call and not the line.
    let Envelope { kind, id, command, success, payload } = match json::read(line, u16::MAX) {
        Ok(envelope) => envelope,
        Err(error) => return read_garbled(Nearly(line), error, link),
    };
    match (link.setup().side, kind) {
        (Side::Server, Kind::Request) => {
            let id = read_id(required("id", id)?)?;
            let (method, body) = read_tagged(frame, required("command", command)?, link)?;
            link.call(frame, id, &method, body);
        }
        (Side::Client, Kind::Response) => {
            let id = read_id(required("id", id)?)?;
            let body = link.body(frame, Format::Json, payload.map_or("", RawValue::get).as_bytes());
            match success.map(RawValue::get) {
                None | Some("true") => link.reply(id, Ok(body)),
                Some("false") => link.reply(id, Err(read_failure(frame, &body, link))),
                Some(_) => {
                    let reason = CodecError::mismatch("`success` must be a boolean");
                    refuse_response(id, Nearly(line), reason, link);
                }
            }
        }
        (Side::Client, Kind::Event) => {
            let (name, body) = read_tagged(frame, required("payload", payload)?, link)?;
            match (name == LOST).then(|| body.decode_json()) {
                Some(Ok(Lost { count })) => link.lost(count),
                _ => link.notification(frame, &name, body),
            }
        }
        (Side::Server, _) => return Err(ProtocolError::unexpected("a client sends only requests")),
        (Side::Client, _) => return Err(ProtocolError::unexpected("a server sends no requests")),
    }
    Ok(())
}

/// Somebody may be waiting on a line that cannot be read. Where it is plain who, they are told.
#[cold]
fn read_garbled(line: Nearly<'_>, error: CodecError, link: &mut Link) -> Result<(), ProtocolError> {
    let (kind, id) = (line.get("type").unwrap_or_default(), line.get("id").and_then(Nearly::id));
    match (link.setup().side, kind.0, id) {
        (Side::Client, br#""response""#, Some(id)) => refuse_response(id, line, error, link),
        (Side::Client, ..) if line.mentions(r#""response""#) => {
            refuse_response(Id::None, line, error, link);
        }
        (Side::Server, br#""request""#, Some(id)) => {
            let error = line.explain(error, None);
            link.reject(id, Failure::of(FailureKind::BadRequest, &error));
            return Err(error.into());
        }
        _ => return Err(error.into()),
    }
    Ok(())
}

fn refuse_response(id: Id, line: Nearly<'_>, reason: CodecError, link: &mut Link) {
    let has_failed = line.get("success").is_some_and(|success| success.0 != b"true");
    link.bad_reply(id, line.explain(reason, line.get("payload").filter(|_| has_failed)));
}

fn required<'a>(name: &str, member: Option<&'a RawValue>) -> Result<&'a str, ProtocolError> {
    let missing = || ProtocolError::invalid(format_args!("missing field `{name}`"));
    member.map(RawValue::get).ok_or_else(missing)
}

fn read_id(token: &str) -> Result<Id, ProtocolError> {
    match (token.parse(), token.as_bytes()) {
        (Ok(number), _) => Ok(Id::Number(number)),
        (_, [b'"' | b'-' | b'0'..=b'9', ..]) => Ok(Id::Verbatim(token.as_bytes().into())),
        _ => Err(ProtocolError::invalid("`id` must be a number or a string")),
    }
}

/// A bare string is given its object, so that one type reads both forms.
fn read_tagged<'a>(
    frame: &Frame,
    json: &'a str,
    link: &Link,
) -> Result<(Cow<'a, str>, Body), CodecError> {
    let (bytes, max_depth) = (json.as_bytes(), link.setup().max_depth);
    if json.starts_with('"') {
        let Text(tag) = json::read(bytes, max_depth)?;
        return Ok((tag, Body::new(Format::Json, [br#"{"type":"#, bytes, b"}"].concat())));
    }
    Ok((tagged::read_tag(bytes, max_depth)?, link.body(frame, Format::Json, bytes)))
}

/// The members of an error object that mean something to us. An error may have any shape.
#[derive(Default, Deserialize)]
struct ErrorMembers<'a> {
    #[serde(borrow, rename = "type")]
    tag: Option<&'a RawValue>,
    #[serde(borrow)]
    code: Option<&'a RawValue>,
    #[serde(borrow)]
    message: Option<&'a RawValue>,
    #[serde(borrow, default, deserialize_with = "present")]
    data: Option<&'a RawValue>,
}

impl<'a> ErrorMembers<'a> {
    fn of(error: &'a Body) -> Self {
        let is_object = error.as_bytes().starts_with(b"{");
        is_object.then(|| error.decode_json().ok()).flatten().unwrap_or_default()
    }
}

fn read_failure(frame: &Frame, error: &Body, link: &Link) -> Failure {
    let ErrorMembers { code, message, data, .. } = ErrorMembers::of(error);
    let text = |json: &[u8]| json::read::<String>(json, 0).ok();
    let code = code.map(RawValue::get).and_then(|code| {
        code.parse().map(Code::Number).ok().or_else(|| text(code.as_bytes()).map(Code::Name))
    });
    let kind = match &code {
        Some(Code::Name(name)) => FailureKind::from_name(name),
        _ => None,
    };
    let message = match message.map_or(error.as_bytes(), |message| message.get().as_bytes()) {
        b"" | b"null" => "the call failed".into(),
        json => text(json).unwrap_or_else(|| String::from_utf8_lossy(json).into()),
    };
    let data = data.map(|data| link.body(frame, Format::Json, data.get().as_bytes()));
    let failure = Failure::of(kind.unwrap_or(FailureKind::Application), message)
        .with_encoded_data(data.unwrap_or_else(|| error.clone()));
    code.into_iter().fold(failure, Failure::with_code)
}

fn write_failure(failure: &Failure, out: &mut Vec<u8>) -> Result<(), CodecError> {
    // Data that is an error in its own right needs no wrapping, provided that it reads back whole.
    if let Some(data) = failure.data()
        && let ErrorMembers { tag, code, message, data: None } = ErrorMembers::of(data)
        && (tag.is_some() || message.is_some())
        && (code.is_some() || failure.code().is_none())
    {
        return Format::Json.encode(data, out);
    }
    out.extend_from_slice(br#"{"code":"#);
    match failure.code() {
        Some(Code::Number(code)) => json::write(code, out)?,
        Some(Code::Name(code)) => json::write(code, out)?,
        None => json::write(failure.kind().name(), out)?,
    }
    out.extend_from_slice(br#","message":"#);
    json::write(failure.message(), out)?;
    if let Some(data) = failure.data() {
        out.extend_from_slice(br#","data":"#);
        Format::Json.encode(data, out)?;
    }
    out.push(b'}');
    Ok(())
}

fn begin_response(id: &Id, success: bool, out: &mut Vec<u8>) -> Result<(), CodecError> {
    out.extend_from_slice(br#"{"type":"response","id":"#);
    match id {
        Id::Verbatim(token) => out.extend_from_slice(token),
        _ => json::write(&id.number(), out)?,
    }
    out.extend_from_slice(br#","success":"#);
    json::write(&success, out).map(|()| out.extend_from_slice(br#","payload":"#))
}

fn write_event(name: &str, body: &dyn Encode, out: &mut Vec<u8>) -> Result<(), CodecError> {
    out.extend_from_slice(br#"{"type":"event","payload":"#);
    tagged::write(name, body, out)
}

impl Dialect for Ndjson {
    fn rules(&self, side: Side) -> Rules {
        Rules {
            calls: side == Side::Client,
            notifies: side == Side::Server,
            reports_loss: side == Side::Server,
            subscription: Some(Subscription::new("subscribe_events", "unsubscribe_events")),
            ..Rules::new("ndjson", Framing::lenient_lines(), Format::Json)
        }
    }

    fn decode(&mut self, frame: &Frame, link: &mut Link) -> Result<(), ProtocolError> {
        if let Some(line) = tagged::trim(frame.payload()) {
            read(frame, line, link).unwrap_or_else(|error| link.skip(error));
        }
        Ok(())
    }

    fn encode(&mut self, message: Outgoing<'_>, out: &mut Vec<u8>) -> Result<(), SendError> {
        match message {
            Outgoing::Call { id, method, body, .. } => {
                out.extend_from_slice(br#"{"type":"request","id":"#);
                json::write(&id, out)?;
                out.extend_from_slice(br#","command":"#);
                tagged::write(method, body, out)?;
            }
            Outgoing::Reply { id, body } => {
                begin_response(id, true, out)?;
                Format::Json.encode(body, out)?;
            }
            Outgoing::Subscribed { id, subscribed } => {
                begin_response(id, true, out)?;
                tagged::write(if subscribed { "subscribed" } else { "unsubscribed" }, &(), out)?;
            }
            Outgoing::Failure { id, failure } => {
                begin_response(id, false, out)?;
                write_failure(failure, out)?;
            }
            Outgoing::Notification { method, body } => write_event(method, body, out)?,
            Outgoing::Lost { count } => write_event(LOST, &Lost { count }, out)?,
            _ => return Err(message.unsupported()),
        }
        out.push(b'}');
        Ok(())
    }
}
