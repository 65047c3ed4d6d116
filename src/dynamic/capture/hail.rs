//! `hail` frames as JSON: the head's fields, then the body.

use alloc::vec::Vec;

use super::reader::UNKNOWN;
use super::record::Fields;
use super::{Line, Meaning, Reading};
use crate::codec::{Body, CodecError, Format};
use crate::dialect::hail::wire::{self, Parts, kind};
use crate::dynamic::json::Object;
use crate::dynamic::{Json, hex};
use crate::error::ProtocolError;
use crate::frame::{ByteOrder, Frame};
use crate::progress::Progress;

const KINDS: [(u8, &str); 15] = [
    (kind::HELLO, "hello"),
    (kind::WELCOME, "welcome"),
    (kind::REFUSAL, "refusal"),
    (kind::GOODBYE, "goodbye"),
    (kind::CALL, "call"),
    (kind::REPLY, "reply"),
    (kind::ERROR, "error"),
    (kind::EVENT, "event"),
    (kind::ITEM, "item"),
    (kind::CREDIT, "credit"),
    (kind::CANCEL, "cancel"),
    (kind::PING, "ping"),
    (kind::PONG, "pong"),
    (kind::LOST, "lost"),
    (kind::PROGRESS, "progress"),
];

pub(super) fn read(frame: &Frame) -> Result<Reading, ProtocolError> {
    let Parts { kind, format, id, head, body } = Parts::of(frame)?;
    let mut reading = Reading::new(super::name_among(&KINDS, kind), Some(Json::number(id)));
    let number = || wire::field(ByteOrder::Big.read(head, 0)).map(|n| Json::number(n.into()));
    let with_body = |object: Object| {
        let cbor = (format == Format::Cbor).then(|| Json::from("cbor"));
        let object = object.with_some("format", cbor.as_ref());
        // The wire carries any bytes as a body, so these may be neither JSON nor CBOR.
        match Body::new(format, frame.share(body)).decode() {
            _ if body.is_empty() => object,
            Ok(json) => object.with("body", &json),
            Err(_) => object.with("body_hex", &hex::digits(body).as_str().into()),
        }
        .finish()
    };
    let mut named = |at| {
        let method = wire::name(head, at)?;
        reading.method = Some(method.into());
        Ok::<_, ProtocolError>(Object::new().with("method", &method.into()))
    };
    (reading.meaning, reading.message) = match kind {
        kind::HELLO..=kind::GOODBYE => (Meaning::Other, Json::read(body)?),
        kind::CALL => (Meaning::Call, with_body(named(4)?.with("timeout_ms", &number()?))),
        kind::EVENT => (Meaning::Event, with_body(named(0)?)),
        kind::REPLY => (Meaning::Reply, with_body(Object::new())),
        kind::ITEM => (Meaning::Other, with_body(Object::new())),
        kind::ERROR => {
            (Meaning::Failure, with_body(Object::new().with("error", &Json::read(head)?)))
        }
        kind::CREDIT => (Meaning::Other, Object::new().with("bytes", &number()?).finish()),
        kind::LOST => {
            let count = Json::number(u64::from_be_bytes(*wire::field(head.first_chunk())?));
            (Meaning::Other, Object::new().with("count", &count).finish())
        }
        kind::PROGRESS => match wire::read_progress(head, body) {
            Some(progress) => (Meaning::Other, progress_message(&progress)?),
            // A connection passes over it, as it does any optional frame that it cannot read.
            None => return Ok(Reading::new(UNKNOWN, reading.id)),
        },
        _ => (Meaning::Other, Json::default()),
    };
    Ok(reading)
}

fn progress_message(progress: &Progress) -> Result<Json, CodecError> {
    let total = progress.total().map(|total| Json::from_value(&total)).transpose()?;
    Ok(Object::new()
        .with("done", &Json::from_value(&progress.done())?)
        .with_some("total", total.as_ref())
        .with_some("body", progress.message().map(Json::from).as_ref())
        .finish())
}

/// `usual` is the format of a body whose message names none.
pub(super) fn write(line: &Line<'_>, usual: Format, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let (kind, id, message) = (line.kind_among(&KINDS)?, line.id()?.into(), line.message);
    let known: &[&str] = match kind {
        kind::CALL => &["method", "timeout_ms", "format", "body", "body_hex"],
        kind::EVENT => &["method", "format", "body", "body_hex"],
        kind::ERROR => &["error", "format", "body", "body_hex"],
        kind::REPLY | kind::ITEM => &["format", "body", "body_hex"],
        kind::CREDIT => &["bytes"],
        kind::LOST => &["count"],
        kind::PROGRESS => &["done", "total", "body"],
        _ => &[],
    };
    if kind > kind::GOODBYE {
        if !message.is_object() && !message.is_null() {
            return Err(CodecError::mismatch("`message` must be an object"));
        } else if let Some(stray) = message.member_outside(known) {
            return Err(CodecError::mismatch(format_args!("{stray} has no place in this message")));
        }
    }
    let member = |name| {
        let missing = || CodecError::mismatch(format_args!("the message has no `{name}`"));
        message.get(name).ok_or_else(missing)
    };
    if kind == kind::PROGRESS {
        let total = message.get("total").map(|total| total.to()).transpose()?;
        let text = message.get("body").map(|text| text.to()).transpose()?;
        let progress = Progress::from_parts(member("done")?.to()?, total, text);
        return wire::write_progress(id, &progress, out);
    }
    let name = || {
        let name = member("method")?.to_text().unwrap_or_default();
        let length = u8::try_from(name.len()).ok().filter(|length| *length > 0);
        let length = length.ok_or_else(|| CodecError::mismatch("`method` is 1 to 255 bytes"))?;
        Ok::<_, CodecError>([&[length], name.as_bytes()].concat())
    };
    let head = match kind {
        kind::CALL => {
            let millis = message.get("timeout_ms").map_or(Ok(0), |millis| millis.to::<u32>())?;
            [&millis.to_be_bytes(), &*name()?].concat()
        }
        kind::EVENT => name()?,
        kind::ERROR => member("error")?.as_str().into(),
        kind::CREDIT => member("bytes")?.to::<u32>()?.to_be_bytes().into(),
        kind::LOST => member("count")?.to::<u64>()?.to_be_bytes().into(),
        _ => Vec::new(),
    };
    if head.len() > u16::MAX.into() {
        return Err(CodecError::mismatch("`error` is over the 65,535 bytes that a head can hold"));
    }
    let (format, body) = match (kind, message.text("format").as_deref()) {
        (kind::HELLO..=kind::GOODBYE, _) => (Format::Json, Some(message.clone())),
        (kind::CALL..=kind::ITEM, None) => (usual, message.get("body")),
        (kind::CALL..=kind::ITEM, Some("json")) => (Format::Json, message.get("body")),
        (kind::CALL..=kind::ITEM, Some("cbor")) => (Format::Cbor, message.get("body")),
        (kind::CALL..=kind::ITEM, _) => {
            return Err(CodecError::mismatch("`format` is \"json\" or \"cbor\""));
        }
        _ => (Format::Json, None),
    };
    wire::begin(kind, format, id, &[&head], out);
    match (body, message.text("body_hex")) {
        (Some(body), _) => format.encode_unchecked(&body, out),
        (None, Some(digits)) => super::encoder::unhex(&digits).map(|bytes| out.extend(bytes)),
        (None, None) => Ok(()),
    }
}

pub(super) fn label(reading: &Reading, fields: &mut Fields<'_>) {
    fields.hex("magic", 2);
    fields.push("kind", 1, reading.kind);
    fields.hex("flags", 1);
    fields.big("id", 4);
    let head = fields.big("head length", 2);
    fields.big("length", 4);
    let body = fields.left().saturating_sub(head);
    if reading.meaning == Meaning::Call {
        fields.big("timeout (ms)", 4);
    }
    if reading.kind == "progress" {
        for name in ["done", "total"] {
            fields.push(name, 8, reading.message.get(name).as_ref().map_or(UNKNOWN, Json::as_str));
        }
    }
    if reading.method.is_some() {
        let name = fields.big("name length", 1);
        fields.text("name", name);
    }
    fields.opaque("head", fields.left().saturating_sub(body));
    fields.opaque("body", body);
}
