//! Griffon frames as JSON: the type, the id and the payload's map.

use alloc::vec::Vec;

use super::record::Fields;
use super::{Line, Meaning, Reading};
use crate::codec::{Body, CodecError, Format};
use crate::dialect::Link;
use crate::dialect::griffon::{self, Call, Error, HelloOk, Message, Output, kind};
use crate::dynamic::Json;
use crate::error::ProtocolError;
use crate::frame::{ByteOrder, Frame};

const KINDS: [(u8, &str); 6] = [
    (kind::HELLO, "Hello"),
    (kind::HELLO_OK, "HelloOk"),
    (kind::CALL, "Call"),
    (kind::RESULT, "Result"),
    (kind::HEARTBEAT, "Heartbeat"),
    (kind::ERROR, "Error"),
];

pub(super) fn read(frame: &Frame, link: &Link) -> Result<Reading, ProtocolError> {
    let id = ByteOrder::Big.read(frame.header(), 4).map(|id| Json::number(id.into()));
    let code = frame.header().get(3).copied().unwrap_or(0);
    let mut reading = Reading::new(super::name_among(&KINDS, code), id);
    (reading.meaning, reading.message) = match Message::read(frame, link)? {
        Message::Hello | Message::Heartbeat => (Meaning::Other, Json::default()),
        Message::HelloOk(hello) => (Meaning::Other, Json::from_value(&hello)?),
        Message::Result(_, output) => (Meaning::Reply, Json::from_value(&output)?),
        Message::Error(_, error) => (Meaning::Failure, Json::from_value(&error)?),
        Message::Call(_, call) => {
            let message = Json::from_value(&call)?;
            reading.method = Some(call.fn_name);
            (Meaning::Call, message)
        }
    };
    Ok(reading)
}

pub(super) fn write(line: &Line<'_>, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let kind = line.kind_among(&KINDS)?;
    griffon::begin(kind, line.id()?.into(), out);
    let message = Body::from(line.message.clone());
    match kind {
        kind::HELLO_OK => Format::Cbor.encode(&message.decode_via_tree::<HelloOk>()?, out),
        kind::CALL => Format::Cbor.encode(&message.decode_via_tree::<Call>()?, out),
        kind::RESULT => Format::Cbor.encode(&message.decode_via_tree::<Output>()?, out),
        kind::ERROR => Format::Cbor.encode(&message.decode_via_tree::<Error>()?, out),
        _ => line.expect_no_message(),
    }
}

pub(super) fn label(reading: &Reading, fields: &mut Fields<'_>) {
    fields.hex("magic", 2);
    fields.big("version", 1);
    fields.push("type", 1, reading.kind);
    fields.big("request_id", 4);
    fields.big("length", 4);
}
