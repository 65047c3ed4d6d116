//! The layout of a `hail` frame: header, head, body.

use alloc::borrow::Cow;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::codec::{Body, CodecError, Format, MAX_DEPTH, json};
use crate::error::ProtocolError;
use crate::failure::{Code, Failure, FailureKind};
use crate::frame::{ByteOrder, Frame, FrameErrorKind, Header};
use crate::progress::Progress;

pub(crate) mod kind {
    pub(crate) const HELLO: u8 = 1;
    pub(crate) const WELCOME: u8 = 2;
    pub(crate) const REFUSAL: u8 = 3;
    pub(crate) const GOODBYE: u8 = 4;
    pub(crate) const CALL: u8 = 5;
    pub(crate) const REPLY: u8 = 6;
    pub(crate) const ERROR: u8 = 7;
    pub(crate) const EVENT: u8 = 8;
    pub(crate) const ITEM: u8 = 9;
    pub(crate) const CREDIT: u8 = 10;
    pub(crate) const CANCEL: u8 = 11;
    pub(crate) const PING: u8 = 12;
    pub(crate) const PONG: u8 = 13;
    pub(crate) const LOST: u8 = 14;
    /// From here up, a kind that a reader does not know is passed over.
    pub(crate) const FIRST_OPTIONAL: u8 = 128;
    pub(crate) const PROGRESS: u8 = 128;
}

/// The first byte cannot start UTF-8 text, so a stray print is never taken for a frame.
const MAGIC: [u8; 2] = *b"\x89H";
const FLAG_CBOR: u8 = 1;

pub(crate) static HEADER: Header = Header::new("hail", 14, 10, ByteOrder::Big)
    .with_magic(&MAGIC)
    .with_check(|header| match header.get(2).copied().unwrap_or(0) {
        kind::HELLO..=kind::LOST | kind::FIRST_OPTIONAL.. => Ok(()),
        found => Err(FrameErrorKind::BadType { found }),
    });

#[derive(Clone, Copy)]
pub(crate) struct Parts<'a> {
    pub(crate) kind: u8,
    pub(crate) format: Format,
    pub(crate) id: u64,
    pub(crate) head: &'a [u8],
    pub(crate) body: &'a [u8],
}

impl<'a> Parts<'a> {
    #[inline]
    pub(crate) fn of(frame: &'a Frame) -> Result<Self, ProtocolError> {
        let &[_, _, kind, flags, a, b, c, d, high, low] = field(frame.header().first_chunk())?;
        let split = frame.payload().split_at_checked(u16::from_be_bytes([high, low]).into());
        let (head, body) =
            split.ok_or_else(|| ProtocolError::invalid("the head is longer than the payload"))?;
        let format = if flags & FLAG_CBOR == 0 { Format::Json } else { Format::Cbor };
        Ok(Self { kind, format, id: u32::from_be_bytes([a, b, c, d]).into(), head, body })
    }
}

/// Writes the header and the head. Ids fit 32 bits by the rules, and heads 16 by construction.
#[inline]
pub(crate) fn begin(kind: u8, format: Format, id: u64, head: &[&[u8]], out: &mut Vec<u8>) {
    let flags = if format == Format::Cbor { FLAG_CBOR } else { 0 };
    let [a, b, c, d] = (id as u32).to_be_bytes();
    let [high, low] = (head.iter().map(|part| part.len()).sum::<usize>() as u16).to_be_bytes();
    out.extend_from_slice(&[MAGIC[0], MAGIC[1], kind, flags, a, b, c, d, high, low, 0, 0, 0, 0]);
    head.iter().for_each(|part| out.extend_from_slice(part));
}

#[inline]
pub(crate) fn field<T>(value: Option<T>) -> Result<T, ProtocolError> {
    value.ok_or_else(|| ProtocolError::invalid("the head is too short for its kind of frame"))
}

/// The name whose length byte is at offset `at`.
#[inline]
pub(crate) fn name(head: &[u8], at: usize) -> Result<&str, ProtocolError> {
    let (length, rest) = field(head.get(at..).and_then(<[u8]>::split_first))?;
    str::from_utf8(field(rest.get(..usize::from(*length)))?)
        .map_err(|_| ProtocolError::invalid("a method's name is not UTF-8"))
}

/// The head has the two numbers, and the body the message.
pub(crate) fn write_progress(
    id: u64,
    progress: &Progress,
    out: &mut Vec<u8>,
) -> Result<(), CodecError> {
    let [done, total] =
        [progress.done(), progress.total().unwrap_or(f64::NAN)].map(f64::to_be_bytes);
    begin(kind::PROGRESS, Format::Json, id, &[&done, &total], out);
    progress.message().map_or(Ok(()), |message| json::write(message, out))
}

pub(crate) fn read_progress(head: &[u8], body: &[u8]) -> Option<Progress> {
    let number = |at: usize| Some(f64::from_be_bytes(*head.get(at..)?.first_chunk()?));
    let message = if body.is_empty() { None } else { Some(json::read(body, 0).ok()?) };
    Some(Progress::from_parts(number(0)?, Some(number(8)?), message))
}

/// Rounded up, so that the peer never gives up first. Zero, for none, if it does not fit.
#[inline]
pub(crate) fn millis(timeout: Duration) -> u32 {
    let fraction = timeout.subsec_nanos().div_ceil(1_000_000);
    let millis = timeout.as_secs().saturating_mul(1000).saturating_add(fraction.into());
    u32::try_from(millis.max(1)).unwrap_or(0)
}

/// The head of an error frame.
#[derive(Serialize, Deserialize)]
struct ErrorHead<'a> {
    kind: Cow<'a, str>,
    message: Cow<'a, str>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    code: Option<WireCode>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum WireCode {
    Number(i64),
    Name(String),
}

/// By hand, since a derived reader would bring in serde's whole generic value.
impl<'de> Deserialize<'de> for WireCode {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        let token = <&RawValue>::deserialize(reader)?.get();
        let name = |_| json::read(token.as_bytes(), 0).map(Self::Name);
        let code = token.parse().map(Self::Number).or_else(name);
        code.map_err(|_| D::Error::custom("`code` must be an integer or a string"))
    }
}

/// Escaping makes text at most six times as long, so these fit a head whatever they hold.
const MAX_MESSAGE: usize = 8192;
const MAX_CODE: usize = 255;

fn cut(text: &str, limit: usize) -> &str {
    (0..=limit.min(text.len())).rev().find_map(|end| text.get(..end)).unwrap_or_default()
}

pub(crate) fn write_failure(
    id: u64,
    failure: &Failure,
    format: Format,
    out: &mut Vec<u8>,
) -> Result<(), CodecError> {
    let code = failure.code().map(|code| match code {
        Code::Number(number) => WireCode::Number(*number),
        Code::Name(name) => WireCode::Name(cut(name, MAX_CODE).into()),
    });
    let message = cut(failure.message(), MAX_MESSAGE).into();
    let mut head = Vec::new();
    json::write(&ErrorHead { kind: failure.kind().name().into(), message, code }, &mut head)?;
    begin(kind::ERROR, format, id, &[&head], out);
    failure.data().map_or(Ok(()), |data| format.encode_unchecked(data, out))
}

pub(crate) fn read_failure(head: &[u8], data: Body) -> Result<Failure, CodecError> {
    let head: ErrorHead<'_> = json::read(head, MAX_DEPTH)?;
    let kind = FailureKind::from_name(&head.kind).unwrap_or(FailureKind::Application);
    let failure = match (Failure::of(kind, head.message), head.code) {
        (failure, Some(WireCode::Number(number))) => failure.with_code(number),
        (failure, Some(WireCode::Name(name))) => failure.with_code(name),
        (failure, None) => failure,
    };
    Ok(if data.is_empty() { failure } else { failure.with_encoded_data(data) })
}
