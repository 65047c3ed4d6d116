//! vrift frames as JSON: the type, the id and the archive's message.

use alloc::format;
use alloc::vec::Vec;

use super::record::Fields;
use super::{Line, Meaning, Reading};
use crate::codec::{Body, CodecError, Encode, Format};
use crate::dialect::vrift::{self, Request, Response, kind};
use crate::dialect::{Link, Side};
use crate::dynamic::Json;
use crate::error::ProtocolError;
use crate::frame::{ByteOrder, Frame};

const KINDS: [(u8, &str); 3] =
    [(kind::REQUEST, "Request"), (kind::RESPONSE, "Response"), (kind::HEARTBEAT, "Heartbeat")];

pub(super) fn read(frame: &Frame, link: &Link) -> Result<Reading, ProtocolError> {
    let id = ByteOrder::Little.read(frame.header(), 8).map(|id| Json::number(id.into()));
    let (code, _) = vrift::kind_and_version(frame.header());
    let mut reading = Reading::new(super::name_among(&KINDS, code), id);
    let body = link.body(frame, Format::Custom, frame.payload());
    check_direction(code, link.setup().side.other())?;
    if code == kind::REQUEST {
        let request: Request = body.decode()?;
        (reading.meaning, reading.message) = (Meaning::Call, to_json(&request)?);
        reading.method = Some(request.name().into());
    } else if code == kind::RESPONSE {
        let response: Response = body.decode()?;
        let failed = matches!(response, Response::Error(_));
        reading.meaning = if failed { Meaning::Failure } else { Meaning::Reply };
        reading.message = to_json(&response)?;
    }
    Ok(reading)
}

pub(super) fn write(line: &Line<'_>, from: Side, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let kind = line.kind_among(&KINDS)?;
    check_direction(kind, from)?;
    vrift::begin(kind, line.id()?.into(), out);
    let message = Body::from(line.message.clone());
    match kind {
        kind::REQUEST => Format::Custom.encode(&message.decode::<Request>()?, out),
        kind::RESPONSE => Format::Custom.encode(&message.decode::<Response>()?, out),
        _ => line.expect_no_message(),
    }
}

pub(in crate::dynamic) fn to_json(message: &dyn Encode) -> Result<Json, CodecError> {
    Body::from_value(Format::Json, message)?.decode()
}

fn check_direction(kind: u8, from: Side) -> Result<(), CodecError> {
    match (kind, from) {
        (kind::REQUEST, Side::Server) => Err(CodecError::mismatch("only a client sends a Request")),
        (kind::RESPONSE, Side::Client) => {
            Err(CodecError::mismatch("only a server sends a Response"))
        }
        _ => Ok(()),
    }
}

pub(super) fn label(reading: &Reading, fields: &mut Fields<'_>) {
    let (_, version) = vrift::kind_and_version(fields.peek(3));
    fields.text("magic", 2);
    fields.push("type and version", 1, &format!("{}, version {version}", reading.kind));
    fields.hex("flags", 1);
    fields.little("length", 4);
    fields.little("seq_id", 4);
}
